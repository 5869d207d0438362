"""The assumptions, warnings and simulation that Bailey's open-population models share."""

from collections.abc import Iterator, Sequence

import numpy as np

from recapture.inference.priors import Gamma
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import listing
from recapture.likelihoods.departures import MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS, Bias
from recapture.likelihoods.trellis import TrellisLikelihood
from recapture.likelihoods.violations import Violations
from recapture.models.driver.contract import Arguments
from recapture.models.driver.headline import is_finite
from recapture.models.known_marks import few_recaptures
from recapture.models.open.solver import OpenSolver
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import setting

BAILEY = "Bailey, N. T. J. (1951) Biometrika 38: 293-306"
ASSUMPTIONS = (
    "Birth and death rates are constant, and the marks so many that the rates act deterministically.",
    "Immigration counts as birth and emigration as death; no animal leaves and returns.",
    "No mark is lost or overlooked, and nearly all animals caught are released.",
    "Marked and unmarked animals are equally likely to be caught, and samples are small beside the population.",
)
TRELLIS_METHOD = (
    "Birth and death rates were taken as constant, and the recaptures as multinomial by the day of their earliest mark."
)
BIRTH_RATE = setting("birth_rate", "positive", "birth rate a day", 0.15)
DEATH_RATE = setting("death_rate", "positive", "death rate a day", 0.15)
JACKSON_SETTINGS = (
    setting("occasions", "count", "daily releases (negative) or samples (positive)", 5),
    setting("marked", "count", "animals marked at each release", 300),
    setting("caught", "count", "animals in each sample", 400),
)
# Marks that are lost look like deaths made good by births, so they move the rates and not N.
DEPARTURES: dict[str, Bias] = {UNEQUAL_ANIMALS: "low", MARKS_LOST: "little", TRAP_RESPONSE: "low"}
_ENOUGH_RECAPTURES = 10


def cautions(survey: object, solver: OpenSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    best = {each.quantity: each for each in rows if each.method == "mle"}
    yield from _rate_cautions([best[name] for name in solver.rates], solver)
    yield from _below_catch_cautions(solver, rows)
    if not_finite := [name for name, row in best.items() if not is_finite(row)]:
        message = f"These recaptures give no finite estimate of {listing(not_finite)}."
        yield Caution("not-estimable", f"{message} A posterior for them rests largely on the prior.")
    yield from few_recaptures(solver.recaptures, _ENOUGH_RECAPTURES)


def _rate_cautions(rates: Sequence[Estimate], solver: OpenSolver) -> Iterator[Caution]:
    """Note a negative estimate of a rate, and warn of a rate under the default prior whose lower limit is below 0."""
    main, default = solver.main, Gamma(1, np.diff(solver.likelihood.day).mean())
    if negative := [row.quantity for row in rates if (row.value or 0) < -1e-9]:
        yield note(
            "inadmissible",
            f"The maximum-likelihood {listing(negative)} is below 0, which no population can have. Chance often does "
            f"that to a slow rate, and the profile interval of {main} allows for it. Report the rate's upper limit.",
        )
    under_default = [row for row in rates if solver.joint.parameters[row.quantity].prior == default]
    if slow := [row.quantity for row in under_default if row.lower is not None and row.lower < 0]:
        yield Caution(
            "prior-sensitive",
            f"These data cannot tell {listing(slow)} from 0. The default prior favours fast rates, so if they are slow "
            f"the posterior of {main} is too low and too narrow. Report the profile, or state a prior on the rates.",
        )


def _below_catch_cautions(solver: OpenSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn of an estimate or a lower limit of a population that is below the animals handled that day.

    Bailey's samples are multinomial, so his likelihood does not require the population to be as large as the catch.
    """
    handled = np.maximum(solver.likelihood.caught, solver.likelihood.newly_marked)
    sizes = [(row, handled[solver.occasion_of[row.quantity]]) for row in rows if row.quantity in solver.occasion_of]
    reason = "Bailey's likelihood takes samples as small beside the population; unless animals were counted twice"
    if impossible := [row for row, least in sizes if row.value is not None and row.value < least]:
        names = listing(row.quantity for row in impossible)
        yield Caution(
            "inadmissible",
            f"The estimate of {names} is below the animals caught that day. {reason}, it does not suit these data. "
            "If few animals came or went, try mt on their histories.",
            serious=any(row.quantity == solver.main and row.method == "mle" for row in impossible),
        )
    if low := [row for row, least in sizes if row.lower is not None and row.lower < least]:
        names = listing(row.quantity for row in low)
        yield Caution(
            "large-samples",
            f"The lower limit of {names} is below the animals caught that day. {reason}, N is at least that.",
            serious=any(row.quantity == solver.main for row in low),
        )


def draw_recaptures(
    rng: np.random.Generator,
    violations: Violations,
    design: TrellisLikelihood,
    N: float,
    birth_rate: float = 0.0,
    death_rate: float = 0.0,
) -> np.ndarray:
    """Draw the recaptures of a design by sample and release, shape (occasions, occasions). N is for day 0."""
    with np.errstate(all="ignore"):
        populations = np.exp(design.log_population(N, birth_rate, death_rate))
        if not design.possible(N, birth_rate, death_rate) or np.any(design.caught > populations):
            raise InputError("this design marks or catches more animals than the population holds")
    # The animals marked were caught once already, so under unequal catchability they are the more catchable.
    visibility = violations.marked_odds * (1 + violations.sightability_cv**2) * np.exp(violations.animal_sd**2)
    loss_rate = -np.log1p(-violations.marks_lost)  # as if the animal died, and an unmarked one were born
    return design.draw(rng, N, birth_rate + loss_rate, death_rate + loss_rate, visibility)


def rates_like(solver: OpenSolver) -> dict[str, float]:
    """Return the fitted rates over the mean gap between occasions, which a simulation takes as one day.

    A rate that is negative or not finite is taken as 0.
    """
    gap = np.diff(solver.likelihood.day).mean()
    return {name: gap * max(np.nan_to_num(solver.profile(name).value, posinf=0.0), 0.0) for name in solver.rates}


def idle_settings(settings: Arguments) -> list[str]:
    return ["presence"]  # an open population counts leaving as death
