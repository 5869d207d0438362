"""Each PyMC model's MAP and profile limits, against the closed forms and an independent likelihood.

Data with no name in `dataset` are made up, except the hares (Burnham & Cushwa, in Cormack 1989).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import expit

from recapture.estimators import arnason, jackson, petersen, samples, triple_catch
from recapture.estimators.common import Figure
from recapture.models.closed.huggins import Huggins
from recapture.models.closed.m0 import M0
from recapture.models.closed.mb import Mb
from recapture.models.closed.mh_beta import MhBeta
from recapture.models.closed.mh_logit_normal import MhLogitNormal
from recapture.models.closed.mh_mixture import MhMixture
from recapture.models.closed.mt import Mt
from recapture.models.closed.removal import Removal
from recapture.models.examples import dataset
from recapture.models.open.jackson_positive import JacksonPositive
from recapture.models.open.trellis import Trellis
from recapture.models.open.triple_catch import TripleCatch
from recapture.models.resight.iejhe import IEJHE
from recapture.models.resight.jhe import JHE
from recapture.models.simple.petersen import Petersen
from recapture.models.simple.schnabel import Schnabel
from recapture.surveys.samples import Samples
from recapture.surveys.trellis import TrellisTable
from recapture.validation import witnesses
from recapture.validation.checks import Check, Source
from recapture.validation.pymc_likelihood import CUT, PyMCLikelihood, Quantity
from recapture.validation.witnesses import Witness

_HARES: dict[str, Any] = {"frequencies": (25, 22, 13, 5, 1, 2), "occasions": 6}
_FLIGHTS: dict[str, Any] = {
    "marked": (20, 21, 17, 19),
    "marked_seen": (12, 9, 10, 11),
    "unmarked_seen": (55, 48, 45, 50),
}
_MOTHS: dict[str, Any] = {
    "day": (0, 2, 5),
    "caught": (500, 400, 450),
    "newly_marked": (500, 360, 0),
    "recaptures": ((), (40,), (30, 45)),
}
_HISTORIES = ("1000", "0100", "0010", "0001", "1100", "1010", "1001", "0110", "0101", "0011", "1110", "0111", "1111")
_ANIMALS = (34, 28, 21, 15, 16, 14, 15, 9, 11, 8, 9, 5, 6)


class _Case:
    """One data set. Every figure is compared twice: as PyMC finds it, and as `fit` reports it."""

    def __init__(self, label: str, model: Any) -> None:
        self.label, self.model, self.pymc = label, model, PyMCLikelihood(model)

    def pair(self, source: str, name: str, expected: float, by_pymc: float, by_fit: Any) -> Iterator[Check]:
        against = Source(self.model.name, source)
        yield against.agrees(f"{self.label}: {name}, PyMC", expected, by_pymc)
        yield against.agrees(f"{self.label}: {name}, fit", expected, by_fit)

    def closed_form(self, source: str, name: str, expected: Figure, how: Quantity | None = None) -> Iterator[Check]:
        fitted = self.model.profile(name)
        yield from self.pair(source, f"MAP of {name}", expected.value, self.pymc.value(how or name), fitted.value)
        if not np.isnan(expected.se):
            yield from self.pair(source, f"SE of {name}", expected.se, self.pymc.se(how or name), fitted.se)

    def profile(
        self, witness: Witness, name: str = "N", how: Quantity | None = None, sides: int = 2
    ) -> Iterator[Check]:
        source, fitted = "independent likelihood and optimiser", self.model.profile(name)
        yield from self.pair(source, f"maximum of {name}", witness.value, self.pymc.value(how or name), fitted.value)
        found = zip(("lower", "upper")[:sides], (-1, 1), self.pymc.limits(how or name), (fitted.lower, fitted.upper))
        for end, side, by_pymc, by_fit in found:
            yield from self.pair(source, f"{end} limit of {name}", witness.limit(side, CUT), by_pymc, by_fit)


def known_marks() -> Iterator[Check]:
    case = _Case("binomial", dataset("bailey-example"))
    yield from case.closed_form("Bailey 1951 (2.4), (2.6)", "N", petersen.maximum_likelihood(100, 100, 10))
    yield from case.profile(Witness(witnesses.binomial(100, 100, 10), (), 300, 5000))
    for sampling in ("hypergeometric", "inverse"):
        case = _Case(sampling, Petersen(80, 100, 13, sampling=sampling))
        yield from case.profile(Witness(witnesses.hypergeometric(80, 13, 87), (), 200, 3000))
        heights = case.model.profile()(whole := np.arange(200, 3000))
        yield Source("petersen", "Bailey 1951 (2.26)").agrees(
            f"{sampling}: most likely whole N", petersen.integer_maximum(80, 100, 13).value, whole[heights.argmax()]
        )
    model = Schnabel([120, 150, 90, 130], [0, 20, 25, 48], returned=[120, 150, 90, 130])
    case = _Case("four samples", model)
    yield from case.closed_form(
        "Bailey 1951, after (2.4)", "N", Figure(samples.schnabel_maximum(Samples(**model.data)))
    )
    yield from case.profile(Witness(witnesses.binomial(**model.data), (), 500, 2000))


def resighting() -> Iterator[Check]:
    case = _Case("four flights", JHE(**_FLIGHTS))
    root = samples.joint_hypergeometric_maximum(case.model.analysis.survey)
    yield from case.closed_form("White 1996, score of equation 1", "N", Figure(root))
    yield from case.profile(Witness(witnesses.hypergeometric(**_FLIGHTS), (), 80, 300))
    case = _Case("four flights", IEJHE(25, **_FLIGHTS))
    yield from case.profile(Witness(witnesses.movement(25, **_FLIGHTS), (0.0,) * 4, 105, 250))
    case = _Case("badgers", dataset("badger-counts"))
    yield from case.profile(Witness(witnesses.gamma_poisson(case.model.data["counts"], 39), (0.5, -1), 16, 60))


def sightings() -> Iterator[Check]:
    for name in ("eagles", "hypothetical", "badgers"):
        case = _Case(name, dataset(name))
        joint = arnason.maximum_likelihood(*case.model.analysis.survey.statistics)
        yield from case.closed_form("Arnason et al. 1991, equation 2", "N", joint.N)
        yield from case.closed_form("Arnason et al. 1991, equation 3", "M", joint.M)
        least = case.model.analysis.survey.statistics[2] + 1
        yield from case.profile(
            Witness(witnesses.occupancy(*case.model.analysis.survey.statistics), (-3.0,), least, 200)
        )


def _size_on(day: float) -> Quantity:
    return lambda x: x["N_first"] * np.exp((x["birth_rate"] - x["death_rate"]) * day)


def three_days() -> Iterator[Check]:
    exact = triple_catch.maximum_likelihood(triple_catch.Counts(500, 360, 400, 450, 40, 30, 45))
    for model in (TripleCatch, Trellis):
        case, source = _Case("three days", model(**_MOTHS)), "Bailey 1951 (5.6), (5.8), (5.9)"
        yield from case.closed_form(source, "N[2]", exact.x, _size_on(2))
        yield from case.closed_form(source, "birth_rate", triple_catch.rate(exact.births, 3))
        yield from case.closed_form(source, "death_rate", triple_catch.rate(exact.survival, -2))
        yield from case.profile(Witness(witnesses.trellis(**_MOTHS, on=2), (0.1, 0.2), 1200, 5000), "N[2]", _size_on(2))


def jacksons_designs() -> Iterator[Check]:
    flies, source = dataset("tsetse"), "Bailey 1951 (3.7) to (3.12)"
    N, death = jackson.negative(*flies.data.values())
    case = _Case("tsetse", flies)
    yield from case.closed_form(source, "N", N)
    yield from case.closed_form(source, "death_rate", death)
    general, same = Trellis(**vars(TrellisTable.negative(*flies.data.values()))), Source("trellis", source)
    yield same.agrees("negative design: N", N.value, general.profile("N[7]").value)
    yield same.agrees("negative design: death_rate", death.value, general.profile("death_rate").value)

    survey, source = ((1, 2, 3, 5), (400, 380, 420, 390), (61, 44, 41, 22), 900), "Bailey 1951 (3.14), (3.15)"
    N, birth = jackson.positive(*survey)
    case = _Case("four samples", JacksonPositive(*survey))
    yield from case.closed_form(source, "N", Figure(N.value))  # his standard errors are from the expected information
    yield from case.closed_form(source, "birth_rate", Figure(birth.value))
    general, same = Trellis(**vars(TrellisTable.positive(*survey))), Source("trellis", source)
    yield same.agrees("positive design: N", N.value, general.profile("N[1]").value)
    yield same.agrees("positive design: birth_rate", birth.value, general.profile("birth_rate").value)


def frequencies() -> Iterator[Check]:
    def witness(model: Any, start: tuple[float, ...], low: float, high: float) -> Witness:
        f = np.trim_zeros(model.data["frequencies"], "b")
        return Witness(witnesses.by_frequency(model.name, f, model.data["occasions"]), start, low, high)

    case = _Case("hares", M0(**_HARES))
    yield from case.profile(witness(case.model, (0.0,), 68.1, 120))
    case = _Case("hares", MhLogitNormal(**_HARES))
    yield from case.profile(witness(case.model, (-1.0, 1.0), 69, 200))
    rabbits = dataset("cottontails")
    case = _Case("cottontails", MhMixture(frequencies=rabbits.data["frequencies"], occasions=18))
    yield from case.profile(witness(case.model, (-3.0, -1.5, -1.5), 85, 200), sides=1)
    independent = witness(rabbits, (-1.0, 2.5), 90, 1000)
    yield from _Case("cottontails", rabbits).profile(independent, sides=1)
    # Far out, the profile keeps the expected catch by shrinking alpha as 1 / N.
    far = Witness(lambda N, a, b: independent.log_likelihood(N, a - np.log(N / 250), b), (-1.0, 2.5), 90, 1000)
    endless = far.profile(1e6) > far.profile(far.value) - CUT
    source = Source("mh-beta", "independent likelihood and optimiser")
    yield source.agrees("cottontails: upper limit of N", np.inf if endless else np.nan, rabbits.profile().upper)

    alike = MhBeta(frequencies=(25, 30, 14, 3), occasions=6)  # less varied than the binomial itself
    limit = Witness(witnesses.by_frequency("m0", (25, 30, 14, 3), 6), (0.0,), 72.5, 120).value
    source = Source("mh-beta", "independent likelihood of M0")
    yield source.agrees("no heterogeneity: MAP of N, PyMC", limit, PyMCLikelihood(alike).value("N"))
    yield source.agrees("no heterogeneity: MAP of N, fit", limit, alike.profile().value)


def histories() -> Iterator[Check]:
    captures = np.repeat([[int(c) for c in history] for history in _HISTORIES], _ANIMALS, axis=0)
    seen, first = len(captures), np.bincount(captures.argmax(axis=1))
    witness = Witness(witnesses.by_occasion(captures.sum(axis=0), seen), (0.0,) * 4, seen + 1, 400)
    yield from _Case("four nights", Mt(captures)).profile(witness)
    witness = Witness(witnesses.removal(first), (0.0,), seen + 1, 400)
    yield from _Case("four nights", Mb(captures)).profile(witness)
    catches = (180, 115, 94, 84)
    yield from _Case("four passes", Removal(catches)).profile(Witness(witnesses.removal(catches), (0.0,), 500, 1500))

    size = captures.sum(axis=1) / 2 + np.cos(np.arange(seen))
    model = Huggins({"captures": captures, "covariates": {"size": size}}, effects=["size"])
    (N, slope), fitted = witnesses.horvitz_thompson(captures, size), model.fit()
    case, source = _Case("four nights", model), "independent likelihood and optimiser"

    def total(x: dict[str, np.ndarray]) -> float:
        return (1 / (1 - expit(-x["effects"][0] - x["effects"][1] * (size - size.mean())) ** 4)).sum()

    for name, expected, how in (("N", N, total), ("effect[size]", slope, lambda x: x["effects"][1])):
        yield from case.pair(source, name, expected, case.pymc.value(how), fitted[name, "conditional-mle"].value)


STUDIES = (known_marks, resighting, sightings, three_days, jacksons_designs, frequencies, histories)
