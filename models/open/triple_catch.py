"""The trellis of three occasions, whose estimates have closed forms (Bailey 1951, section 5)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recapture.estimators import triple_catch
from recapture.inference.parameters import Priors
from recapture.inference.results import Caution, Estimate
from recapture.inference.summaries import row
from recapture.models.driver.contract import About, Simulator
from recapture.models.open import bailey, trellis
from recapture.models.open.solver import OpenSolver
from recapture.models.open.trellis import Trellis, TrellisSurvey
from recapture.surveys.errors import InputError
from recapture.surveys.trellis import TrellisTable

ABOUT = About(
    name="triple-catch",
    title="Open population from three occasions",
    sample="{caught} captures on {occasions} occasions, of which {recaptured} were recaptures",
    catch=("caught",),
    method=bailey.TRELLIS_METHOD,
    source=f"{bailey.BAILEY}, section 5",
    assumptions=bailey.ASSUMPTIONS,
)
INPUTS = trellis.INPUTS


def default_priors(series: TrellisSurvey) -> Priors:
    """Return the priors of the trellis, after checking that there are exactly three occasions."""
    if (occasions := len(series.table.day)) != 3:
        raise InputError(f"the triple catch takes 3 occasions, and these data have {occasions}; use trellis")
    return trellis.default_priors(series)


def counts_of(table: TrellisTable) -> triple_catch.TripleCatchCounts:
    """Return the table's counts under Bailey's symbols."""
    (s1, s2, _), (_, n2, n3), found = table.newly_marked, table.caught, table.recaptures
    return triple_catch.TripleCatchCounts(s1, s2, n2, n3, n21=found[1][0], n31=found[2][0], n32=found[2][1])


def closed_forms(series: TrellisSurvey, solver: OpenSolver, level: float) -> Iterator[Estimate]:
    """Yield the maximum-likelihood factors (5.6) and Bailey's adjusted estimates (5.10), where the counts allow."""
    counts, (first_gap, second_gap) = counts_of(series.table), np.diff(series.table.day)
    if counts.n21 and counts.n31 and counts.n32:
        plain = triple_catch.maximum_likelihood(counts)
        yield row("birth_factor", "mle", plain.births)
        yield row("survival", "mle", plain.survival)
    if counts.s1 and counts.n2 and counts.s2 and counts.n31:  # otherwise the formulas give a population of 0
        adjusted = triple_catch.adjusted(counts)
        yield row("N[2]", "bailey", adjusted.x)
        yield row("birth_rate", "bailey", triple_catch.rate(adjusted.births, second_gap))
        yield row("death_rate", "bailey", triple_catch.rate(adjusted.survival, -first_gap))
        yield row("birth_factor", "bailey", adjusted.births)
        yield row("survival", "bailey", adjusted.survival)


def cautions(series: TrellisSurvey, solver: OpenSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    for sample, release in ((2, 1), (3, 1), (3, 2)):
        if not series.table.recaptures[sample - 1][release - 1]:
            yield Caution(
                "empty-cell",
                f"No animal was counted in from_{release} on occasion {sample} (n{sample}{release}). The triple catch "
                "needs recaptures of all three kinds, so its estimates are infinite or missing. Mark more animals, or "
                "add occasions and use trellis.",
            )
    yield from trellis.cautions(series, solver, rows)


class TripleCatch(Trellis):
    """Bailey's triple catch: a `Trellis` of exactly three occasions, with his adjusted estimates.

    Among the estimates, `birth_factor` is his lambda, over the second interval, and `survival` is his mu, over the
    first.

    Parameters
    ----------
    day : sequence of float, optional
        The day of each occasion. The rates are for one unit of it.
    caught : sequence of int, optional
        The animals caught on each occasion, marked or not.
    newly_marked : sequence of int, optional
        The animals that were given their first mark and released on each occasion.
    recaptures : sequence of sequences of int, optional
        For each occasion, a list of the animals in its catch that were first marked on each earlier occasion. The first
        list is empty.
    histories : path, DataFrame or array-like, optional
        Capture histories, in place of the four arguments above: a path, an open file, a data frame, a 0/1 matrix, or
        strings such as "0110".
    days : sequence of float, optional
        With `histories`, the day of each occasion, if the gaps are uneven.
    priors : dict, optional
        Priors to use in place of the defaults, by name. The names are "N", which is on the population of the first day,
        "birth_rate" and "death_rate".

    Examples
    --------
    >>> import recapture as rc
    >>> moths = rc.TripleCatch([0, 2, 5], [500, 400, 450], [500, 360, 0], recaptures=[[], [40], [30, 45]])
    >>> round(moths.fit()["N[2]", "bailey"].value)
    2296
    """

    definition = replace(
        Trellis.definition,
        about=ABOUT,
        series=trellis.samples_of,
        priors=default_priors,
        closed_forms=closed_forms,
        cautions=cautions,
        simulator=Simulator(
            trellis.DAILY,
            trellis.simulate,
            trellis.daily_settings_like,
            idle=bailey.idle_settings,
            departures=bailey.DEPARTURES,
            runs=100,
        ),
    )
