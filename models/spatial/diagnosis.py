"""The tests of fit of the spatial model, against surveys simulated from its maximum.

The fit has matched the numbers of animals and of detections, and the spread of each animal's places. A replicate has
not, so its statistic varies more than the real one could. So each statistic is first regressed on those three over the
replicates, and the real survey's residual is ranked among theirs.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from recapture.estimators.common import Statistic, chi_square
from recapture.models.driver.contract import Tested, explained
from recapture.models.spatial.mask_search import MaskSearch
from recapture.models.spatial.solver import SpatialSolver
from recapture.models.spatial.survey import CAPTURE, SpatialSurvey
from recapture.models.spatial.variables import BEHAVIOUR, BEHAVIOUR_HERE
from recapture.surveys.errors import as_typed
from recapture.surveys.spatial.captures import COUNT, Detections, SpatialCaptures

_REPLICATES = 199
_SEED = 1  # so that the same data give the same tests
_MOST_DRAWN = 5e7  # animals, over all the replicates
_FEWEST_RECAPTURES = 5


def replicated(solver: SpatialSolver) -> list[Detections]:
    """Return the detections of each simulated survey, or none if the fit has no maximum to simulate from."""
    survey = solver.survey
    if solver.best is None or solver.main in solver.undetermined:
        return []
    population, rng = survey.population_at(solver.trial.fit.values), np.random.default_rng(_SEED)
    if not population.sizes.sum() * _REPLICATES < _MOST_DRAWN:
        return []
    return [population.surveyed(rng)[1] for _ in range(_REPLICATES)]


def _summaries(real: SpatialCaptures, detections: Detections) -> list[float]:
    """Return the three that the fit matches, and then the statistics of animals, of one trap and of time."""
    animal, occasion, _, count = detections
    which = np.unique(animal, return_inverse=True)[1]
    own = replace(real, detections=detections._replace(animal=which), session=np.zeros(which.max(initial=-1) + 1))
    times, total = own.times_detected, count.sum()
    recaptures, returns = total - own.animals, total - len(detections.first_at_each_trap())
    return [
        np.log(own.animals),
        np.log(total),
        own.spread,
        np.log((times**2).mean() / times.mean() ** 2),
        returns / recaptures,
        count @ occasion / total,
    ]


def _among_traps(real: SpatialCaptures, every: list[Detections]) -> np.ndarray:
    """Return for each survey the Freeman-Tukey statistic of its detections by trap, against the share of each."""
    counts = np.array([np.bincount(each.trap, each.count, len(real.traps.names)) for each in every])
    expected = counts.sum(axis=1, keepdims=True) * counts.sum(axis=0) / counts.sum()
    return ((np.sqrt(counts) - np.sqrt(expected)) ** 2).sum(axis=1)


def _ranked(statistics: np.ndarray, matched: np.ndarray, has_two_tails: bool = False) -> Statistic | None:
    """Return the standardised residual of the first survey's statistic, with the share that are as extreme."""
    is_usable = np.isfinite(statistics) & np.isfinite(matched).all(axis=1)
    if not is_usable[0] or is_usable.sum() < _REPLICATES / 2 or not np.ptp(statistics[is_usable]):
        return None
    design, own = np.column_stack([np.ones(len(matched)), matched])[is_usable], statistics[is_usable]
    residuals = own - design @ np.linalg.lstsq(design, own)[0]
    size = np.abs(residuals) if has_two_tails else residuals
    p = float(np.mean(size >= size[0]))
    return Statistic(float(residuals[0] / residuals[1:].std()), None, p, "both" if has_two_tails else "upper")


def _with(survey: SpatialSurvey, term: str) -> str:
    text = survey.formulas[CAPTURE].text
    return as_typed(["--capture", f"~ {term}" if text.replace(" ", "") == "~1" else f"{text} + {term}"])


def _among_sessions(solver: SpatialSolver) -> Statistic | None:
    """Return the Poisson deviance of the animals seen in each session, if the formula of density ties them together."""
    survey, best = solver.survey, solver.best
    if best is None or survey.is_conditional or not survey.has_sessions:
        return None
    seen, expected = survey.captures.by_session, survey.likelihood.at(solver.trial.fit.values).expected_seen
    rows = [best.place[f"density[{t}]"] for t in range(1, len(seen) + 1)]
    fitted = np.linalg.matrix_rank(best.gradients[rows] / best.values[rows, None].clip(1e-300), tol=1e-4)
    return chi_square(2 * special.kl_div(seen, expected).sum(), len(seen) - int(fitted)) if fitted < len(seen) else None


def tests(search: MaskSearch, solver: SpatialSolver) -> Iterator[Tested]:
    survey, real = search.survey, search.captures
    yield from explained(
        "session-counts",
        _among_sessions(solver),
        "the sessions differ in the animals seen by more than the model allows, so the density given for each may be "
        "far out. Give each its own, with --density session.",
    )
    if real.times_detected.sum() - real.animals < _FEWEST_RECAPTURES or not (drawn := replicated(solver)):
        return
    every = [real.detections, *drawn]
    found = np.array([_summaries(real, each) if len(each.animal) else [np.nan] * 6 for each in every])
    matched, (of_animals, of_returns, of_time) = found[:, :3], found[:, 3:].T
    yield from explained(
        "animal-counts",
        _ranked(of_animals, matched),
        "some animals are detected more often than their places explain, so density is probably too low. Give capture "
        "or sigma a covariate of animals, as with --sigma '~ sex'; or look for unmarked habitat among the traps.",
    )
    yield from explained(
        "trap-counts",
        _ranked(_among_traps(real, every), matched),
        "the traps differ more than the model allows. Check their effort. If animals are clustered, the interval is "
        "too narrow; give density a covariate of the mask, or capture one of the traps.",
    )
    has_occasions = max(real.lengths) > 1
    if not survey.uses(CAPTURE, BEHAVIOUR_HERE):
        here = f"Try {_with(survey, BEHAVIOUR_HERE)}, or" if has_occasions else "Try"
        here = f"Count a burst of photographs only once. {here}" if search.form.detector == COUNT else here
        yield from explained(
            "same-trap",
            _ranked(of_returns, matched),
            f"animals return to the same trap more than the curve explains, so density is probably too low. {here} "
            "another --curve.",
        )
    if has_occasions and not (survey.uses(CAPTURE, BEHAVIOUR) or survey.varies_by(CAPTURE, "occasion")):
        ways = f"Check when each trap was on, and compare {_with(survey, BEHAVIOUR)} with {_with(survey, 'time')}."
        yield from explained(
            "detections-over-time",
            _ranked(of_time, matched, has_two_tails=True),
            f"detections rise through the survey. If animals are drawn back to the traps, density is too low. {ways}",
            f"detections fall through the survey. If animals learn to avoid the traps, density is too high. {ways}",
        )
