"""Simple recapture: one marking and one sample."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recapture.estimators import petersen
from recapture.estimators.common import reciprocal
from recapture.inference.results import Estimate
from recapture.likelihoods.binomial import Binomial
from recapture.likelihoods.field import Field
from recapture.likelihoods.hypergeometric import Hypergeometric, InverseSampling
from recapture.models.base import Priors, Simulated, row
from recapture.models.known_marks import KnownMarks, check_marks
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input, setting
from recapture.surveys.samples import Samples

_SAMPLING: dict[str, Any] = {"binomial": Binomial, "hypergeometric": Hypergeometric, "inverse": InverseSampling}
_HOW = "binomial (with replacement), hypergeometric (without) or inverse (until a set number of recaptures)"


class Petersen(KnownMarks):
    """`marked` animals are released; of `caught` in a later sample, `recaptured` carry marks.

    `sampling` is "binomial" (with replacement), "hypergeometric" (without), or "inverse" (catching went on until
    a number of recaptures fixed beforehand).

    >>> import recapture as rc
    >>> round(rc.Petersen(marked=100, caught=100, recaptured=10).fit()["N", "bailey"].value)
    918
    """

    name = "petersen"
    _source = "Bailey, N. T. J. (1951) Biometrika 38: 293-306, section 2"
    _inputs = (
        Input("marked", "count", "animals marked and released", example=100),
        Input("caught", "count", "animals in the later sample", example=100),
        Input("recaptured", "count", "marked animals in that sample", example=10, aliases=("recaptures",)),
        Input("sampling", "choice", _HOW, required=False, choices=tuple(_SAMPLING)),
    )
    _design = (
        setting("marked", "count", "animals marked", 100),
        setting("caught", "count", "size of the sample", 100),
        setting("recaptured", "count", "recaptures at which inverse sampling stops", 10),
        setting("sampling", "choice", _HOW, "binomial", tuple(_SAMPLING)),
    )

    def __init__(
        self, marked: int, caught: int, recaptured: int, *, sampling: str = "binomial", priors: Priors = None
    ) -> None:
        self._sampling = checks.choice("sampling", sampling, _SAMPLING)
        survey = Samples.single(marked, caught, recaptured, replacement=sampling == "binomial")
        self._counts = a, n, r = survey.marked[0], survey.caught[0], survey.recaptured[0]
        if sampling == "inverse" and not r:
            raise InputError("recaptured is 0, but inverse sampling ends with a recapture", "recaptured")
        likelihood = _SAMPLING[sampling](survey.marked, survey.caught, survey.recaptured)
        super().__init__(likelihood, {"marked": a, "caught": n, "recaptured": r, "sampling": sampling}, priors)

    def _likelihood_rows(self, quantity: str, level: float) -> Iterator[Estimate]:
        for found in super()._likelihood_rows(quantity, level):
            exact = petersen.maximum_likelihood(*self._counts)
            # Where the closed form applies, it spares the user a 999.9999999.
            applies = self._sampling == "binomial" and exact.value > self._least()
            yield replace(found, value=exact.value, se=exact.se) if applies else found

    def _closed_forms(self, level: float) -> Iterator[Estimate]:
        a, n, r = self._counts
        if self._sampling == "inverse":
            yield row("N", "integer-mle", petersen.integer_maximum(a, n, r))
            yield row("N", "inverse-unbiased", petersen.inverse_unbiased(a, n, r))
        else:
            yield row("N", "bailey", petersen.bailey(a, n, r))
            if r <= a:
                yield row("N", "chapman", petersen.chapman(a, n, r))

    def _further_rows(self, rows: Sequence[Estimate]) -> Iterator[Estimate]:
        if self._sampling != "inverse":
            N, index = rows[0], petersen.reciprocal(*self._counts)
            limits = [None if limit is None else reciprocal(limit) for limit in (N.upper, N.lower)]
            yield Estimate("1/N", "mle", index.value, index.se, limits[0], limits[1], "profile")

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        a, n, r, sampling = (design[name] for name in ("marked", "caught", "recaptured", "sampling"))
        check_marks(a, population)
        if sampling == "inverse":
            checks.at_most("recaptured", r, "marked", a, "the sampling would never end")
        elif sampling == "hypergeometric":
            checks.at_most("caught", n, "the population", population, "sampling is without replacement")
        if field.ideal:
            outcome = int(_SAMPLING[sampling]([a], [n], [r]).draw(rng, population)[0])
            n, r = (outcome, r) if sampling == "inverse" else (n, outcome)
        elif sampling == "binomial":
            r = field.sightings(rng, population, a, n)[:a].sum()
        else:
            marked = field.order_of_capture(rng, population, a)
            sample = marked[: np.searchsorted(np.cumsum(marked), r) + 1 if sampling == "inverse" else n]
            n, r = len(sample), sample.sum()
        return {"marked": a, "caught": n, "recaptured": r, "sampling": sampling}, {"N": population}

    @classmethod
    def _unused_settings(cls, design: dict[str, Any]) -> set[str]:
        return {"caught" if design["sampling"] == "inverse" else "recaptured"}

    def _site(self) -> tuple[float, ...]:
        a, n, r = self._counts
        checks.at_most("recaptured", r, "marked", a, "a hierarchical fit counts each animal at most once in the sample")
        return a, n - r, 1, n, a - r, 1

    def _own_design(self, population: int) -> dict[str, Any]:
        return self._arguments | {"recaptured": max(self._counts[2], 1)}
