"""The examples of Bailey's trellis, of which the triple catch is one with three samples."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.models.model import Model
from recapture.validation import families, family_tests, history_tests, ranges
from recapture.validation.drawing import Draw
from recapture.validation.evidence import Example, KnownTest
from recapture.validation.maximum import Maximum
from recapture.validation.ranges import Range

Table = Mapping[str, Json]  # the arguments of the model, by name


def example(label: str, model: Model, table: Table) -> Example:
    """Return the example for a model of this trellis, with Bailey's likelihood and its tests."""
    marks, recaptured = table["newly_marked"], sum(map(sum, table["recaptures"]))
    guess = sum(marks) * sum(table["caught"][1:]) / recaptured
    return Example(
        label,
        model,
        partial(families.trellis, table),
        partial(families.daily_sizes, table["day"]),
        has_power_tail=False,
        tests=partial(family_tests.of_open_population, table),
        headline=(f"N[{(len(marks) + 1) // 2}]", "mle"),
        priors=dict.fromkeys(("birth_rate", "death_rate"), families.rate_prior(table["day"])),
        floors={"N[1]": marks[0]},  # only its own profile stops at the marks released
        parameters={"N_first": ranges.size(0, guess), "birth_rate": Range(0.1), "death_rate": Range(0.1)},
    )


def tabulated(captures: np.ndarray, lost: np.ndarray, days: np.ndarray) -> Table:
    """Return the trellis of these histories.

    An animal counts by its earliest mark, even if it was later lost on capture.
    """
    first, is_released = captures.argmax(axis=1), ~lost | (captures.sum(axis=1) > 1)
    return {
        "day": days.tolist(),
        "caught": captures.sum(axis=0).tolist(),
        "newly_marked": np.bincount(first[is_released], minlength=len(days)).tolist(),
        "recaptures": [[int(captures[first == i, j].sum()) for i in range(j)] for j in range(len(days))],
    }


def of_histories(make: Callable[..., Model], captures: np.ndarray, lost: np.ndarray, days: np.ndarray) -> Example:
    """Return the example for a model that is given histories, which allow one more test than a table does."""
    model = make(histories=families.as_listed(captures, lost), days=days.tolist())
    of_table = example("histories", model, tabulated(captures, lost, days))

    def tests(maximum: Maximum) -> Iterator[KnownTest]:
        yield from of_table.tests(maximum)
        yield history_tests.return_rates(captures, lost)

    return replace(of_table, tests=tests)


def open_population_captures(
    rng: np.random.Generator, days: np.ndarray, animals: int, stay: float, p: float
) -> np.ndarray:
    """Simulate the histories of the animals seen, in a population that they enter and leave.

    The animals arrive steadily, from long before the first day. Each remains for an exponential time whose mean is
    `stay`.
    """
    arrives = rng.uniform(days[0] - 2.5 * stay, days[-1], (animals, 1))
    is_there = (arrives < days) & (days < arrives + rng.exponential(stay, (animals, 1)))
    captures = is_there & (rng.random(is_there.shape) < p)
    return captures[captures.any(axis=1)].astype(int)


def random_survey(draw: Draw, make: Callable[..., Model], samples: int) -> tuple[Example, Table] | None:
    """Draw a random survey with its table, or return None to try again.

    The first three samples must have every kind of recapture, so that both rates are finite; either may be negative.
    The maximum of N_first must exceed the first release. Otherwise `fit` raises N[1] to that, and no other row with it.
    """
    days = draw.days(samples)
    stay = draw.option("gaps in a lifetime", (4, 20)) * np.diff(days).mean()
    captures = open_population_captures(draw.rng, days, draw.count(1500, 3000), stay, draw.option("p", (0.08, 0.2)))
    lost = draw.losses(len(captures))
    table = tabulated(captures, lost, days)
    if not all(table["recaptures"][1] + table["recaptures"][2]):
        return None
    found = of_histories(make, captures, lost, days) if draw.whether("histories") else example("", make(**table), table)
    return (found, table) if found.maximum().value("N_first") > table["newly_marked"][0] else None
