"""The names of the rows for a model's variables, such as N[2019], and its draws under those names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from pymc import Model
    from xarray import Dataset

REPORTED_AS = "reported_as"  # a variable's tag, and its draws' attribute, if its rows go by another name than its own


def element_names(stem: str, labels: Sequence[Sequence[object]]) -> list[str]:
    """Return the name of each element of an array, in order, given the labels along each of its axes."""
    return [f"{stem}[{', '.join(map(str, each))}]" for each in product(*labels)] if labels else [stem]


def axes_of(model: Model, name: str, shape: Sequence[int]) -> dict[str, np.ndarray]:
    """Return the labels along each axis of a variable, by dimension. Without coords they count from 0, as in ArviZ."""
    dims, found = model.named_vars_to_dims.get(name, ()), {}
    for axis, length in enumerate(shape):
        dim = dims[axis] if axis < len(dims) and dims[axis] else f"{name}_dim_{axis}"
        given = model.coords.get(dim)
        is_plain = given is not None and all(isinstance(each, int | float | np.number) for each in given)
        labels = (
            np.arange(length) if given is None else np.array(given if is_plain else [_text(each) for each in given])
        )
        found[dim if dim not in found else f"{dim}_{axis}"] = labels
    return found


def cell_labels(model: Model, name: str, shape: Sequence[int]) -> list[str]:
    """Return the label of each element of a variable, in order. A single number has none."""
    axes = [each.tolist() for each in axes_of(model, name, shape).values()]
    return [", ".join(map(str, each)) for each in product(*axes)] if axes else []


def _text(label: object) -> str:
    return str(label).removesuffix(" 00:00:00")  # a date with no time of day


def stem_of(model: Model, name: str) -> str:
    return getattr(model[name].tag, REPORTED_AS, name)


def labelled_draws(posterior: Dataset) -> dict[str, np.ndarray]:
    """Return the draws of every element of every variable, by the name of its row, with the chains end to end."""
    found: dict[str, np.ndarray] = {}
    for name, draws in posterior.data_vars.items():
        labels = [draws[dim].values.tolist() for dim in draws.dims[2:]]
        columns = draws.values.reshape(draws.shape[0] * draws.shape[1], -1).T
        found |= zip(element_names(draws.attrs.get(REPORTED_AS, name), labels), columns)
    return found


def rows_of(model: Model, shapes: Mapping[str, Sequence[int]]) -> dict[str, list[str]]:
    """Return the names of the rows of each of these variables, by its own name."""
    return {
        name: element_names(stem_of(model, name), [each.tolist() for each in axes_of(model, name, shape).values()])
        for name, shape in shapes.items()
    }
