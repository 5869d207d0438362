"""The shared parts of the models of unequal catchability: estimates that assume no form for it, tests and warnings."""

from collections.abc import Iterator, Sequence

from recapture.estimators import assumptions, jackknife
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import listing, row
from recapture.likelihoods.departures import FALLING_CAPTURE, MARKS_LOST, TRAP_RESPONSE, Bias
from recapture.models.closed import captures, diagnosis, frequencies
from recapture.models.closed.captures import CLOSURE, ClosedSolver
from recapture.models.closed.frequencies import Tally
from recapture.models.driver.contract import Tested, named_test

ASSUMPTIONS = (
    *CLOSURE,
    "Each animal keeps its own capture probability, unchanged by time or by having been caught.",
    "Animals never caught follow the same distribution of probabilities as those caught; no data can test this.",
)

DEPARTURES: dict[str, Bias] = {MARKS_LOST: "high", FALLING_CAPTURE: "little", TRAP_RESPONSE: "low"}
RUNS = 60  # simulated surveys for each departure, since these models are slow to fit


def closed_forms(tally: Tally, solver: ClosedSolver, level: float) -> Iterator[Estimate]:
    """Yield the rows of every closed-capture model, and then the jackknife estimates and Chao's lower bound."""
    yield from captures.closed_forms(tally, solver, level)
    f, t = tally.frequencies, tally.occasions
    selection = jackknife.select(f)
    orders = range(1, min(jackknife.HIGHEST_ORDER, t) + 1)
    weights = {f"jackknife-{order}": jackknife.coefficients(order, t) for order in orders}
    weights["jackknife"] = jackknife.coefficients(selection.order, t)
    weights["jackknife-interpolated"] = selection.interpolated
    for method, coefficients in weights.items():
        yield row("N", method, jackknife.estimate(f, coefficients, level), "log-normal")
    yield row("N", "chao", jackknife.chao(f, level), "log-normal")


def tests(tally: Tally, solver: ClosedSolver) -> Iterator[Tested]:
    """Yield the tests between orders of the jackknife, those of the frequencies, and those of any histories."""
    for order, statistic in enumerate(jackknife.select(tally.frequencies).tests, 1):
        yield Tested(named_test(f"jackknife-{order}-vs-{order + 1}", statistic))
    meaning = (
        "the numbers caught once, twice and so on do not fit this form of heterogeneity, and N depends on that form, "
        "in either direction. Try the other forms with `recapture compare`; chao is a lower bound under them all."
    )
    yield from frequencies.frequency_test(tally, solver, meaning)
    if tally.captures > tally.animals:  # heterogeneity can only spread the captures more than if all were alike
        if_alike = assumptions.times_caught_if_alike(tally.frequencies)
        yield from diagnosis.spread_of_captures(tally.frequencies, if_alike, tail="lower")
    yield from frequencies.history_tests(tally)


def cautions(tally: Tally, solver: ClosedSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn of losses on capture, estimates below the animals seen, too few occasions, and a lack of recaptures."""
    yield from captures.warn_of_losses(tally.histories)
    sizes = {each.method: each.value for each in rows if each.quantity == "N" and each.value is not None}
    if below := [method for method, size in sizes.items() if size < tally.animals - 1e-6]:
        message = f"{listing(below)} fell below the {tally.animals} animals seen. Do not report these."
        yield note("inadmissible", message)
    if tally.occasions < len(solver.joint.parameters):
        yield Caution(
            "weakly-identified",
            f"{tally.occasions} occasions are too few to separate N from the heterogeneity: many values of N fit "
            "equally well, and the posterior reflects the prior. Chao's lower bound is the safer figure.",
        )
    if tally.captures == tally.animals:
        message = "No animal was caught twice, so the jackknife and Chao figures reflect only the effort."
        yield Caution("few-recaptures", f"{message} Do not report them as estimates of N.")
