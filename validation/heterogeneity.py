"""The examples of the three models in which each animal has its own capture probability."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from recapture.models.model import Model
from recapture.validation import families, family_tests, history_tests, ranges, textbook
from recapture.validation.drawing import Draw
from recapture.validation.evidence import Example, Known, KnownTest
from recapture.validation.maximum import Maximum
from recapture.validation.ranges import Range


@dataclass(frozen=True)
class MixingDistribution:
    """A distribution of capture probability among animals, and the `model` that assumes it.

    `history` takes the number of occasions and the `parameters`, and gives the probability of one history with 0, 1,
    ... captures.
    """

    model: Callable[..., Model]
    history: Callable[..., np.ndarray]
    parameters: Mapping[str, Range]
    priors: Mapping[str, str]
    has_power_tail: bool = True

    def example(
        self, label: str, frequencies: Sequence[int], occasions: int, captures: np.ndarray | None = None
    ) -> Example:
        """Return an example whose model is given the `captures`, if there are any, and otherwise the frequencies."""
        history, seen = partial(self.history, occasions), sum(frequencies)

        def likelihood(N: float, **detection: float) -> float:
            return textbook.by_frequency(N, frequencies, history(**detection))

        def known(maximum: Maximum) -> Iterator[Known]:
            yield from textbook.conditional(maximum, likelihood, seen)
            yield from families.nonparametric_estimates(frequencies, occasions, maximum.level)

        def tests(maximum: Maximum) -> Iterator[KnownTest]:
            yield from family_tests.of_heterogeneity(frequencies, occasions, history, maximum)
            if captures is not None:
                yield from history_tests.with_steady_effort(captures)

        return Example(
            label,
            self.model(frequencies=frequencies, occasions=occasions) if captures is None else self.model(captures),
            likelihood,
            known=known,
            has_power_tail=self.has_power_tail,
            tests=tests,
            priors=self.priors,
            parameters={"N": ranges.size(seen, 1.2 * seen), **self.parameters},
        )

    def random_survey(self, draw: Draw, p: np.ndarray, occasions: int) -> Example | None:
        """Draw a survey of animals with the capture probabilities `p`.

        Return None if the witness's N is five times the animals seen or more, as when there is no finite maximum.
        """
        captures = (draw.rng.random((len(p), occasions)) < p[:, None]).astype(int)
        captures = captures[captures.any(axis=1)]
        frequencies = np.bincount(captures.sum(axis=1))[1:].tolist()
        example = self.example("", frequencies, occasions, captures if draw.whether("histories") else None)
        return example if example.maximum().value("N") < 5 * len(captures) else None
