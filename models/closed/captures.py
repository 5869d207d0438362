"""The shared parts of the closed-capture models: parameters, the conditional estimate, warnings and simulation."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recapture.inference.nuisance import NuisanceSolver
from recapture.inference.nuisance_rows import nuisance_rows
from recapture.inference.parameters import Joint, Parameter, Priors, Values
from recapture.inference.profile import Curve, Profile, profile
from recapture.inference.results import Caution, Estimate, Json
from recapture.inference.summaries import profile_row
from recapture.likelihoods.abundance import SiteCatches
from recapture.likelihoods.arrays import Array, log_falling, xlog1m
from recapture.likelihoods.closed import ClosedCaptures, size_given_missing
from recapture.likelihoods.logit_normal import RESOLVED_SD
from recapture.likelihoods.violations import Violations, check_listable
from recapture.models.driver.contract import Simulated
from recapture.surveys import checks
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import setting

OTIS = "Otis, D. L., Burnham, K. P., White, G. C. & Anderson, D. R. (1978) Wildlife Monographs 62"
CLOSURE = ("No animal is born, dies, arrives or leaves during the survey.", "No mark is lost or misread.")
FEW_RECAPTURES = "Too few animals were caught again: the likelihood keeps rising with N. Add occasions or effort."
NO_DECLINE = (
    "The catches of new animals do not decline, so any larger population fits as well. Add occasions or effort."
)

FEW_LOST = 0.02  # of the animals; N is overstated by about the share of marks that are gone

OCCASIONS = setting("occasions", "count", "capture occasions", 6)
CHANCE = setting("p", "share", "capture probability on an occasion", 0.25)

ClosedSolver = NuisanceSolver[ClosedCaptures]
_FEWEST_MISSED = 5  # animals


class InitialGuess(NamedTuple):
    """Rough values of N and of the capture probability, from which a search starts."""

    N: float
    p: float


def initial_guess(data: ClosedCaptures) -> InitialGuess:
    """Return a rough N, from the animals seen and their recaptures, and the p that then gives the captures."""
    seen, captures = max(float(data.animals), 1), float(data.captures)
    most = 3 if captures == seen else math.inf
    N = seen + 1 + seen * min(seen / (captures - seen + 2) / 4, most)
    return InitialGuess(N, (captures + 0.5) / (N * data.occasions + 1))


def chance_parameter(priors: Priors, name: str, guess: Array) -> Parameter:
    """Return the parameter `name` as a probability, between 0 and 1, with its prior from `priors`."""
    return Parameter(priors[name], guess, 0.0, 1.0)


def joint_of(data: ClosedCaptures, priors: Priors, detection: Mapping[str, Parameter]) -> Joint[ClosedCaptures]:
    """Return the joint model whose unknowns are the parameters of `detection`, and then N."""
    N = Parameter(priors["N"], initial_guess(data).N, max(float(data.animals), 1), count=True, guide=_size_moments)
    by_occasion = any(each.dim for each in detection.values())
    return Joint(data, {**detection, "N": N}, {"occasion": range(1, data.occasions + 1)} if by_occasion else {})


def _size_moments(data: ClosedCaptures, values: Values) -> tuple[Array, Array]:
    """Return the mean and variance of N given the detection parameters, which guide the sampler."""
    return size_given_missing(data.animals, data.log_chances(**values).missed)


def conditional_curve(full: Curve) -> Curve:
    """Return the profile log-likelihood of N given that the S animals were seen at all, from the `full` profile.

    Dividing the likelihood by the best binomial chance of seeing S of N leaves a curve whose maximum is at the
    conditional estimate S / P(seen), and whose curvature gives the Horvitz-Thompson variance.
    """
    S = full.lower

    def log_likelihood(N: np.ndarray) -> np.ndarray:
        return full.log_likelihood(N) - log_falling(N, S) - S * np.log(S / N) - xlog1m(N - S, S / N)

    return replace(full, log_likelihood=log_likelihood)


def conditional_profile(solver: ClosedSolver, level: float) -> Profile:
    return profile(conditional_curve(solver.curves["N"]), level)


def closed_forms(survey: object, solver: ClosedSolver, level: float) -> Iterator[Estimate]:
    """Yield the conditional estimate of N, and then the rows of the detection parameters."""
    yield profile_row("N", conditional_profile(solver, level), "conditional-mle")
    yield from nuisance_rows(survey, solver, level)


def site_catches(arguments: Mapping[str, Json]) -> SiteCatches:
    """Return a site's captures, from its histories or else from its frequencies."""
    if (histories := arguments.get("histories")) is not None:
        caught = histories.caught.tolist()
        misses = [histories.animals - each for each in caught]
        return SiteCatches(histories.animals, caught, misses, frequencies=list(histories.frequencies))
    frequencies = checks.counts("frequencies", arguments["frequencies"])
    occasions, seen = checks.count("occasions", arguments["occasions"], least=1), sum(frequencies)
    each = sum(times * animals for times, animals in enumerate(frequencies, 1)) / occasions
    return SiteCatches(
        seen, [each] * occasions, [seen - each] * occasions, 0, None, frequencies, is_by_occasion=not seen
    )


