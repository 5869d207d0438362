"""Evidence for `tag-loss`."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from recapture.inference.results import Json
from recapture.models.driver.contract import Simulated
from recapture.models.fisheries.tag_loss import TagLoss
from recapture.validation import count_tests, ranges
from recapture.validation.checks import Check, Source
from recapture.validation.drawing import Draw
from recapture.validation.evidence import (
    CalibrationDesign,
    Departure,
    Evidence,
    Example,
    KnownTest,
    RandomSurveys,
    ample,
    sparse,
)
from recapture.validation.families import OPEN_SIZE_PRIOR, SHARE_PRIOR, UNIFORM
from recapture.validation.maximum import Maximum


def _example(label: str, single: int, double: int, recovered: Sequence[int]) -> Example:
    """Return the example for so many fish released with a `single` and a `double` tag.

    `recovered` counts the fish caught with their single tag, with one tag of two, with both, and with none.
    """

    def tagged(loss: float) -> np.ndarray:
        """Return the expected numbers of fish that still bear their single tag, one tag of two, and both."""
        return np.array([single * (1 - loss), double * 2 * loss * (1 - loss), double * (1 - loss) ** 2])

    def likelihood(N: float, loss: float) -> float:
        return float(special.xlogy(recovered, np.append(tagged(loss), N - tagged(loss).sum()) / N).sum())

    def tests(maximum: Maximum) -> Iterator[KnownTest]:
        """Yield the test of equal loss. If pooling leaves no degree of freedom, the loss is taken as known."""
        counts = count_tests.multinomial(recovered[:3], tagged, [maximum.value("loss")])
        test = count_tests.pearson("equal-loss", counts)
        if single:
            yield (
                test
                if test.is_made
                else count_tests.pearson("equal-loss", counts._replace(jacobian=0 * counts.jacobian))
            )

    guess = (single + double) * sum(recovered) / sum(recovered[:3])
    return Example(
        label,
        TagLoss(single, double, *recovered),
        likelihood,
        has_power_tail=False,
        tests=tests,
        priors={"loss": UNIFORM},
        parameters={"N": ranges.size(max(single + double, sum(recovered)), guess), "loss": ranges.chance(0.2)},
    )


def examples() -> Iterator[Example]:
    yield _example("a small study", 120, 80, (9, 4, 5, 180))  # made up


def random_survey(draw: Draw) -> Example | None:
    single, double = draw.option("single tags", (0, 60, 300)), draw.count(40, 300)
    loss, p = draw.option("loss", (0.01, 0.1, 0.25, 0.5)), draw.option("p", (0.06, 0.3))
    one, both, _ = draw.rng.multinomial(draw.rng.binomial(double, p), [2 * loss * (1 - loss), (1 - loss) ** 2, loss**2])
    recovered = [draw.rng.binomial(single, p * (1 - loss)), one, both, draw.rng.binomial(draw.count(300, 3000), p)]
    return _example("", single, double, list(map(int, recovered))) if both else None


def kokanee() -> Iterator[Check]:
    """Check the rate of tag loss against Hyun et al.'s figure for kokanee."""
    fit = TagLoss(2807, 491, 218, 24, 35, 11167).fit()
    yield Source("tag-loss", "Hyun et al. 2012").prints("kokanee: loss", "0.27", fit["loss", "mle"].value)


def calibration_model(drawn: Mapping[str, Json]) -> TagLoss:
    return TagLoss(300, 200, *drawn["recovered"], priors=OPEN_SIZE_PRIOR | {"loss": SHARE_PRIOR})


def _lone_tags_fall_out(rng: np.random.Generator) -> Simulated:
    """Simulate a survey in which single tags are lost more often than those of a pair.

    Tags that are lost together would break the model too, but give the very counts that it expects.
    """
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
    random_surveys=RandomSurveys(random_survey, 12),
    calibration=CalibrationDesign(calibration_model, {"recovered": [15, 7, 8, 270]}),
    departures=(Departure("N = 20,000, 4,000 tagged, 40% of lone tags lost and 10% of others", _lone_tags_fall_out),),
    runs=500,
)
