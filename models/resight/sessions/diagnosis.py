"""The tests of fit, the warnings and the plot of `lne` and `pne`."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from recapture.estimators import assumptions, cells
from recapture.estimators.common import Statistic, chi_square
from recapture.estimators.resighting import lasting_sightability
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import MATERIAL_SHIFT, listing
from recapture.likelihoods import logit_sightings, poisson_lognormal
from recapture.likelihoods.arrays import logit
from recapture.models.driver import headline
from recapture.models.driver.contract import Tested, explained
from recapture.models.known_marks import few_recaptures
from recapture.models.resight.sessions.solver import FEW_MARKS, SightingSolver
from recapture.models.resight.sessions.survey import SightingSurvey
from recapture.output.chart import Chart
from recapture.surveys.inputs import BY_TIME, CONSTANT

_MOST_TALLIED = 1000  # sightings of one animal, each a class of a test and a bar of a plot
_MOST_SKEW = 3.0  # the skewness of the sum of the unmarked animals' rates
_MOST_UNREAD = 0.1  # of the marked sightings


def _shares(survey: SightingSurvey, detection: np.ndarray, classes: int, factor: float, variance: float) -> np.ndarray:
    """Return the chance that a marked animal is seen 0, 1, ... times in one session, shape (classes,).

    `factor` multiplies the odds of p, or the rate. `variance` is the square of sigma.
    """
    if survey.detection_name == "p":
        return logit_sightings.shares_seen(logit(detection) + np.log(factor), np.sqrt(variance))
    return np.exp(poisson_lognormal.log_chance(np.arange(float(classes)), factor * detection[0], np.sqrt(variance)))


def _tallies(survey: SightingSurvey, solver: SightingSolver) -> Iterator[cells.Cells]:
    """Yield the observed and expected marked animals of each session that can be tested, by times seen from 0.

    Where the number of marks is unknown, the animals never seen are not listed, so none is expected at 0.
    """
    best, sightings = solver.joint_fit.point, survey.sightings
    for j, span in enumerate(sightings.spans):
        totals = sightings.of_session(j).sum(axis=1)
        if not 0 < totals.max(initial=0) <= _MOST_TALLIED or survey.is_uninformative[j]:
            continue
        # A count has no upper limit, so its classes leave room for the tail.
        classes = sightings.lengths[j] + 1 if survey.detection_name == "p" else 2 * totals.max() + 20
        shares = partial(_shares, survey, best.detection[survey.element_of[span]], classes)
        is_listed = np.arange(classes) >= survey.is_unknown[j]
        fitted = {"factor": 1.0, "variance": float(best.sigma) ** 2}
        observed = np.bincount(totals, minlength=classes).tolist()
        yield cells.of_frequencies(observed, lambda at=shares, kept=is_listed, **each: kept * at(**each), fitted)


def _added(parts: Sequence[Statistic | None]) -> Statistic | None:
    """Return the sum of independent chi-square tests, or None if none has a degree of freedom."""
    made = [each for each in parts if each and each.df]
    return chi_square(sum(each.statistic for each in made), sum(each.df or 0 for each in made)) if made else None


def _within_sessions(survey: SightingSurvey) -> Iterator[Statistic]:
    """Yield Cochran's Q for each session, a test of equal occasions that holds however the animals differ."""
    for histories in map(survey.sightings.of_session, range(survey.sessions)):
        frequencies = np.bincount(histories.sum(axis=1), minlength=histories.shape[1] + 1)[1:]
        if frequencies[:-1].any():
            yield assumptions.time_variation(histories.sum(axis=0).tolist(), frequencies.tolist())


def _between_sessions(survey: SightingSurvey, solver: SightingSolver) -> Statistic | None:
    """Return the likelihood-ratio test of one sightability for all sessions, or None if under two list a mark."""
    if (df := np.count_nonzero(survey.likelihood.listed) - 1) < 1:
        return None
    gain = solver.session_fit.maximum.log_likelihood - solver.joint_fit.maximum.log_likelihood
    return chi_square(max(2 * gain, 0.0), int(df))


def tests(survey: SightingSurvey, solver: SightingSolver) -> Iterator[Tested]:
    """Yield the test of the frequencies of sighting, and those of any sightability that the model takes as constant."""
    shape = "the marked animals' sightings do not vary as the model predicts, so "
    if survey.is_unknown.any():
        shape += "the marks never seen, and with them N, may be wrong either way. Find the number of marks if you can."
    else:
        shape += "the interval may be too narrow or too wide. Try bowden on each session, which needs no such form."
    yield from explained("sighting-frequencies", _added(list(map(cells.pearson, _tallies(survey, solver)))), shape)
    if survey.detection_name == "p" and survey.capture != BY_TIME:
        meaning = "sightability differs between occasions, which distorts sigma and the interval. Try --capture time."
        yield from explained("time-variation", _added(list(_within_sessions(survey))), meaning)
    if survey.capture == CONSTANT and survey.sessions > 1:
        meaning = (
            "sightability differs between sessions, so N is too high where it was good and too low where it was poor. "
            "Try --capture session."
        )
        yield from explained("constant-capture", _between_sessions(survey, solver), meaning)
        meaning = (
            "the same animals are the most sightable in each session, so the sessions are not fresh evidence, and the "
            "intervals are too narrow. Try --capture session."
        )
        yield from explained("lasting-sightability", lasting_sightability(survey.sightings.totals), meaning)


