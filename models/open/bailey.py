"""What Bailey's open-population models share: their assumptions, warnings and simulation."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from recapture.inference.results import Caution, Estimate
from recapture.inference.summaries import listing
from recapture.likelihoods.field import Field
from recapture.likelihoods.trellis import Trellis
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
BIRTH_RATE = setting("birth_rate", "positive", "birth rate a day", 0.15)
DEATH_RATE = setting("death_rate", "positive", "death rate a day", 0.15)
JACKSON_SETTINGS = (
    setting("occasions", "count", "daily releases (negative) or samples (positive)", 5),
    setting("marked", "count", "animals marked at each release", 300),
    setting("caught", "count", "animals in each sample", 400),
)
_FEW_RECAPTURES = 10


def cautions(survey: object, solver: OpenSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    best = {each.quantity: each.value for each in rows if each.method == "mle"}
    if negative := [name for name in solver.rates if (best[name] or 0) < -1e-9]:
        yield Caution(
            "inadmissible",
            f"The maximum-likelihood {listing(negative)} is below 0, which no population can have: either chance "
            "with few recaptures, or a failed assumption. Report the posterior, whose rates are 0 or more.",
        )
    handled = np.maximum(solver.likelihood.caught, solver.likelihood.newly_marked)
    least = {name: handled[occasion] for name, occasion in solver.occasion_of.items()}
    sizes = [each for each in rows if each.quantity in least]
    if low := [each.quantity for each in sizes if each.lower is not None and each.lower < least[each.quantity]]:
        yield Caution(
            "large-samples",
            f"The lower limit of {listing(low)} is below the animals caught that day. Bailey's likelihood takes "
            "samples as small beside the population; unless animals were counted twice, N is at least that.",
        )
    if flat := [name for name, value in best.items() if value is None or math.isinf(value)]:
        message = f"These recaptures give no finite estimate of {listing(flat)}."
        yield Caution("not-estimable", f"{message} A posterior for them rests largely on the prior.")
    if 0 < solver.recaptures < _FEW_RECAPTURES:
        message = (
            f"With {solver.recaptures:.0f} recapture(s), point estimates are biased and standard errors unreliable."
        )
        yield Caution("few-recaptures", f"{message} Report the profile or posterior interval.")


def draw_recaptures(
    rng: np.random.Generator, field: Field, design: Trellis, N: float, birth_rate: float = 0.0, death_rate: float = 0.0
) -> np.ndarray:
    with np.errstate(all="ignore"):
        populations = np.exp(design.log_population(N, birth_rate, death_rate))
        if not design.possible(N, birth_rate, death_rate) or np.any(design.caught > populations):
            raise InputError("this design marks or catches more animals than the population holds")
    # The animals marked were caught once already, so under unequal catchability they are the more catchable.
    return design.draw(rng, N, birth_rate, death_rate, field.marked_visibility * (1 + field.sightability_cv**2))


def rates_like(solver: OpenSolver) -> dict[str, float]:
    """The fitted rates over the mean gap between occasions, which a simulation takes as one day."""
    gap = np.diff(solver.likelihood.day).mean()
    return {name: gap * max(np.nan_to_num(solver.profile(name).value, posinf=0.0), 0.0) for name in solver.rates}
