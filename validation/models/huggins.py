"""Evidence for `huggins`."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special, stats

from recapture.inference.results import Json
from recapture.likelihoods.field import Field
from recapture.models.closed.huggins import Huggins
from recapture.validation import departures, textbook
from recapture.validation.batches import Values
from recapture.validation.departures import FOND, TURNOVER, UNEQUAL
from recapture.validation.evidence import Calibration, Evidence, Example, Known, ample, sparse
from recapture.validation.families import FOUR_NIGHTS, SIZE
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import Z

_CAPTURES = np.tile(FOUR_NIGHTS[FOUR_NIGHTS[:, :3].any(axis=1), :3], (3, 1))
_SIZE = 2.0 + (np.arange(len(_CAPTURES)) % 3 == 0) * (_CAPTURES[:, 0] == 1)
_SOURCE = "Huggins's Horvitz-Thompson sum, from an independent likelihood"


def _logits(effects: np.ndarray) -> np.ndarray:
    """Of first capture, by animal. The covariate is centred."""
    return effects[..., :1] + effects[..., 1:2] * (_SIZE - _SIZE.mean())


def _chance_seen(effects: np.ndarray) -> np.ndarray:
    return 1 - special.expit(-_logits(effects)) ** 3


def _log_chances(captures: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Of each animal's history, given a capture."""
    caught_before = np.cumsum(captures, axis=-1) > captures
    p = special.expit(_logits(effects)[:, None] + effects[2] * caught_before)
    return stats.bernoulli.logpmf(captures, p).sum(axis=-1) - np.log(_chance_seen(effects))


def _named(values: Values) -> Values:
    return dict(zip(("effect[intercept]", "effect[size]", "effect[behaviour]"), values["effects"].T))


def _known(found: PyMCLikelihood) -> Iterator[Known]:
    """The covariance is from the expected information, by summing the squared scores of every possible history."""
    best, steps = found.best["effects"][0], 1e-5 * np.eye(3)
    information = np.zeros((3, 3))
    for history in np.indices((2, 2, 2)).reshape(3, -1).T[1:]:
        score = np.array([_log_chances(history, best + h) - _log_chances(history, best - h) for h in steps]) / 2e-5
        information += score * np.exp(_log_chances(history, best)) @ score.T
    covariance = np.linalg.inv(information)
    for name, value, se in zip(_named(found.best), best, np.sqrt(np.diag(covariance))):
        yield Known(name, "conditional-mle", _SOURCE, value, se, value - Z * se, value + Z * se, "normal")
    seen = _chance_seen(best)
    slope = (1 / _chance_seen(best + steps) - 1 / _chance_seen(best - steps)).sum(axis=1) / 2e-5
    variance = ((1 - seen) / seen**2).sum() + slope @ covariance @ slope
    yield (N := textbook.above_seen("conditional-mle", _SOURCE, (1 / seen).sum(), variance, len(seen)))
    yield N._replace(method="whole-animals", lower=N.lower // 1, upper=N.upper // 1 + 1)


def examples() -> Iterator[Example]:
    model = Huggins({"captures": _CAPTURES, "covariates": {"size": _SIZE}}, effects=["size", "behaviour"])
    yield Example(
        "three nights",
        model,
        lambda effects: _log_chances(_CAPTURES, effects).sum(),
        _named,
        _known,
        has_power_tail=False,
    )


def surveyed(drawn: Mapping[str, Json]) -> Huggins:
    """The statement is conditional on the animals seen, so it cannot draw their number. They are simulated here."""
    intercept, response = drawn["effects"]
    rng = np.random.default_rng(int(1e9 * abs(intercept)))
    captures = Field().histories(rng, np.full((drawn["N"], 5), special.expit(intercept)), np.exp(response))
    return Huggins(captures, effects="behaviour", priors=SIZE | {"effects": "normal(-0.7, 0.4)"})


EVIDENCE = Evidence(
    "huggins",
    examples,
    designs=(
        *sparse(60, occasions=[3, 6], p=[0.15, 0.5], slope=[0.0, 1.0]),
        *sparse(200, occasions=5, p=[0.15, 0.4], response=2.0, effects=("size", "behaviour")),
        *ample(400, occasions=6, p=[0.15, 0.3, 0.6]),
        *ample(400, occasions=6, p=0.35, response=2.0, effects=("size", "behaviour")),
    ),
    calibration=Calibration(surveyed, {"N": 100, "effects": [-0.7, 0]}),
    departures=(
        UNEQUAL,
        FOND,
        TURNOVER,
        departures.closed("time is fitted, and animals differ", spread=1.0, effects="time"),
    ),
)