def warn_of_losses(
    histories: Histories | None, solver: object = None, rows: Sequence[Estimate] = ()
) -> Iterator[Caution]:
    """Warn if any animal was not released before the last occasion, since these models count it as still at large.

    The other arguments are unused. They let this function serve as a model's `cautions`.
    """
    if histories and (lost := int(histories.losses[:-1].sum())):
        yield Caution(
            "losses-on-capture",
            f"{lost} animal(s) were not released, but this model counts them as still at large, which overstates N. "
            "If they are many, analyse the rest and add them to the estimate.",
            serious=lost > FEW_LOST * histories.animals,
        )


def extreme_spread(sigma: float) -> Iterator[Caution]:
    """Warn if `sigma`, the fitted SD of the logit of capture among animals, is too large for the data to fix N."""
    if sigma > RESOLVED_SD:
        yield Caution(
            "weakly-identified",
            f"The logit of capture has a fitted SD of {sigma:.1f} among animals, so most are all but uncatchable or "
            "always caught. N then rests on the normal shape assumed, not on the data. Report a lower bound (chao).",
        )


def checked_occasions(occasions: int) -> int:
    return checks.count("occasions", occasions, least=2, most=checks.MAX_OCCASIONS)


def simulate_histories(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    occasions: int,
    chances: Callable[[], Array],
    response: float = 1.0,
) -> Simulated:
    """Simulate the capture histories of a closed population, animal by animal.

    `chances` draws the capture probabilities, in any shape that broadcasts to (population, occasions). It is called
    only once that size has been checked. `response` multiplies the odds of capture once an animal has been caught.
    """
    check_listable(population * checked_occasions(occasions))
    p = np.broadcast_to(chances(), (population, occasions))
    return Simulated({"histories": violations.histories(rng, p, response)}, {"N": population})


def settings_like(survey: object, solver: ClosedSolver, population: int) -> dict[str, float]:
    """Return the simulator's settings: the occasions, and the detection parameters that fit best at this N.

    A parameter that has several values, such as a p for each occasion, is replaced by their mean.
    """
    fitted = solver.fitted(max(population, solver.likelihood.animals))
    settings = {}
    for name, values in fitted.items():  # a setting may not lie on its bound, though a maximum may
        most = solver.joint.parameters[name].upper or np.inf
        settings[name] = float(np.clip(np.mean(values), 1e-9, most - 1e-9))
    return settings | {"occasions": solver.likelihood.occasions}


def chances_of_first_capture(caught: np.ndarray, seen: float, population: int) -> np.ndarray:
    """Return a p for each occasion, in line with the numbers `caught`, under which `seen` of the population are seen.

    The plain caught / N counts recaptures too, which a trap response inflates. A what-if adds that response itself, so
    it must start from the chance of a first capture. Each rate -log(1 - p) is scaled by one factor to get that. Where
    hardly any animal is missed, the number seen says little of p, and the plain figures stand.
    """
    p = np.clip(caught / population, 1e-9, 1 - 1e-9)
    if population - seen < _FEWEST_MISSED:
        return p
    log_missed = np.log1p(-p)
    return -np.expm1(log_missed * np.log1p(-seen / population) / log_missed.sum())
