"""Witnesses that `lne` and `pne` share, and populations that break their assumptions."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations

import numpy as np
from scipy import special, stats

from recapture.models.driver.contract import Simulated
from recapture.validation import count_tests
from recapture.validation.evidence import Departure, KnownTest
from recapture.validation.maximum import Maximum

# Nodes and weights for a standard normal effect: an even grid, far finer than any that a fit uses.
EFFECTS = np.linspace(-9, 9, 181)
WEIGHTS = stats.norm.pdf(EFFECTS) * (EFFECTS[1] - EFFECTS[0])


def unmarked(total: int, animals: float, mean: float, variance: float) -> float:
    """Return the log-probability of a `total` of unmarked sightings, given the `mean` and `variance` for one animal.

    The total is taken as normal, truncated at 0 and rounded to a whole number.
    """
    start, end = (np.array([total - 0.5, total + 0.5]) - animals * mean) / np.sqrt(animals * variance)
    return float(np.log((special.ndtr(end) - special.ndtr(start)) / special.ndtr(mean * np.sqrt(animals / variance))))


def headline(marks: Sequence[int], is_shared: bool, has_posterior: bool, method: str = "mle") -> tuple[str, str]:
    """Return the quantity and method of the headline, which is the latest session's N.

    It is the posterior, if there is an exact one, where under 15 marks show the sightability. Those are the marks of
    all the sessions if sightability `is_shared` among them, and otherwise those of the latest.
    """
    is_few = (sum(marks) if is_shared else marks[-1]) < 15
    return "N" if len(marks) == 1 else f"N[{len(marks)}]", "posterior" if is_few and has_posterior else method


def frequencies(tallies: Sequence[count_tests.ExpectedCounts]) -> KnownTest:
    """Return the test of the sighting frequencies, which adds Pearson's statistics over the sessions."""
    each = [count_tests.pearson("", counts) for counts in tallies]
    each = [test for test in each if test.is_made]
    statistic, df = sum(test.statistic for test in each), sum(test.df or 0 for test in each)
    return count_tests.chi_square("sighting-frequencies", "generalised least squares, by session", statistic, df)


def between_sessions(totals: np.ndarray, maximum: Maximum, by_session: Maximum) -> Iterator[KnownTest]:
    """Yield the tests of whether sightability is constant, and of whether each animal keeps its own.

    `totals` are the sightings, shape (animals, sessions), with NaN where there is no count. `maximum` has one level of
    sightability for all the sessions, and `by_session` has one for each.
    """
    gain = by_session.log_likelihood - maximum.log_likelihood
    yield count_tests.chi_square("constant-capture", "SciPy's maxima", 2 * gain, totals.shape[1] - 1)
    scores = stats.zscore(stats.rankdata(totals, axis=0, nan_policy="omit"), nan_policy="omit")
    products = np.concatenate([first * second for first, second in combinations(scores.T, 2)])
    z = np.nansum(products) / np.sqrt(np.nansum(products**2))
    yield KnownTest("lasting-sightability", "SciPy's ranks", z, None, stats.norm.sf(z))


def _sessions(rng: np.random.Generator, is_counted: bool, shifts: Sequence[float], is_lasting: bool) -> Simulated:
    """Simulate sessions of 500 animals with 60 marks, whose random effects have an SD of 1.

    `shifts` are added to the effects in each session, and each animal keeps its effect if it `is_lasting`. The data are
    Poisson counts if `is_counted`, and otherwise histories of 5 occasions in each session.
    """
    effects = rng.normal(size=(500, 1 if is_lasting else len(shifts))) + shifts
    truth = {f"N[{len(shifts)}]": 500.0}
    if is_counted:
        counts = rng.poisson(2 * np.exp(effects))
        return Simulated({"counts": counts[:60], "unmarked": counts[60:].sum(axis=0), "marked": 60}, truth)
    seen = rng.random((500, 5 * len(shifts))) < special.expit(np.repeat(effects, 5, axis=1) - 0.7)
    return Simulated({"histories": seen[:60], "unmarked": seen[60:].sum(axis=0), "sessions": [5] * len(shifts)}, truth)


def departures(is_counted: bool) -> tuple[Departure, ...]:
    """Return the departures for `pne` if `is_counted`, and otherwise for `lne`."""
    design, draw = "N = 500, 60 marks, 3 sessions", partial(_sessions, is_counted=is_counted)
    return (
        Departure(f"{design}, sightability falls", partial(draw, shifts=(0.5, 0.0, -0.5), is_lasting=False)),
        Departure(f"{design}, each animal keeps its sightability", partial(draw, shifts=(0.0,) * 3, is_lasting=True)),
    )
