"""The tests and warnings of Jolly-Seber and the robust design."""

from collections.abc import Iterator, Sequence

import numpy as np

from recapture.estimators import returns, scores, sequences
from recapture.estimators.common import Statistic, chi_square
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import MATERIAL_SHIFT, listing
from recapture.models.driver.contract import Tested, explained
from recapture.models.known_marks import few_recaptures
from recapture.models.open.jolly.solver import JollySolver, maximum_of
from recapture.models.open.jolly.survey import JollySurvey
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT
from recapture.surveys.releases import Sessions

_ENOUGH_RECAPTURES = 10
_PULSE = 2  # times the mean recruits of the other gaps
_NO_MODEL = "No model here allows for that;"
_TRANSIENTS = (
    "newly marked animals returned less often than those marked before. If many only pass through, survival is too low "
    f"and each N[t] too high; if animals differ in catchability, N is too low. {_NO_MODEL} fit residents, or each sex "
    "or age, apart."
)
_OLD_MARKS_RETURN_LESS = (
    "animals marked before returned less often than those newly marked, as when the old die faster or handling does "
    f"harm. N may be wrong either way. {_NO_MODEL} fit each age apart."
)
_TRAP_HAPPY = (
    "animals just caught were the likelier to be caught next time, as when they are fond of the traps, differ in "
    f"catchability or leave for a time. N is then too low. {_NO_MODEL} treat N as a lower bound."
)
_TRAP_SHY = (
    "animals just caught were the less likely to be caught next time, as when they grow shy of the traps. N is then "
    f"too high. {_NO_MODEL} try every second occasion."
)
_UNEQUAL = (
    "animals that had been caught often did better later too, as when they differ in catchability or grow fond of the "
    f"traps. N is then too low. {_NO_MODEL} treat N as a lower bound, or fit each sex or age apart."
)
_VARIES = "{} changed over time, so N may be wrong either way, and its interval is too narrow. Try --{} {}."
_IN_A_SESSION = "Try `recapture compare` on one session at a time."
_WITHIN = {
    "closure": "within a session, animals that were caught lately were the likelier to be caught again, as when some "
    "leave or die. N is then too high for any one day. Shorten the sessions.",
    "fond": "within a session, animals were caught more readily after their first capture than before. If they grew "
    f"fond of the traps N is too low; if they were still arriving, it is too high. {_IN_A_SESSION}",
    "shy": "within a session, animals were caught less readily after their first capture than before, as when they "
    f"grow shy of the traps. N is then too high. {_IN_A_SESSION}",
    "spread": "within a session, the animals caught most often were the likeliest to be caught again, as when they "
    f"differ in catchability. N is then too low. {_IN_A_SESSION}",
    "absence": "marked animals missed whole sessions more often than their captures within sessions allow, as when "
    "some are away for a time or are hard to catch. Each N[t] then leaves those out, and survival is too low. Try "
    "jolly-seber, with each session as one occasion.",
    "presence": "animals were caught again within a session less often than their returns in later sessions allow, as "
    "when repeats go unrecorded or animals avoid the traps for a while. N is then too high. Try jolly-seber, with each "
    "session as one occasion.",
}


def tests(survey: JollySurvey, solver: JollySolver) -> Iterator[Tested]:
    """Yield the tests of fit. Those of transience and of unequal capture need histories, and not just a table."""
    if survey.histories:
        statistic, is_positive = returns.transience(survey.histories)
        yield from explained("transience", statistic, _TRANSIENTS if is_positive else _OLD_MARKS_RETURN_LESS)
        # This sums the same tables with their signs, so it has more power against transients.
        by_sign = sequences.old_marks_return(survey.histories).test("upper")
        yield from explained("earlier-captures", by_sign, _TRANSIENTS)
        yield from explained("unequal-capture", sequences.open_heterogeneity(survey.histories).test("upper"), _UNEQUAL)
    statistic, is_positive = returns.trap_dependence(survey.table)
    yield from explained("trap-dependence", statistic, _TRAP_HAPPY if is_positive else _TRAP_SHY)
    yield from _constancy_tests(survey, solver)
    if survey.sessions:
        yield from _within_session_tests(survey.sessions)
        yield from explained(
            "absence", _absence_statistic(survey, solver), _WITHIN["absence"], if_low=_WITHIN["presence"]
        )


def _constancy_tests(survey: JollySurvey, solver: JollySolver) -> Iterator[Tested]:
    """Test each of survival, capture and entry that does not vary by time against the variant in which it does.

    The statistic is the ratio of the likelihoods that are conditional on capture.
    """
    for name in [name for name, way in survey.variant._asdict().items() if way != BY_TIME]:
        other = maximum_of(survey.varied(**{name: BY_TIME}), is_conditional=True)
        df = other.surface.parameter_count - solver.conditional.surface.parameter_count
        ratio = max(2 * (other.log_likelihood - solver.conditional.log_likelihood), 0)
        could_go_by_session = name == "capture" and survey.sessions and survey.variant.capture == CONSTANT
        advice = f"{BY_SESSION} or {BY_TIME}" if could_go_by_session else BY_TIME
        yield from explained(
            f"constant-{name}", chi_square(ratio, df) if df else None, _VARIES.format(name, name, advice)
        )


def _within_session_tests(sessions: Sessions) -> Iterator[Tested]:
    """Test closure, trap response and equal catchability, summing the scores of sessions of three occasions or more.

    Each test is valid however the chance of capture differs between occasions.
    """
    apart = [each for each in sessions.apart() if each.animals and each.occasions > 2]
    departures, arrivals, favourites = (
        scores.total(list(map(score, apart)))
        for score in (sequences.emigration, sequences.arrivals, sequences.capture_heterogeneity)
    )
    yield from explained("closure", departures.reversed().test("lower"), _WITHIN["closure"])
    yield from explained("trap-response", arrivals.test("both"), _WITHIN["fond"], if_low=_WITHIN["shy"])
    yield from explained("capture-spread", favourites.test("upper"), _WITHIN["spread"])


def _absence_statistic(survey: JollySurvey, solver: JollySolver) -> Statistic | None:
    """Compare the animals that a session missed, of those caught before and after it, with the number expected.

    Each session's count is binomial, with the fitted chance of missing the whole session. The score holds the excess
    over all sessions, with its variance and third cumulant. Fitting p makes the test conservative.
    """
    assert survey.histories
    histories, sample = survey.histories, np.arange(survey.table.samples)
    alive = histories.counts @ ((histories.first[:, None] < sample) & (sample < histories.last[:, None]))
    missed = solver.conditional.surface.at(solver.conditional.point).chances.missed
    variance = alive * missed * (1 - missed)
    excess = survey.table.missed.sum() - alive @ missed
    return scores.Score(float(excess), float(variance.sum()), float(variance @ (1 - 2 * missed))).test("both")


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
    yield from few_recaptures(survey.recaptures, _ENOUGH_RECAPTURES)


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
