"""Results as NetCDF: ArviZ's groups, and a group "recapture" whose record is JSON. See docs/saving.md."""

from __future__ import annotations

import io
import json
import platform
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from recapture.inference.posterior import Nodes, Posterior
from recapture.inference.quadrature import Axis, Region
from recapture.inference.results import Caution, Diagnostics, Estimate, Findings, Json, PredictiveCheck, Scenario, Test
from recapture.output.description import Description
from recapture.output.version import VERSION
from recapture.output.writing import write_bytes
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories

if TYPE_CHECKING:
    from xarray import Dataset

FORMAT = 3
_NOTES_OF_FORMAT_1 = ("heavy-tail", "inadmissible", "poor-coverage", "not-applicable", "mcmc-only", "untested")
T = TypeVar("T")


def versions(found: Findings) -> Mapping[str, str]:
    """Return the versions of the software that made this result, by name. A loaded result keeps its own."""
    if found.versions:
        return found.versions
    packages = ["numpy", "scipy", "pymc", "nutpie", "arviz"] if found.diagnostics else ["numpy", "scipy"]
    own = {"recapture": VERSION, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in packages}


def save(model: Description, found: Findings, observed: Mapping[str, np.ndarray], path: str | Path) -> None:
    """Write a fit to a NetCDF file. `observed` supplies the group observed_data if the draws do not."""
    import xarray as xr

    groups = _draws_groups(found, "")
    for i, part in enumerate(found.parts.values(), 1):
        groups |= _draws_groups(part, f"group_{i}_")
    if observed and "observed_data" not in groups:
        dims = {name: [f"{name}_dim_{i}" for i in range(values.ndim)] for name, values in observed.items()}
        groups["observed_data"] = xr.Dataset({name: (dims[name], observed[name]) for name in observed})
    record = {"model": model.record, "result": _findings_record(found), "versions": versions(found)}
    text = json.dumps(record, default=_as_lists)
    priors = "; ".join(f"{name}: {prior}" for name, prior in model.priors.items())
    about = {"format_version": FORMAT, "model": model.name, "priors": priors}
    groups["recapture"] = xr.Dataset({"record": ("byte", np.frombuffer(text.encode(), np.uint8))}, attrs=about)
    compression = {f"/{name}": {key: {"zlib": True} for key in group.data_vars} for name, group in groups.items()}
    content = io.BytesIO()  # HDF5 crashes the process if a disk fills under it
    xr.DataTree.from_dict(groups).to_netcdf(content, engine="h5netcdf", encoding=compression)
    write_bytes(path, content.getvalue())


def load(path: str | Path, make_model: Callable[[Json], T]) -> tuple[T, Findings, int]:
    """Read a saved result, and return its model, its findings and the version of its format.

    `make_model` makes the model from the `record` of its description.
    """
    import xarray as xr

    try:
        with xr.open_datatree(Path(path), engine="h5netcdf") as tree:
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        version = int(groups["recapture"].attrs["format_version"])
        if version > FORMAT:
            raise InputError(f"{path} has format {version}, from a newer recapture; upgrade to open it")
        record = json.loads(groups.pop("recapture")["record"].values.tobytes())
        result = _from_format_1(record["result"]) if version == 1 else record["result"]
        return make_model(record["model"]), _findings(result, groups, "", record["versions"]), version
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: there is no such file") from None
    except (OSError, KeyError, ValueError, TypeError):
        raise InputError(f"{path} is damaged, or is not a result saved by recapture") from None


def _from_format_1(record: Json) -> Json:
    """Convert findings that were saved in format 1, which had no headline and did not mark warnings as serious.

    Whether a warning is serious is decided by its code alone. The headline is left as None.
    """
    warnings = [each | {"serious": each["code"] not in _NOTES_OF_FORMAT_1} for each in record["warnings"]]
    parts = {label: _from_format_1(part) for label, part in record["parts"].items()}
    return record | {"headline": None, "warnings": warnings, "parts": parts}


def _as_lists(value: Histories | np.ndarray | np.generic) -> object:
    """Convert a value that JSON cannot hold into plain lists or a plain number."""
    return value.as_lists() if isinstance(value, Histories) else value.tolist()


def _draws_groups(found: Findings, prefix: str) -> dict[str, Dataset]:
    """Return the ArviZ groups of a fit's draws, with `prefix` before each name."""
    children = found.draws.children if found.draws else {}
    return {prefix + name: node.to_dataset() for name, node in children.items()}


def _findings_record(found: Findings) -> Json:
    """Return the findings as a record for JSON. Of the draws, it holds only the names of their NetCDF groups."""
    return {
        "estimates": [vars(each) for each in found.estimates],
        "tests": [vars(each) for each in found.tests],
        "warnings": [vars(each) for each in found.warnings],
        "headline": found.headline and vars(found.headline),
        "scenarios": [vars(each) for each in found.scenarios],
        "level": found.level,
        "seed": found.seed,
        "posteriors": {name: _posterior_record(posterior) for name, posterior in found.posteriors.items()},
        "diagnostics": found.diagnostics and vars(found.diagnostics),
        "predictive": found.predictive and vars(found.predictive),
        "draws": list(_draws_groups(found, "")),
        "parts": {label: _findings_record(part) for label, part in found.parts.items()},
    }


def _findings(record: Json, groups: Mapping[str, Dataset], prefix: str, made_with: Mapping[str, str]) -> Findings:
    """Rebuild the findings from their record and the file's NetCDF `groups`. `made_with` has the software versions."""
    import xarray as xr

    draws = {name: groups[prefix + name] for name in record["draws"]}
    parts = {
        label: _findings(part, groups, f"group_{i}_", made_with)
        for i, (label, part) in enumerate(record["parts"].items(), 1)
    }
    return Findings(
        level=record["level"],
        estimates=tuple(Estimate(**each) for each in record["estimates"]),
        tests=tuple(Test(**each) for each in record["tests"]),
        warnings=tuple(Caution(**each) for each in record["warnings"]),
        posteriors={name: _posterior(each) for name, each in record["posteriors"].items()},
        diagnostics=record["diagnostics"] and Diagnostics(**record["diagnostics"]),
        draws=xr.DataTree.from_dict(draws) if draws else None,
        seed=record["seed"],
        predictive=record["predictive"] and _predictive(record["predictive"]),
        parts=parts,
        versions=made_with,
        headline=record["headline"] and Estimate(**record["headline"]),
        scenarios=tuple(Scenario(**each) for each in record.get("scenarios", ())),  # not every file has the key
    )


def _predictive(record: Json) -> PredictiveCheck:
    observed = {name: np.array(counts) for name, counts in record["observed"].items()}
    replicated = {name: np.array(counts) for name, counts in record["replicated"].items()}
    return PredictiveCheck(observed, replicated, record.get("cells", {}), record["statistic"], record["p"])


def _posterior_record(posterior: Posterior) -> Json:
    nodes = posterior.nodes
    return {
        "kind": nodes.axis.kind,
        "lower": float(nodes.axis.lower),
        "region": [float(part) for part in nodes.region],
        "x": nodes.x.tolist(),
        "log_density": nodes.log_density.tolist(),
        "order": nodes.order,
    }


def _posterior(record: Json) -> Posterior:
    axis, region = Axis(record["kind"], record["lower"]), Region(*record["region"])
    return Posterior(
        Nodes(axis, region, np.array(record["x"]), np.array(record["log_density"]), float(record["order"]))
    )
