"""PyMC and ArviZ, imported quietly, and the ways in which their supported versions differ."""

import gc
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from recapture.likelihoods.distributions.libraries import pm, pt

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor
    import arviz as az
    import pytensor
    import xarray as xr

__all__ = ["az", "pm", "pt", "xr"]

Trace = Any  # an InferenceData under ArviZ 0, and a DataTree under ArviZ 1
_OLD_ARVIZ = az.__version__.startswith("0.")
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def trace_of(groups: Mapping[str, xr.Dataset]) -> Trace:
    """Return the groups as the kind of trace that the installed ArviZ takes."""
    return az.InferenceData(**groups) if _OLD_ARVIZ else xr.DataTree.from_dict(groups)


def group(trace: Trace, name: str) -> xr.Dataset:
    """Return one group of either kind of trace, as a dataset."""
    found = trace[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


@contextmanager
def without_numba() -> Iterator[None]:
    """Stop ArviZ 0 from using Numba, with which it would spend longer compiling a variance than our sampling takes."""
    if not _OLD_ARVIZ:
        yield
        return
    was_on, az.Numba.numba_flag = az.Numba.numba_flag, False
    try:
        yield
    finally:
        az.Numba.numba_flag = was_on


@contextmanager
def building_graphs() -> Iterator[None]:
    """Speed up the building of PyTensor graphs, by keeping no tracebacks and collecting garbage less often.

    PyTensor would note the call stack of each variable, and Python would walk all of PyMC for garbage many times.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], _OBJECTS_BETWEEN_COLLECTIONS))
    try:
        with pytensor.config.change_flags(traceback__limit=0):
            yield
    finally:
        gc.set_threshold(*thresholds)


@contextmanager
def without_compiling() -> Iterator[None]:
    """Make PyTensor run its functions in Python, which is quicker for a few calls than compiling them."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), np.errstate(all="ignore"):
        yield


def pointwise_loo(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each observation's leave-one-out log predictive density, and its Pareto k.

    `log_likelihood` has the shape (chains, draws, observations).
    """
    data = xr.Dataset({"history": (("chain", "draw", "row"), log_likelihood)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # we report the Pareto k ourselves
        loo = az.loo(trace_of({"log_likelihood": data, "posterior": data}), pointwise=True)
    return np.asarray(loo.loo_i if _OLD_ARVIZ else loo.elpd_i), np.asarray(loo.pareto_k)
