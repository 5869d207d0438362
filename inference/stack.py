"""The one place that imports PyMC, nutpie and ArviZ, and knows how their supported versions differ."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor
    import arviz as az
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    import xarray as xr

__all__ = ["az", "nutpie", "pm", "pt", "xr"]


@contextmanager
def without_c_compiler() -> Iterator[None]:
    """Run PyTensor's helper functions in Python. Each is called a few times, and compiling it would take longer."""
    mode = pytensor.compile.mode.Mode(linker="py", optimizer="minimum_compile")
    with pytensor.config.change_flags(mode=mode, cxx=""), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", message=".*(BLAS|object mode|Cannot cache).*")
        yield


def replaceable_data(compiled: Any) -> list[str]:
    """The data that a compiled model uses; nutpie refuses any other."""
    if hasattr(compiled, "shared_var_keys"):
        return [variable.name for variable in compiled.shared_var_keys]
    return list(compiled.shared_data)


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
