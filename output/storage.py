"""Results as NetCDF: ArviZ's groups, and a group "recapture" whose record is JSON. See docs/saving.md."""

import json
import platform
from dataclasses import astuple
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import recapture
from recapture.inference.posterior import Nodes, Posterior
from recapture.inference.priors import FAMILIES
from recapture.inference.quadrature import Axis, Region
from recapture.inference.results import Caution, Diagnostics, Estimate, PredictiveCheck, Result, Test
from recapture.models.registry import model_class
from recapture.output.writing import atomic
from recapture.studies.groups import Groups
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories

FORMAT = 1


def versions(result: Result) -> dict[str, str]:
    """Of the software that made this result."""
    packages = ("numpy", "scipy", *(("pymc", "nutpie", "arviz") if result.diagnostics else ()))
    now = {"recapture": recapture.__version__, "Python": platform.python_version()}
    return dict(result._versions) or now | {name: metadata.version(name) for name in packages}


def save(result: Result, path: str | Path) -> None:
    import xarray as xr

    groups: dict[str, Any] = {}
    for prefix, part in (("", result), *((f"group_{i}_", part) for i, part in enumerate(result._parts.values(), 1))):
        groups |= {
            prefix + name: node.to_dataset() for name, node in (part.draws.children if part.draws else {}).items()
        }
    model = getattr(result.model, "_hierarchy", None) or result.model
    if "observed_data" not in groups and hasattr(model, "_likelihood"):
        name = model._likelihood.outcome
        observed = getattr(model._likelihood, name).astype(np.int64)
        groups["observed_data"] = xr.Dataset({name: ([f"{name}_dim_{i}" for i in range(observed.ndim)], observed)})
    record = {"model": _model_record(result.model), "result": _result_record(result), "versions": versions(result)}
    text = json.dumps(record, default=lambda x: x.as_lists() if isinstance(x, Histories) else x.tolist())
    priors = "; ".join(f"{name}: {prior}" for name, prior in result.model.priors.items())
    about = {"format_version": FORMAT, "model": result.model.name, "priors": priors}
    groups["recapture"] = xr.Dataset({"record": ("byte", np.frombuffer(text.encode(), np.uint8))}, attrs=about)
    packed = {f"/{name}": {key: {"zlib": True} for key in group.data_vars} for name, group in groups.items()}
    with atomic(path) as draft:
        xr.DataTree.from_dict(groups).to_netcdf(draft, engine="h5netcdf", encoding=packed)


def load(path: str | Path) -> Result:
    """Restore a result written by `Result.save` or `--save`. Nothing is fitted again."""
    import xarray as xr

    try:
        with xr.open_datatree(Path(path), engine="h5netcdf") as tree:
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        version = int(groups["recapture"].attrs["format_version"])
        if version > FORMAT:
            raise InputError(f"{path} has format {version}, from a newer recapture; upgrade to open it")
        record = json.loads(groups.pop("recapture")["record"].values.tobytes())
        return _result(record["result"], _model(record["model"]), groups, "", record["versions"])
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: there is no such file") from None
    except (OSError, KeyError, ValueError, TypeError):
        raise InputError(f"{path} is damaged, or is not a result saved by recapture") from None


def _model_record(model: Any) -> dict[str, Any]:
    # Every prior is kept, so that a later change of a default cannot change a saved analysis.
    record = {"notes": model.notes, "priors": {name: [p.family, *astuple(p)] for name, p in model.priors.items()}}
    if isinstance(model, Groups):
        each = {label: _model_record(part) for label, part in model.models.items()}
        return record | {"groups": each, "hierarchical": bool(model._hierarchy), "ratio": model._ratio}
    return record | {"name": model.name, "arguments": model._arguments}


def _model(record: dict[str, Any]) -> Any:
    priors = {name: FAMILIES[family](*settings) for name, (family, *settings) in record["priors"].items()}
    if "groups" in record:
        each, pooled = {label: _model(part) for label, part in record["groups"].items()}, record["hierarchical"]
        model = Groups(each, hierarchical=pooled, ratio=record["ratio"], priors=priors if pooled else None)
    else:
        model = model_class(record["name"])(**record["arguments"], priors=priors)
    model.notes = tuple(record["notes"])
    return model


def _result_record(result: Result) -> dict[str, Any]:
    return {name: [vars(each) for each in getattr(result, name)] for name in ("estimates", "tests", "warnings")} | {
        "level": result.level,
        "seed": result.seed,
        "posteriors": {name: _posterior_record(posterior) for name, posterior in result.posteriors.items()},
        "diagnostics": result.diagnostics and vars(result.diagnostics),
        "predictive": result._predictive and vars(result._predictive),
        "draws": list(result.draws.children) if result.draws else [],
        "parts": {label: _result_record(part) for label, part in result._parts.items()},
    }


def _result(
    record: dict[str, Any], model: Any, groups: dict[str, Any], prefix: str, made_with: dict[str, str]
) -> Result:
    import xarray as xr

    if check := record["predictive"]:
        counts = (
            {name: np.array(values) for name, values in check[kind].items()} for kind in ("observed", "replicated")
        )
        check = PredictiveCheck(next(counts), next(counts), check["statistic"], check["p"])
    parts = {
        label: _result(part, model.models[label], groups, f"group_{i}_", made_with)
        for i, (label, part) in enumerate(record["parts"].items(), 1)
    }
    return Result(
        model,
        record["level"],
        tuple(Estimate(**each) for each in record["estimates"]),
        tuple(Test(**each) for each in record["tests"]),
        tuple(Caution(**each) for each in record["warnings"]),
        {name: _posterior(state) for name, state in record["posteriors"].items()},
        record["diagnostics"] and Diagnostics(**record["diagnostics"]),
        xr.DataTree.from_dict({name: groups[prefix + name] for name in record["draws"]}) if record["draws"] else None,
        record["seed"],
        check,
        parts,
        made_with,
    )


def _posterior_record(posterior: Posterior) -> dict[str, Any]:
    nodes = posterior.nodes
    return {
        "kind": nodes.axis.kind,
        "lower": float(nodes.axis.lower),
        "region": [float(part) for part in nodes.region],
        "x": nodes.x.tolist(),
        "log_density": nodes.log_density.tolist(),
        "order": nodes.order,
    }


def _posterior(record: dict[str, Any]) -> Posterior:
    axis, region = Axis(record["kind"], record["lower"]), Region(*record["region"])
    return Posterior(
        Nodes(axis, region, np.array(record["x"]), np.array(record["log_density"]), float(record["order"]))
    )
