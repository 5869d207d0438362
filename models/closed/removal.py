"""Removal passes of equal effort."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from recapture.estimators.assumptions import removal_fit
from recapture.inference.parameters import Parameter
from recapture.inference.priors import Beta, Prior, Scale
from recapture.inference.results import Caution, Estimate, Test
from recapture.inference.summaries import poor_fit
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.field import Field
from recapture.likelihoods.sequential import Removals
from recapture.models.base import Priors, Simulated
from recapture.models.closed.binomial_captures import BinomialCaptures
from recapture.models.closed.captures import CLOSURE, OTIS
from recapture.models.closed.mb import NO_DECLINE, first_capture_trials
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input, setting


class Removal(BinomialCaptures):
    """`catches` holds the animals removed in each pass.

    >>> import recapture as rc
    >>> rc.Removal([180, 115, 94, 84, 75, 58, 60]).posterior().interval()
    (826.0, 1028.0)
    """

    name = "removal"
    _source = f"Zippin's removal model, as given by {OTIS}"
    _assumptions = (CLOSURE[0], "Every animal still present has the same capture probability in every pass.")
    _no_information = NO_DECLINE
    _reads_histories = False
    _inputs = (
        Input(
            "catches",
            "counts",
            "animals removed in each pass",
            example=(180, 115, 94),
            aliases=("catch", "caught", "removed", "count"),
            ordered=True,
        ),
    )
    _design = (setting("occasions", "count", "passes", 4), setting("p", "share", "capture probability in a pass", 0.4))

    def __init__(self, catches: Sequence[int], *, priors: Priors = None) -> None:
        self._catches = checks.counts("catches", catches)
        if len(self._catches) < 2:
            raise InputError("catches has one value; a removal estimate needs at least two passes", "catches")
        super().__init__(Removals([self._catches, [0] * len(self._catches)]), {"catches": self._catches}, priors)

    def _default_priors(self) -> dict[str, Prior]:
        return {"N": Scale(), "p": Beta(1, 1)}

    def _detection(self, p: float) -> dict[str, Parameter]:
        return {"p": Parameter(self._priors["p"], p, 0.0, 1.0)}

    def _trials(self, N: np.ndarray) -> dict[str, tuple[Array, Array]]:
        return {"p": first_capture_trials(self._likelihood, N)}

    def _site(self) -> tuple[float, ...]:
        data = self._likelihood
        return 0, data.animals, data.occasions, data.animals, data.yet_to_catch.sum(), 0

    def _tests(self) -> Iterator[Test]:
        if statistic := removal_fit(self._catches):
            yield Test("constant-catchability", *statistic)

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        for test in tests:
            yield from poor_fit(
                test, "catches do not fall by a constant share. If the easy animals went first, N is too low."
            )

    @classmethod
    def _capture_chances(cls, rng: np.random.Generator, population: int, design: dict[str, Any]) -> Array:
        return design["p"]

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        t = checks.count("occasions", design["occasions"], least=2, most=checks.MAX_OCCASIONS)
        if field.ideal:
            return {"catches": Removals(np.zeros((2, t))).draw(rng, population, p=design["p"])[0]}, {"N": population}
        survey, truth = super()._generate(rng, field, population, design)
        return {"catches": np.bincount(survey["histories"].argmax(axis=1), minlength=t)}, truth
