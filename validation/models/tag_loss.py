"""Evidence for `tag-loss`."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import stats

from recapture.inference.results import Json
from recapture.models.contract import Simulated
from recapture.models.fisheries.tag_loss import TagLoss
from recapture.validation import count_tests
from recapture.validation.checks import Check, Source
from recapture.validation.evidence import Calibration, Departure, Evidence, Example, KnownTest, ample, sparse
from recapture.validation.families import OPEN_SIZE, SHARE, UNIFORM
from recapture.validation.pymc_likelihood import PyMCLikelihood

_RECOVERED = (9, 4, 5, 180)  # made up, of 120 fish with one tag and 80 with two


def _tagged(loss: float) -> np.ndarray:
    return np.array([120 * (1 - loss), *80 * stats.binom.pmf([1, 2], 2, 1 - loss)])


def _likelihood(N: float, loss: float) -> float:
    return float(np.log(np.append(_tagged(loss), N - _tagged(loss).sum()) / N) @ _RECOVERED)


def _tests(found: PyMCLikelihood) -> Iterator[KnownTest]:
    yield count_tests.pearson("equal-loss", count_tests.multinomial(_RECOVERED[:3], _tagged, [found.value("loss")]))


def examples() -> Iterator[Example]:
    model = TagLoss(120, 80, *_RECOVERED)
    yield Example("a small study", model, _likelihood, has_power_tail=False, tests=_tests, priors={"loss": UNIFORM})


def kokanee() -> Iterator[Check]:
    fit = TagLoss(2807, 491, 218, 24, 35, 11167).fit()
    yield Source("tag-loss", "Hyun et al. 2012").prints("kokanee: loss", "0.27", fit["loss", "mle"].value)


def surveyed(drawn: Mapping[str, Json]) -> TagLoss:
    return TagLoss(300, 200, *drawn["recovered"], priors=OPEN_SIZE | {"loss": SHARE})


def _lone_tags_fall_out(rng: np.random.Generator) -> Simulated:
    """Tags that are lost together would break the model too, but give the very counts that it expects."""
    single, double, _ = rng.multinomial(6000, [0.1, 0.1, 0.8])
    one, both, _ = rng.multinomial(double, [0.18, 0.81, 0.01])
    back = {"back_single": rng.binomial(single, 0.6), "back_one": one, "back_both": both}
    return Simulated({"single": 2000, "double": 2000, **back, "untagged": 6000 - sum(back.values())}, {"N": 20_000})


EVIDENCE = Evidence(
    "tag-loss",
    examples,
    designs=(
        *sparse(1000, marked=100, caught=[60, 200], loss=[0.02, 0.4]),
        *ample(10_000, marked=1000, double_share=[0.3, 0.9], caught=1500, loss=[0.05, 0.3]),
    ),
    studies=(kokanee,),
    calibration=Calibration(surveyed, {"recovered": [15, 7, 8, 270]}),
    departures=(Departure("N = 20,000, 4,000 tagged, 40% of lone tags lost and 10% of others", _lone_tags_fall_out),),
    runs=500,
)
