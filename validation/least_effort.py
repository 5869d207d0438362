"""The checks of `design`, against the exact distribution of the interval's width and Arnason et al.'s criteria."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize, stats

from recapture.inference.results import Json
from recapture.output.design import Design
from recapture.studies.planning import design
from recapture.validation import textbook
from recapture.validation.checks import ERRORS, Check, Source
from recapture.validation.drawing import Draw

_RUNS = 600
_RESOLUTION = 0.02  # of the effort, to which the search is carried


def _half_width(marked: int, caught: int, recaptured: int, level: float) -> float:
    """Return half the width of the profile interval of N, for a binomial sample with some unmarked animals in it."""
    if not recaptured:
        return math.inf

    def excess(share: float) -> float:
        fall = textbook.bernoulli(recaptured, caught, recaptured / caught) - textbook.bernoulli(
            recaptured, caught, share
        )
        return fall - stats.chi2.ppf(level, 1) / 2

    low, high = (optimize.brentq(excess, recaptured / caught, end, xtol=1e-14) for end in (1e-12, 1 - 1e-12))
    return (marked / low - marked / high) / 2


def _search(source: Source, found: Design, most: int) -> Iterator[Check]:
    """Check that the answer is the least effort on the curve that suffices, and that one just below it falls short.

    If no effort suffices, the search must have gone as far as `most`.
    """
    enough = [effort for effort, width in found.curve if width <= found.precision]
    yield source.holds("the effort is the least that was enough", found.effort == min(enough, default=None))
    short = max((effort for effort, _ in found.curve if effort < (found.effort or math.inf)), default=0)
    if found.effort:
        yield source.holds(
            "a little less effort fell short", found.effort - short <= max(1, _RESOLUTION * found.effort)
        )
    else:
        yield source.within("the greatest effort that was tried", most, short, 0)


def of_petersen(plans: int = 2) -> Iterator[Check]:
    """Check the search, and each point of its curve, for random Petersen designs.

    A simulated median width must be exactly that of a survey whose recaptures are near their binomial median.
    """
    for number in range(plans):
        draw = Draw("design", number)
        population, level, precision = draw.count(500, 2000), draw.level(), draw.rng.uniform(0.2, 0.4)
        vary, fixed = ("marked", "caught") if number % 2 else ("caught", "marked")
        settings: dict[str, Json] = {fixed: draw.count(80, 150)}
        found = design(
            "petersen",
            population,
            precision,
            vary=vary,
            runs=_RUNS,
            seed=number,
            level=level,
            jobs=1,
            progress=False,
            **settings,
        )
        source = Source("petersen", "the binomial distribution of recaptures", subject=f"random design {number}")
        yield from _search(source, found, population)
        for effort, width in found.curve:
            marked, caught = ((settings | {vary: effort})[name] for name in ("marked", "caught"))
            shares = 0.5 + np.array([-1, 1]) * ERRORS * 0.5 / math.sqrt(_RUNS)
            fewest, most = stats.binom.ppf(shares, caught, marked / population).astype(int)
            possible = [_half_width(marked, caught, r, level) / population for r in range(fewest, most + 1)]
            nearest = min(possible, key=lambda each: 0 if each == width else abs(each - width))
            yield source.agrees(f"median precision with {effort} {vary}", nearest, width)


def of_arnason(plans: int = 4) -> Iterator[Check]:
    """Check the search, and Arnason et al.'s criteria, for random designs.

    The paper asks that over 5 marks be expected to be seen, and each of them over twice on average.
    """
    for number in range(plans):
        draw = Draw("Arnason's criteria", number)
        N, M = draw.count(40, 120), draw.option("marks", (5, 6, 12, 30))
        found = design("arnason", N, draw.rng.uniform(0.3, 0.9), marked=M, runs=2, seed=number, jobs=1, progress=False)
        assert found.criteria
        source = Source("arnason", "Arnason et al. 1991, equation 4", subject=f"random design {number}")
        yield from _search(source, found, 200 * N)
        sightings = np.arange(200 * N + 1)
        m, distinct = sightings * M / N, M * stats.poisson.sf(0, sightings / N)
        are_met, n = (distinct > 5) & (m > 2 * distinct), found.effort or 200 * N
        yield source.agrees("expected sightings of marks", m[n], found.criteria["expected_marked_sightings"])
        yield source.agrees("expected marks seen", distinct[n], found.criteria["expected_distinct"])
        yield source.holds("the criteria are met, or are not", found.criteria["met"] == are_met[n])
        yield source.within(
            "least sightings that meet them", int(are_met.argmax()), found.criteria["least_sightings"] or 0, 0
        )


def out_of_reach() -> Iterator[Check]:
    """Check that `design` finds no answer for six sightings, which cannot bound N closely however many are marked."""
    found = design("arnason", 40, 0.01, vary="marked", sightings=6, runs=2, seed=0, jobs=1, progress=False)
    source = Source("arnason", "the marks cannot exceed the population", subject="a precision out of reach")
    yield source.holds("no effort is enough", found.effort is None)
    yield from _search(source, found, 40)
