"""The tests of a stratified study, and its warnings with the pooling to try."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from recapture.estimators.common import Statistic, chi_square
from recapture.estimators.stratified import equal_shares, full_rank
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import listing
from recapture.models.driver.contract import Tested, explained, named_test
from recapture.models.driver.outliers import named
from recapture.models.fisheries.strata import outlying
from recapture.models.fisheries.strata.solver import StrataSolver
from recapture.models.fisheries.strata.surface import NONE_MISSED
from recapture.models.fisheries.strata.survey import StratifiedSurvey
from recapture.models.known_marks import ENOUGH_RECAPTURES, few_recaptures

_FULL_RANK_P = 0.001  # the p-value at or below which a table is taken not to be singular
_CORRECTABLE = 4  # the fewest recaptures in a week for which the correction of bias works well


def _deviance(survey: StratifiedSurvey, solver: StrataSolver) -> Statistic | None:
    """Return the deviance test of a full table, or None if there is no fit or no degree of freedom.

    Each column that is not empty gives a degree of freedom, and each stratum whose p is below 1 takes one.
    """
    if survey.strata.is_diagonal or not solver.curves:
        return None
    missed = solver.surface.at(solver.maximum.point).missed
    df = (
        np.count_nonzero(survey.strata.released if survey.is_by_recovery else survey.strata.caught)
        - (missed > NONE_MISSED).sum()
    )
    return chi_square(max(-2 * solver.maximum.log_likelihood, 0.0), int(df)) if df > 0 else None


def tests(survey: StratifiedSurvey, solver: StrataSolver) -> Iterator[Tested]:
    """Yield two tests of the pooled Petersen estimate, and then the deviance test of this model.

    The pooled estimate holds if either of its tests passes. This model needs neither, so they raise no warning.
    """
    strata = survey.strata
    for name, axis, totals in (("complete-mixing", 1, strata.released), ("equal-proportions", 0, strata.caught)):
        if found := equal_shares(strata.recaptures.sum(axis=axis), totals):
            yield Tested(named_test(name, found))
    meaning = (
        "the unmarked animals are not spread over the strata as the marked ones are, so N may be wrong either way. "
        "Marking may delay animals, or some may have passed before it began or after it ended. If you merged "
        "strata, merge fewer of them."
    )
    yield from explained("deviance", _deviance(survey, solver), meaning)


def _pooling_until(survey: StratifiedSurvey, score: Callable[[np.ndarray], float], enough: float) -> str:
    """Return the command-line flag that pools neighbouring strata until the table's `score` reaches `enough`.

    Each step merges the two neighbours that give the highest score. It stops in any case at one stratum.
    """
    pool_of, recaptures = np.arange(len(survey.labels)), survey.recaptures

    def score_of(pools: np.ndarray) -> float:
        return score(np.eye(pools.max() + 1)[pools].T @ recaptures)

    while pool_of.max() and score_of(pool_of) < enough:
        pool_of = max((pool_of - (pool_of > pool) for pool in range(pool_of.max())), key=score_of)
    is_of_recoveries = survey.is_by_recovery and not survey.strata.is_diagonal
    of_each = pool_of[survey.pools[is_of_recoveries]] + 1
    return f"--pool-{'recoveries' if is_of_recoveries else 'releases'} {','.join(map(str, of_each))}"


def _distinctness(recaptures: np.ndarray) -> float:
    """Score how clearly a table is of full rank: minus the p of that test, less the number of empty rows.

    So among tables that are plainly singular, one with fewer empty rows is the better.
    """
    return -full_rank(recaptures).p - np.count_nonzero(~recaptures.any(axis=1))


def _sufficiency(recaptures: np.ndarray) -> float:
    """Score a table by minus the recaptures that its rows lack. The score is 0 if every row has enough."""
    return -float(np.maximum(ENOUGH_RECAPTURES - recaptures.sum(axis=1), 0).sum())


def cautions(survey: StratifiedSurvey, solver: StrataSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    yield from few_recaptures(survey.recaptures.sum())
    if not survey.strata.is_diagonal:
        yield from outlying.releases(survey, solver)
        yield from _table_cautions(survey, solver)
        return
    # Pooling hides a gap in the catch but does not fill it, so gaps are sought in the strata as they were given.
    yield from outlying.gaps(survey.given)
    yield from outlying.trials(survey)
    if not survey.is_hierarchical:
        yield from _weekly_cautions(survey, solver)
    if empty := [label for label, caught in zip(survey.given.recoveries, survey.given.caught) if not caught]:
        where = named("stratum", "strata", empty)
        yield note("empty-cell", f"Nothing was caught in {where}. If the trap was not run, N leaves that out.")


def _weekly_cautions(survey: StratifiedSurvey, solver: StrataSolver) -> Iterator[Caution]:
    """Warn of weeks with no recaptures, of a fit beyond the range searched, or of an N that rests on sparse weeks."""

    def advice() -> str:
        return f"Try --hierarchical, or {_pooling_until(survey, _sufficiency, 0)}."

    if survey.without_recaptures:
        where = named("stratum", "strata", survey.without_recaptures)
        message = f"No mark came back in {where}, so the efficiency there is unknown."
        if not survey.caught.all():
            message += " If the trap was not run, any N from these data leaves out the animals that passed then."
        yield Caution("no-information", f"{message} {advice()}")
        return
    if not solver.curves:
        yield Caution(
            "no-information",
            "The best fit has about a million animals or more for each one caught, which is beyond the range that is "
            "searched. Check the numbers released and recaptured for a typing error.",
        )
        return
    # Each week's estimate is too high by about one part in its recaptures. That is corrected, but not well
    # where the recaptures are as few as this. Pooling mends those.
    sizes, recaptured = solver.maximum.values[1 : 1 + len(survey.labels)], survey.likelihood.recaptured
    if len(sizes) > 1 and (sizes / recaptured)[recaptured < _CORRECTABLE].sum() > solver.maximum.errors[0] / 2:
        is_sparse = recaptured < _CORRECTABLE
        names = listing(survey.labels[i] for i in np.argsort(-sizes) if is_sparse[i])
        message = (
            f"{sizes[is_sparse].sum() / sizes.sum():.0%} of N comes from strata with under {_CORRECTABLE} recaptures "
            f"({names}, the largest first), which are too few to estimate them well. Check those trials first, since "
            "pooling does not mend one that failed."
        )
        yield Caution("few-recaptures", f"{message} If they are sound: {advice()}")


def _table_cautions(survey: StratifiedSurvey, solver: StrataSolver) -> Iterator[Caution]:
    """Warn of a table that is singular or nearly so, or else note the strata whose fitted p is 1."""
    if not solver.curves or full_rank(survey.recaptures).p > _FULL_RANK_P:
        advice = f"Try {_pooling_until(survey, _distinctness, -_FULL_RANK_P)}."
        if survey.without_recaptures:
            message = f"No recapture belongs to {listing(survey.without_recaptures)}, so these data cannot estimate N."
            yield Caution("no-information", f"{message} {advice}")
        elif not solver.curves:
            yield Caution("no-information", f"The table is singular, so these data cannot estimate N. {advice}")
        else:
            message = (
                "The table is nearly singular: the strata's recaptures are too few or too alike to tell them apart"
            )
            yield Caution("weakly-identified", f"{message}, so N is unstable. {advice}")
    elif fully_caught := [
        each
        for each, missed in zip(survey.labels, solver.surface.at(solver.maximum.point).missed)
        if missed <= NONE_MISSED
    ]:
        message = f"The best fit has every animal of {listing(fully_caught)} caught, which is seldom so."
        yield note("inadmissible", f"{message} The total is less affected than the strata; pooling may mend it.")
