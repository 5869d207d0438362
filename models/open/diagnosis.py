"""The tests of fit of Bailey's open-population models, which compare the recaptures with those expected."""

import math
from collections.abc import Iterator

import numpy as np

from recapture.estimators import cells
from recapture.estimators.cells import Cells
from recapture.estimators.common import Statistic, normal
from recapture.inference.profile import Profile
from recapture.models.driver.contract import Tested, explained
from recapture.models.open.solver import OpenSolver

_INSTEAD = "Try jolly-seber if animals have marks of their own, or else triple-catch on three adjacent occasions."
_ANY = (
    "the recaptures do not follow constant birth and death rates. The intervals are too narrow, and N may be wrong "
    f"either way. {_INSTEAD}"
)
_BY_SAMPLE = (
    "the population did not change at a steady rate. N is too high on the days whose samples hold more marks than "
    f"expected, and too low on the others. {_INSTEAD}"
)
_FAST_AT_FIRST = (
    "marks grow scarce faster soon after release than later. If they had not mixed in, N is too low; if many animals "
    f"were only passing through or were harmed by marking, it is too high. {_INSTEAD}"
)
_SLOW_AT_FIRST = (
    "marks grow scarce more slowly soon after release than later, as when animals avoid capture for a time or the old "
    f"die faster. N is then likely too high. {_INSTEAD}"
)
_NEGATIVE = {
    "birth_rate": "the share of marks rose with time, which no population allows. They may not have mixed in, or "
    "marked animals avoided capture at first; N is then too high. Try again without the earliest sample.",
    "death_rate": "older marks were found more often than newer, which no population allows. The newer may not have "
    "mixed in, or those animals avoided capture; N is then too high. Try again without the latest release.",
}


def tests(survey: object, solver: OpenSolver) -> Iterator[Tested]:
    yield from _table_tests(solver)
    for name in solver.rates:
        yield from explained(
            f"{name.replace('_', '-')}-sign", _negative_rate_statistic(solver.profile(name)), _NEGATIVE[name]
        )


def _negative_rate_statistic(rate: Profile) -> Statistic | None:
    """Test a rate of 0 against a negative one, by the signed root of the likelihood ratio.

    A negative estimate is not enough: where a rate is slow, chance alone often puts it a little below 0.
    """
    if math.isnan(rate.value) or not np.isfinite(fall := -rate(np.zeros(1))[0]):
        return None
    z = math.copysign(math.sqrt(2 * max(fall, 0)), rate.value)
    return normal(z, "lower")


def _table_tests(solver: OpenSolver) -> Iterator[Tested]:
    """Test the recaptures cell by cell, and then by time at large and by sample.

    The last two have more power against the usual failures.
    """
    data = solver.likelihood
    first_size = next(iter(solver.occasion_of))
    N, *rates = (solver.profile(name).value for name in (first_size, *solver.rates))
    if not np.isfinite([N, *rates]).all():
        return
    fitted = {"birth_rate": 0.0, "death_rate": 0.0, **dict(zip(solver.rates, rates))}

    sample, release = np.nonzero(np.tril(np.outer(data.caught > 0, data.newly_marked > 0), -1))
    at_large = data.day[sample] - data.day[release]
    order = np.argsort(at_large, kind="stable")  # so that the sparse cells are pooled together
    sample, release, at_large = sample[order], release[order], at_large[order]

    log_share = -fitted["death_rate"] * at_large - data.log_population(N, **fitted)[sample]
    share = np.minimum(data.newly_marked[release] * np.exp(log_share), 1)
    expected = data.caught[sample] * share
    slopes = expected[:, None] * np.column_stack([np.ones(len(share)), data.day[sample], at_large])
    # The recaptures of one sample are multinomial.
    shared = (share * np.sqrt(data.caught[sample]))[:, None] * (sample[:, None] == np.unique(sample))
    table = Cells(data.recaptures[sample, release], expected, expected * (1 - share), slopes, shared)

    yield from explained("recapture-table", (overall := cells.pearson(table)), _ANY)
    if not overall or overall.df == 1:  # the others could only repeat it
        return
    yield from explained("time-at-large", cells.score_test(table, at_large**2), _FAST_AT_FIRST, if_low=_SLOW_AT_FIRST)
    if len(solver.rates) == 2:
        yield from explained("sample-totals", cells.pearson(table.summed(sample)), _BY_SAMPLE)
