"""The population at each sample, by group and in all, and its mean growth: their variables and their rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from recapture.inference.regression.contract import Reported, RowLabel
from recapture.inference.summaries import MEAN_GROWTH
from recapture.likelihoods.arrays import Array, joined, where
from recapture.models.regression.data import CaptureData
from recapture.models.regression.units import Units

Ends = tuple[int, int]  # the indices of the two samples between which growth is measured
_FALSE_ALARM = 0.01  # of taking a group as unsampled, in a whole study


def by_part(data: CaptureData, units: Units, x: Array) -> Array:
    """Return the sums of x, shape (units, ...), over each group and then over all, shape (parts, ...)."""
    parts = [x[np.flatnonzero(units.group == group)].sum(axis=0)[None] for group in range(len(data.groups))]
    return joined(*parts, x.sum(axis=0)[None], axis=0)


def unexpected_zeros(caught: np.ndarray) -> np.ndarray:
    """Return a mask of the runs of samples with no catch that chance cannot explain, shape (groups, samples).

    A group's catch is taken as Poisson, and as following the total. Its share is the lesser of that over the whole
    study and that just beside the run, so a group that dwindled away is not picked.
    """
    found, total = np.zeros(caught.shape, dtype=bool), caught.sum(axis=0)
    for group, own in enumerate(caught):
        edges = np.flatnonzero(np.diff(np.pad(own == 0, 1)))
        for start, end in zip(edges[::2], edges[1::2]):
            beside = [t for t in (start - 1, end) if 0 <= t < len(own)]
            odds = min(own[each].sum() / max((total - own)[each].sum(), 1) for each in (beside, slice(None)))
            found[group, start:end] = odds * total[start:end].sum() > np.log(caught.size / _FALSE_ALARM)
    return found


def was_sampled(caught: np.ndarray) -> np.ndarray:
    """Return for each group, and then for all together, whether each sample covered it, shape (parts, samples)."""
    is_missing = unexpected_zeros(caught)
    return ~np.vstack([is_missing, is_missing.any(axis=0)])


def add_by_part(name: str, data: CaptureData, units: Units, x: Array, dim: str | None = None) -> Array:
    """Add the sums of x over each group and over all to the PyMC model that is being built, and return the last."""
    import pymc as pm

    sums, dims = by_part(data, units, x), (dim,) if dim else ()
    if not data.groups:
        return pm.Deterministic(name, sums[0], dims=dims)
    pm.modelcontext(None).add_coord("part", [*data.groups, "(all)"])
    return pm.Deterministic(name, sums, dims=("part", *dims))[-1]


def total_labels(data: CaptureData, units: Units) -> list[RowLabel]:
    """Return the labels of each group's N and of their total, or of N alone if there are no groups."""
    seen = by_part(data, units, units.animals).tolist()
    labels = [RowLabel("N", group, least) for group, least in zip(data.groups, seen)]
    return [*labels, RowLabel("N_total" if labels else "N", None, seen[-1])]


def series_labels(stem: str, data: CaptureData, least: np.ndarray, has_row: np.ndarray) -> list[RowLabel | None]:
    """Return the labels of a series for each group and for all. The arrays broadcast to the shape (parts, times)."""
    least, has_row = np.broadcast_arrays(least, has_row, np.zeros((len(data.groups) + 1, 1)))[:2]
    return [
        RowLabel(f"{stem}[{t + 1}]", group, float(least[part, t])) if has_row[part, t] else None
        for part, group in enumerate([*data.groups, None])
        for t in range(least.shape[1])
    ]


def ends_among(samples: Sequence[int]) -> Ends | None:
    """Return the first and last of the samples whose populations can be estimated, or None if they are too few."""
    return (int(samples[0]), int(samples[-1])) if len(samples) > 1 else None


def add_growth(data: CaptureData, population: Array, ends: Ends) -> Array:
    """Add the steady growth for one unit of time that leads from the population at one end to that at the other."""
    import pymc as pm

    first, last = ends
    return pm.Deterministic(MEAN_GROWTH, (population[last] / population[first]) ** (1 / np.ptp(data.times[list(ends)])))


def add_sums_of_inverses(data: CaptureData, units: Units, caught: Array, ends: Ends | None) -> None:
    """Add each sample's population as Horvitz and Thompson's sum of 1/P, and its mean growth between the `ends`.

    `caught` is P, the chance that a sample catches an animal which is there, shape (units, samples). Given P, the
    variance of the sum is that of (1 - P) / P^2.
    """
    import pymc as pm

    inverse, dim = 1 / where(units.caught > 0, caught, 1.0), data.sample_word
    population = add_by_part("expected_population", data, units, units.caught * inverse, dim)
    variance = add_by_part("population_variance", data, units, units.caught * inverse * (inverse - 1), dim)
    if ends:
        span, at_ends = np.ptp(data.times[list(ends)]), np.array(ends)
        growth = pm.Deterministic(f"expected_{MEAN_GROWTH}", (population[ends[1]] / population[ends[0]]) ** (1 / span))
        pm.Deterministic(f"{MEAN_GROWTH}_variance", (growth / span) ** 2 * (variance / population**2)[at_ends].sum())


def rows_of_inverses(data: CaptureData, units: Units, has_row: np.ndarray, ends: Ends | None) -> Iterator[Reported]:
    """Yield the rows of `add_sums_of_inverses`. A sample that caught nothing says nothing of its population."""
    caught = by_part(data, units, units.caught)
    labels = series_labels("N", data, caught, has_row & (caught > 0) & was_sampled(caught[:-1]))
    yield Reported("expected_population", labels, "size", "population_variance")
    if ends:
        yield Reported(f"expected_{MEAN_GROWTH}", [RowLabel(MEAN_GROWTH)], "positive", f"{MEAN_GROWTH}_variance")
