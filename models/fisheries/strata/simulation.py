"""Simulated runs of fish past a marking site and a trap."""

import numpy as np

from recapture.likelihoods.arrays import expit, logit
from recapture.likelihoods.violations import Violations
from recapture.models.driver.contract import Arguments, Simulated
from recapture.models.fisheries.strata.survey import StratifiedSurvey
from recapture.models.known_marks import check_marks
from recapture.surveys import checks
from recapture.surveys.inputs import setting
from recapture.surveys.strata import MAX_WEEKS

SETTINGS = (
    setting("marked", "count", "animals released, on average", 200),
    setting("occasions", "count", "strata", 3),
    setting("p", "share", "chance of recovery", 0.3),
    setting("variation", "positive", "SD among strata of the logits of marking and of recovery", 0.3),
    setting("delayed", "positive", "share that are recovered a stratum later; 0 is the diagonal design", 0.0),
)
_CLASSES = 500  # of sightability in a stratum, so that a large run need not be listed
_ENOUGH_RECAPTURES = 20  # in the mean stratum, so that hardly any has none


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    marked: int,
    occasions: int,
    p: float,
    variation: float,
    delayed: float,
) -> Simulated:
    """Simulate a run that rises to a peak and falls. No animal of the last stratum is delayed."""
    check_marks(marked, population)
    strata = checks.count("occasions", occasions, most=MAX_WEEKS)
    timing = np.exp(-((np.linspace(-1, 1, strata)) ** 2))
    classes = 1 if violations.ideal else min(_CLASSES, population)
    run = rng.multinomial(population, np.repeat(timing / timing.sum() / classes, classes)).reshape(strata, classes)
    log_weight = np.log(violations.sightability(rng, strata * classes)).reshape(run.shape)
    with np.errstate(divide="ignore"):
        marks = rng.binomial(
            run, expit(logit(marked / population) + rng.normal(0, variation, (strata, 1)) + log_weight)
        )
    recovery = logit(p) + rng.normal(0, variation, (strata, 1))
    later = np.append(np.full(strata - 1, checks.share("delayed", delayed) if delayed else 0.0), 0)[:, None]

    def recovered(animals: np.ndarray, visibility: float) -> np.ndarray:
        """Draw the recoveries, shape (releases, recoveries), of `animals` of the shape (strata, classes)."""
        late = rng.binomial(animals, later)
        at_once, after = (
            rng.binomial(each, violations.presence * expit(log_odds + log_weight + np.log(visibility))).sum(axis=1)
            for each, log_odds in ((animals - late, recovery), (late, np.roll(recovery, -1)))
        )
        return np.diag(at_once) + np.diag(after[:-1], 1)

    back, unmarked = recovered(marks, violations.marked_odds), recovered(run - marks, 1.0).sum(axis=0)
    overlooked = violations.overlooked(rng, back)
    back, unmarked = back - overlooked, unmarked + overlooked.sum(axis=0)
    table = {"recaptures": back} if delayed else {"recaptured": back.diagonal()}
    return Simulated({"released": marks.sum(axis=1), "unmarked": unmarked, **table}, {"N": population})


def settings_like(survey: StratifiedSurvey, solver: object, population: int) -> Arguments:
    strata, back = survey.strata, survey.strata.recaptures.sum()
    delayed = 0.0 if strata.is_diagonal else float(np.clip(1 - strata.recaptures.trace() / max(back, 1), 0.01, 0.5))
    marked = int(strata.released.sum())
    return {"marked": marked, "occasions": len(survey.labels), "p": (back + 0.5) / (marked + 1), "delayed": delayed}


def fewer_strata(survey: StratifiedSurvey, solver: object, population: int) -> Arguments:
    """Return a number of strata to simulate that leaves enough recaptures in each.

    Simulated surveys are fitted with a p for each stratum, so sparse strata are merged first.
    """
    return {"occasions": int(np.clip(survey.recaptures.sum() // _ENOUGH_RECAPTURES, 1, len(survey.labels)))}