def cautions(survey: SightingSurvey, solver: SightingSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    sightings, data = survey.sightings, survey.likelihood
    if inestimable := [name for name, is_so in zip(survey.by_session("N"), survey.is_uninformative) if is_so]:
        message = f"Too few marked animals were seen to estimate {listing(inestimable)}."
        if not solver.is_proper:
            message += " That leaves the posterior of every session improper."
        yield note("not-estimable", f"{message} If sightability was alike in all sessions, use --capture constant.")
    shares_detection = solver.shares_detection
    yield from few_recaptures(data.evidence @ shares_detection)
    if solver.wants_prior:
        message = f"With under {FEW_MARKS} marked animals, the plain profile interval is often too narrow."
        advice = "Report the posterior, which allows for not knowing how much they differ; it may need --mcmc."
        yield note("poor-coverage", f"{message} {advice}")
    unread = np.array([sum(sightings.unidentified[span]) for span in sightings.spans]) @ shares_detection
    if (share := unread / max(unread + np.nansum(sightings.totals, axis=0) @ shares_detection, 1)) > _MOST_UNREAD:
        yield Caution(
            "poor-coverage",
            f"{share:.0%} of the marks that were seen were not identified. Like MARK, this model takes their number as "
            "free of error, so the interval is too narrow. If the marks are known, try bowden with --unidentified.",
        )
    if survey.capture == CONSTANT and survey.sessions > 1:
        yield from _if_by_session(survey, solver, rows)
    if survey.detection_name == "rate":
        yield from _skewed_total(survey, solver)
    if survey.is_unknown.any():
        yield from _unknown_marks_notes(solver.main, rows)


def _if_by_session(survey: SightingSurvey, solver: SightingSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn if a sightability for each session is better by AIC, and puts N outside the present interval.

    A change of sightability that is too small for `constant-capture` to be sure of can still move N far.
    """
    test, shared = _between_sessions(survey, solver), headline.first_of(headline.MAXIMA, solver.main, rows)
    if not (test and test.df and shared and shared.lower and shared.upper) or test.statistic < 2 * test.df:  # by AIC
        return
    by_session = solver.session_fit.maximum.values[solver.session_fit.maximum.place[solver.main]]
    if not shared.lower <= by_session <= shared.upper:
        yield Caution(
            "models-disagree",
            f"A sightability for each session fits better, and puts {solver.main} at {by_session:,.0f}, outside this "
            "interval. Try --capture session.",
        )


def _skewed_total(survey: SightingSurvey, solver: SightingSolver) -> Iterator[Caution]:
    """Warn if log-normal rates leave the unmarked total too skewed to be taken as normal.

    The sum of n such rates has the skewness (v + 3) sqrt(v / n), where v = exp(sigma^2) - 1.
    """
    best = solver.joint_fit.point
    spread = np.expm1(best.sigma**2)
    skewness = (spread + 3) * np.sqrt(spread / np.maximum(best.unmarked[survey.by_session("N").index(solver.main)], 1))
    if best.sigma > 1 and skewness > _MOST_SKEW:
        yield Caution(
            "weakly-identified",
            f"With a sigma of {best.sigma:.1f}, a few animals make most of the sightings. The unmarked total is then "
            "far from normal, which this model takes it to be, and N is too low. If the marks are known, try bowden.",
        )


def _unknown_marks_notes(main: str, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Note that the number of marks is estimated, and whether MARK's estimate is materially below the joint one."""
    yield note(
        "assumptions",
        "The number of marks is taken as unknown and is estimated, as M, which is the default where no animal has a "
        "count of 0. If you know the number, give it with --marked, and N will be more precise.",
    )
    joint, published = (headline.first_of([method], main, rows) for method in (headline.JOINT, "mle"))
    if (
        joint
        and published
        and joint.value
        and published.value
        and joint.value > (1 + MATERIAL_SHIFT / 5) * published.value
    ):
        yield note(
            "poor-coverage",
            f"MARK's estimate (mle) is {published.value:,.0f}. It takes the marks that were seen as typical, though "
            f"they are the more sightable ones, and so is too low. Report the headline, which allows for that.",
        )


def charts(survey: SightingSurvey, solver: SightingSolver) -> Iterator[Chart]:
    from recapture.output.plots import counts

    if tallies := list(_tallies(survey, solver)):
        observed, expected = np.zeros((2, max(len(each.observed) for each in tallies)))
        for each in tallies:
            observed[: len(each.observed)] += each.observed
            expected[: len(each.expected)] += each.expected
        first = int(survey.is_unknown.all())
        yield counts.frequencies(np.arange(len(observed))[first:], observed[first:], expected[first:])
