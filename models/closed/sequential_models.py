"""What the models share that need the order of captures."""

from typing import Any, ClassVar

from recapture.models.base import Priors
from recapture.models.closed.binomial_captures import BinomialCaptures
from recapture.surveys.inputs import Input
from recapture.surveys.readers.history_files import as_histories


class SequentialModel(BinomialCaptures):
    _family: ClassVar[Any]
    _inputs: ClassVar[tuple[Input, ...]] = ()

    def __init__(self, histories: Any, *, priors: Priors = None) -> None:
        self._histories = found = as_histories(histories)
        self._read = found.summary()
        super().__init__(
            self._family([found.newly_caught, found.caught - found.newly_caught]), {"histories": found}, priors
        )

    @property
    def data(self) -> dict[str, Any]:
        return dict(self._read)
