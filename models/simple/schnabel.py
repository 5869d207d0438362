"""Several samples from a closed population, with marking as they go."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from recapture.estimators import samples
from recapture.inference.results import Estimate
from recapture.likelihoods.binomial import Binomial
from recapture.likelihoods.field import Field, check_listable
from recapture.models.base import Priors, Simulated, row
from recapture.models.known_marks import KnownMarks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input, setting
from recapture.surveys.readers.history_files import as_histories
from recapture.surveys.samples import Samples


class Schnabel(KnownMarks):
    """For each sample, the animals `caught` and `recaptured`, with the marks at large before it (`marked`) or the
    marked animals put back after it, recaptures included (`returned`). Or give capture `histories`.

    >>> import recapture as rc
    >>> fish = rc.Schnabel(caught=[120, 150, 90], recaptured=[0, 20, 25], returned=[120, 150, 90])
    >>> fish.fit()["N", "schnabel"].value
    900.0
    """

    name = "schnabel"
    _source = "Schnabel's likelihood, as given by Bailey, N. T. J. (1951) Biometrika 38: 293-306, section 2"
    _reads_histories = True
    _inputs = (
        Input("caught", "counts", "animals in each sample", example=(120, 150, 90, 130), aliases=("catch",)),
        Input("recaptured", "counts", "marked animals among them", example=(0, 20, 25, 48), aliases=("recaptures",)),
        Input("marked", "counts", "marks at large before each sample", required=False),
        Input(
            "returned",
            "counts",
            "marked animals put back, recaptures included",
            False,
            example=(120, 150, 90, 130),
            ordered=True,
        ),
    )
    _design = (
        setting("occasions", "count", "number of samples", 6),
        setting("p", "share", "share of the population caught in each", 0.08),
    )

    def __init__(
        self,
        caught: Sequence[int] | None = None,
        recaptured: Sequence[int | None] | None = None,
        *,
        marked: Sequence[int] | None = None,
        returned: Sequence[int | None] | None = None,
        histories: Any = None,
        priors: Priors = None,
    ) -> None:
        self._histories = None if histories is None else as_histories(histories)
        if self._histories is None:
            self._survey = Samples.series(caught, recaptured, marked, returned)
        elif all(given is None for given in (caught, recaptured, marked, returned)):
            self._survey = Samples.from_histories(self._histories)
        else:
            raise InputError("give histories or the counts of each sample, not both")
        arguments = {"histories": self._histories} if self._histories else vars(self._survey)
        super().__init__(Binomial(**vars(self._survey)), arguments, priors)

    @property
    def data(self) -> dict[str, Any]:
        return (self._histories.summary() if self._histories else {}) | vars(self._survey)

    def _least(self) -> float:
        return max(super()._least(), self._histories.animals if self._histories else 0)

    def _closed_forms(self, level: float) -> Iterator[Estimate]:
        yield row("N", "schnabel", samples.schnabel(self._survey, level), "poisson")
        yield row("N", "schumacher-eschmeyer", samples.schumacher_eschmeyer(self._survey, level), "reciprocal-t")

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        check_listable(population * design["occasions"])
        captures = field.histories(rng, np.full((population, design["occasions"]), design["p"]))
        return {"histories": captures}, {"N": population}

    def _own_design(self, population: int) -> dict[str, Any]:
        return {"occasions": len(self._survey.caught), "p": np.mean(self._survey.caught) / population}
