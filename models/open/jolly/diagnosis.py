"""The tests and warnings of Jolly-Seber and the robust design."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from recapture.estimators import returns, scores, sequences
from recapture.estimators.common import chi_square
from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import MATERIAL_SHIFT, listing
from recapture.models.driver.contract import Tested, explained
from recapture.models.known_marks import few_recaptures
from recapture.models.open.jolly.remedies import Remedies
from recapture.models.open.jolly.solver import JollySolver, maximum_of
from recapture.models.open.jolly.surface import JollySurface
from recapture.models.open.jolly.survey import JollySurvey
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT
from recapture.surveys.releases import ReleaseTable, Sessions

ENOUGH_RECAPTURES = 10
_PULSE = 2  # times the mean recruits of the other gaps
# Two tests each look one way for the faults that bias N most, so they get more of the chance of a false alarm.
_DIRECTED_WEIGHT = 4.0


def tests(survey: JollySurvey, solver: JollySolver) -> Iterator[Tested]:
    """Yield the tests of fit. Those of transience and of unequal capture need histories, and not just a table."""
    remedies = Remedies("robust-design" if survey.sessions else "jolly-seber", survey.variant._asdict())
    yield from between_samples([(survey.table, survey.histories)], remedies)
    yield from constancy(survey, remedies, solver.conditional)
    if survey.sessions and survey.histories:
        yield from within_sessions([survey.sessions], remedies)
        yield from absence(
            survey.histories, solver.conditional.surface.at(solver.conditional.point).chances.missed, remedies
        )


def between_samples(strata: Sequence[tuple[ReleaseTable, Histories | None]], remedies: Remedies) -> Iterator[Tested]:
    """Yield the tests that compare one sample with another, each summed over the table and histories of the strata."""
    if histories := [each for _, each in strata if each]:
        statistic, is_positive = returns.summed(
            table for each in histories for table in returns.tables_of_returning(each)
        )
        yield from explained(
            "transience", statistic, remedies.transients if is_positive else remedies.old_marks_return_less
        )
        # The first of these sums the same tables with their signs, so it has more power against transients.
        returning, records = (
            scores.total(list(map(score, histories)))
            for score in (sequences.old_marks_return, sequences.open_heterogeneity)
        )
        directed = chain(
            explained("earlier-captures", returning.test("upper"), remedies.transients),
            explained("unequal-capture", records.test("upper"), remedies.unequal_animals),
        )
        yield from (each._replace(weight=_DIRECTED_WEIGHT) for each in directed)
    statistic, is_positive = returns.summed(
        each for table, _ in strata for each in returns.tables_of_next_sample(table)
    )
    yield from explained("trap-dependence", statistic, remedies.trap_dependence(is_fond=is_positive))


def constancy(
    survey: JollySurvey, remedies: Remedies, best: MaximumLikelihood[JollySurface] | None = None
) -> Iterator[Tested]:
    """Test each of survival, capture and entry that does not vary by time against the variant in which it does.

    The statistic is the ratio of the likelihoods that are conditional on capture. `best` is this variant's maximum of
    that, if it is known.
    """
    for name in [name for name, way in survey.variant._asdict().items() if way != BY_TIME]:
        best = best or maximum_of(survey, is_conditional=True)
        other = maximum_of(survey.varied(**{name: BY_TIME}), is_conditional=True)
        df = other.surface.parameter_count - best.surface.parameter_count
        ratio = max(2 * (other.log_likelihood - best.log_likelihood), 0)
        could_go_by_session = name == "capture" and survey.sessions and survey.variant.capture == CONSTANT
        advice = remedies.varies(name, f"{BY_SESSION} or {BY_TIME}" if could_go_by_session else BY_TIME)
        yield from explained(f"constant-{name}", chi_square(ratio, df) if df else None, advice)


def within_sessions(strata: Sequence[Sessions], remedies: Remedies) -> Iterator[Tested]:
    """Test closure, trap response and equal catchability, summing the scores of sessions of three occasions or more.

    Each test is valid however the chance of capture differs between occasions.
    """
    apart = [each for sessions in strata for each in sessions.apart() if each.animals and each.occasions > 2]
    departures, arrivals, favourites = (
        scores.total(list(map(score, apart)))
        for score in (sequences.emigration, sequences.arrivals, sequences.capture_heterogeneity)
    )
    yield from explained("closure", departures.reversed().test("lower"), remedies.closure)
    yield from explained(
        "trap-response", arrivals.test("both"), remedies.trap_response(True), if_low=remedies.trap_response(False)
    )
    yield from explained("capture-spread", favourites.test("upper"), remedies.capture_spread)


def absence(histories: Histories, missed: np.ndarray, remedies: Remedies) -> Iterator[Tested]:
    """Compare the animals that a session missed, of those caught before and after it, with the number expected.

    `histories` are by session, and `missed` is the fitted chance of missing a whole one, for each or for all of their
    rows. The score holds the excess over all sessions, with its variance and third cumulant. Fitting p makes the test
    conservative.
    """
    sample = np.arange(histories.occasions)
    alive = histories.counts[:, None] * ((histories.first[:, None] < sample) & (sample < histories.last[:, None]))
    excess, variance = alive * (~histories.captures - missed), alive * missed * (1 - missed)
    score = scores.Score(float(excess.sum()), float(variance.sum()), float((variance * (1 - 2 * missed)).sum()))
    return explained("absence", score.test("both"), remedies.absence, if_low=remedies.presence)


def cautions(survey: JollySurvey, solver: JollySolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    if solver.confounded:
        yield Caution(
            "not-estimable",
            f"No number is given for {listing(solver.confounded, 10)}. When capture varies, the first and last p are "
            "told from entry and from survival only by holding those constant. If effort was even, use --capture "
            "constant.",
            serious=solver.main in solver.confounded,
        )
    if solver.undetermined:
        yield Caution(
            "not-estimable",
            f"These data cannot estimate {listing(solver.undetermined, 10)}: other values, or ever larger ones, fit "
            f"as well. Some {survey.sample_word}s have too few marks; merge or drop them, or hold more constant.",
            serious=solver.main in solver.undetermined,
        )
    if impossible := [each.quantity for each in rows if each.method == "seber" and _is_impossible(each, survey)]:
        yield note(
            "inadmissible",
            f"Seber's closed form puts {listing(impossible)} beyond what is possible: survival over 1, recruits "
            "below 0, or fewer animals than were caught. Chance often does that. The other methods keep within the "
            "bounds.",
        )
    yield from _full_likelihood_note(solver, rows)
    yield from _pulse_caution(solver, rows)
    yield from few_recaptures(survey.recaptures, ENOUGH_RECAPTURES)


def _full_likelihood_note(solver: JollySolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Note where the main quantity's conditional upper limit is materially above that of the full likelihood."""
    uppers = {each.method: each.upper or 0 for each in rows if each.quantity == solver.main}
    if "mle" in uppers and uppers["conditional-mle"] > (1 + MATERIAL_SHIFT) * uppers["mle"] + 1:
        yield note(
            "weakly-identified",
            "With so few recaptures the full likelihood leans towards a p of 1, so the mle rows are too low and too "
            "narrow. Use the conditional-mle rows, as the headline and the plot do.",
        )


