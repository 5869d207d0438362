"""The one place that imports PyMC, nutpie and ArviZ, and knows how their supported versions differ."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor
    import arviz as az
    import nutpie
    import pymc as pm
    import pytensor.tensor as pt
    import xarray as xr
    from nutpie.compiled_pyfunc import from_pyfunc
    from pytensor.graph.traversal import toposort

__all__ = ["az", "from_pyfunc", "nutpie", "pm", "pt", "xr"]


def apply_nodes(inputs: Sequence[Any], outputs: Sequence[Any]) -> Iterable[Any]:
    """A graph's operations, each after those that it depends on."""
    return toposort(outputs, blockers=inputs)


def group(trace: Any, name: str) -> Any:
    """A group as a Dataset, from an InferenceData (ArviZ 0) or a DataTree (ArviZ 1)."""
    found = trace[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def pointwise_loo(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each observation's leave-one-out log-density and Pareto k, from shape (chain, draw, observation)."""
    data = xr.Dataset({"history": (("chain", "draw", "row"), log_likelihood)})
    groups = {"log_likelihood": data, "posterior": data}
    trace = az.InferenceData(**groups) if az.__version__.startswith("0.") else xr.DataTree.from_dict(groups)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # we report the Pareto k ourselves
        loo = az.loo(trace, pointwise=True)
    return np.asarray(loo.loo_i if az.__version__.startswith("0.") else loo.elpd_i), np.asarray(loo.pareto_k)
