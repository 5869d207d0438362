"""Simulation-based calibration of the MCMC route.

If the truth is drawn from the prior and the data from the likelihood, its rank among correct posterior draws is
uniform. A wrong density, Jacobian or choice of integer shows as a departure from that.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from recapture.inference.cut_prior import CutPrior
from recapture.inference.sampling.draws import draw
from recapture.likelihoods.field import Field
from recapture.likelihoods.sites import Site, Sites
from recapture.models.closed.huggins import Huggins
from recapture.models.closed.m0 import M0
from recapture.models.closed.mb import Mb
from recapture.models.closed.mh_beta import MhBeta
from recapture.models.closed.mh_logit_normal import MhLogitNormal
from recapture.models.closed.mh_mixture import MhMixture
from recapture.models.closed.mt import Mt
from recapture.models.closed.removal import Removal
from recapture.models.open.jackson_negative import JacksonNegative
from recapture.models.open.jackson_positive import JacksonPositive
from recapture.models.open.trellis import Trellis
from recapture.models.resight.arnason import Arnason
from recapture.models.resight.bowden import Bowden
from recapture.models.resight.iejhe import IEJHE
from recapture.models.resight.jhe import JHE
from recapture.models.simple.petersen import Petersen
from recapture.models.simple.schnabel import Schnabel
from recapture.studies.groups import Groups
from recapture.studies.hierarchy_solver import PooledSolver
from recapture.validation.checks import Check

_FALSE_ALARM = 0.002  # for each model
_DRAWS, _THINNING = 400, 4
_SIZE, _SHARE, _RATE = {"N": (80, 160)}, "beta(6, 14)", "gamma(3, 15)"
_OPEN = {"N": "lognormal(4000, 0.2)"}
_TRELLIS = (0, 1, 3), (150, 150, 150), (150, 140, 0), ((), (0,), (0, 0))
_HISTORIES = ["11000", "00110"]


def _closed(model: Any, **priors: str) -> Any:
    return model(_HISTORIES, priors=_SIZE | priors)


def _sites() -> Any:
    sites = {str(i): Removal([9, 5, 2]) for i in range(4)}
    priors = {"N": (30, 90), "mu": "normal(-0.3, 0.4)", "sigma": "normal(0, 0.5)"}
    return Groups(sites, hierarchical=True, priors=priors)


# Each gives the design and proper priors; its outcome is replaced.
CASES: dict[str, Callable[[], Any]] = {
    "petersen": lambda: Petersen(20, 30, 5, priors=_SIZE),
    "schnabel": lambda: Schnabel([15, 20, 20], [0, 2, 4], marked=[0, 15, 33], priors=_SIZE),
    "jackson-negative": lambda: JacksonNegative(
        [3, 2, 1], [200] * 3, [5] * 3, 300, priors=_OPEN | {"death_rate": _RATE}
    ),
    "jackson-positive": lambda: JacksonPositive(
        [1, 2, 3], [200] * 3, [5] * 3, 300, priors=_OPEN | {"birth_rate": _RATE}
    ),
    "trellis": lambda: Trellis(*_TRELLIS, priors=_OPEN | {"birth_rate": _RATE, "death_rate": _RATE}),
    "jhe": lambda: JHE(15, [5, 5], [30, 25], priors=_SIZE),
    "iejhe": lambda: IEJHE(15, [12] * 3, [5] * 3, [20] * 3, priors=_SIZE | {"presence": "beta(20, 5)"}),
    "bowden": lambda: Bowden([1] * 12, 100, priors=_SIZE | {"rate": "gamma(6, 3)", "heterogeneity": _SHARE}),
    "arnason": lambda: Arnason(120, 10, 4, priors=_SIZE | {"M": (3, 15)}),
    "m0": lambda: _closed(M0, p=_SHARE),
    "mt": lambda: _closed(Mt, p=_SHARE),
    "mb": lambda: _closed(Mb, p=_SHARE, c=_SHARE),
    "removal": lambda: Removal([30, 20, 10], priors=_SIZE | {"p": _SHARE}),
    "mh-beta": lambda: _closed(MhBeta, p=_SHARE, heterogeneity="beta(2, 12)"),
    "mh-mixture": lambda: _closed(MhMixture, p_low=_SHARE, p_high="beta(5, 5)", share_high="beta(3, 3)"),
    "mh-logit-normal": lambda: _closed(MhLogitNormal, p=_SHARE, sigma="normal(0, 0.8)"),
    "huggins": lambda: Huggins(_HISTORIES, effects="behaviour", priors=_SIZE | {"effects": "normal(-0.7, 0.4)"}),
    "hierarchical": _sites,
}


def _from_prior(model: Any, rng: np.random.Generator) -> dict[str, Any]:
    truth: dict[str, Any] = {}
    for name, parameter in model.analysis.solver.joint.parameters.items():
        prior, shape = parameter.prior, np.shape(parameter.guess)
        if name == "absent":
            truth[name] = rng.binomial(truth["N"], rng.beta(prior.beta, prior.alpha, shape))
        elif name == "logit_p":
            truth[name] = rng.normal(truth["mu"], truth["sigma"], shape)
        elif parameter.count:
            truth[name] = rng.integers(prior.lower, prior.upper, shape, endpoint=True)
        else:
            truth[name] = CutPrior(prior, False, 0 if name == "sigma" else -np.inf).draw(rng, shape)
    return truth if truth.get("p_low", 0) < truth.get("p_high", 1) else _from_prior(model, rng)


def _surveyed(model: Any, truth: dict[str, Any], rng: np.random.Generator) -> Any:
    """A solver for a survey drawn from the likelihood."""
    if isinstance(model, Huggins):  # its likelihood is conditional on the animals seen, so it cannot draw their number
        p = np.full((truth["N"], 5), special.expit(truth["effects"][0]))
        captures = Field().histories(rng, p, np.exp(truth["effects"][1]))
        return Huggins(captures, effects="behaviour", priors=model.priors).analysis.solver
    joint = model.analysis.solver.joint
    drawn = joint.likelihood.simulate(rng, **joint.arguments(truth))
    if isinstance(model, Groups):
        return PooledSolver(
            Sites(**{name: drawn.data[name] for name in Site._fields}), list(model.models), ("0", "1"), model.priors
        )
    if isinstance(model, Mt | Mb):
        return type(model)(_histories_with(drawn.new, drawn.again), priors=model.priors).analysis.solver
    return type(model)(**_ARGUMENTS[model.name](model.data, drawn), priors=model.priors).analysis.solver


def _histories_with(new: np.ndarray, again: np.ndarray) -> np.ndarray:
    """Any histories with these first captures and recaptures on each occasion."""
    first = np.repeat(np.arange(len(new)), new.astype(int))
    return (first[:, None] == np.arange(len(new))) | (np.arange(len(first))[:, None] < again)


def _frequencies(design: dict[str, Any], drawn: Any) -> dict[str, Any]:
    return {"frequencies": drawn.frequencies, "occasions": drawn.occasions}


# The arguments of each model, given those of its design and a likelihood with a new outcome.
_ARGUMENTS: dict[str, Callable[[dict[str, Any], Any], dict[str, Any]]] = {
    "petersen": lambda design, drawn: design | {"recaptured": drawn.recaptured[0]},
    "schnabel": lambda design, drawn: design | {"recaptured": drawn.recaptured},
    "jhe": lambda design, drawn: (
        design | {"marked_seen": drawn.recaptured, "unmarked_seen": drawn.caught - drawn.recaptured}
    ),
    "iejhe": lambda design, drawn: (
        design
        | {"marked": drawn.on_area, "marked_seen": drawn.marked_seen, "unmarked_seen": drawn.seen - drawn.marked_seen}
    ),
    **dict.fromkeys(("m0", "mh-beta", "mh-mixture", "mh-logit-normal"), _frequencies),
    "removal": lambda design, drawn: {"catches": drawn.new},
    "jackson-negative": lambda design, drawn: design | {"recaptured": drawn.recaptures[-1, :-1]},
    "jackson-positive": lambda design, drawn: design | {"recaptured": drawn.recaptures[1:, 0]},
    "trellis": lambda design, drawn: drawn.data,
    "bowden": lambda design, drawn: design | {"counts": drawn.counts, "unmarked": drawn.unmarked},
    "arnason": lambda design, drawn: design | {"marked_sightings": drawn.marked_sightings, "distinct": drawn.distinct},
}


def ranks(name: str, runs: int, seed: int = 1) -> dict[str, np.ndarray]:
    """Of each parameter (a vector's first element), on the scale 0 to 1, with ties broken at random."""
    model, rng, found = CASES[name](), np.random.default_rng(seed), []
    for run in range(runs):
        truth = _from_prior(model, rng)
        tree = draw(_surveyed(model, truth, rng), run, _DRAWS, tune=300, chains=1, progress=False)
        row = {}
        for key, value in truth.items():
            draws, value = tree["posterior"][key].values.reshape(_DRAWS, -1)[::_THINNING, 0], np.ravel(value)[0]
            row[key] = ((draws < value).sum() + rng.uniform(0, (draws == value).sum() + 1)) / (len(draws) + 1)
        found.append(row)
    return {key: np.array([row[key] for row in found]) for key in found[0]}


def of_model(name: str, runs: int = 300) -> Iterator[Check]:
    found = ranks(name, runs)
    distance = max(stats.kstest(each, "uniform").statistic for each in found.values())
    critical = stats.kstwo.isf(_FALSE_ALARM / len(found), runs)
    source = f"{runs} draws from proper priors; Kolmogorov's distance from uniform ranks"
    yield Check(name, f"calibration of {', '.join(found)}", source, 0, distance, critical)


STUDIES = tuple(partial(of_model, name) for name in CASES)