def _pulse_caution(solver: JollySolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn where most recruits came in one gap, and two other gaps or more may have had none.

    Recruits cannot be below 0, so where there are none their estimates can only err upwards. Survival makes up for
    that by coming out too low, and takes the population on each occasion with it.
    """
    recruits = [each for each in rows if each.quantity.startswith("recruits[") and each.method == "conditional-mle"]
    if len(recruits) < 3:
        return
    value, lower = np.nan_to_num(np.array([(each.value, each.lower) for each in recruits], dtype=float).T)
    peak = int(value.argmax())
    if np.count_nonzero(lower < 1) >= 2 and lower[peak] > _PULSE * np.delete(value, peak).mean() + 1:
        yield Caution(
            "poor-coverage",
            f"Recruits seem to have come mostly at once, in {recruits[peak].quantity}, with few or none in other gaps. "
            "Each N[t] and survival are then apt to be too low, and the posterior most of all: its 95% interval of "
            "N[t] may hold the truth only 8 times in 10. For N[t], prefer conditional-mle, and expect the upper limit "
            "to be a little low.",
            serious=solver.main != "N",
        )


def _is_impossible(row: Estimate, survey: JollySurvey) -> bool:
    """Return whether an estimate is a survival over 1, a population below that sample's catch, or below 0."""
    least = {f"N[{t}]": caught for t, caught in enumerate(survey.table.caught, 1)}.get(row.quantity, 0)
    return row.value is not None and (row.value < least or (row.quantity.startswith("survival") and row.value > 1))
