"""A saved result, with its model made again."""

from pathlib import Path

from recapture.inference.priors import from_record
from recapture.inference.results import Json
from recapture.models.model import Model
from recapture.models.registry import make_model
from recapture.models.result import Result, result_of
from recapture.output import storage
from recapture.studies.groups import Groups


def load(path: str | Path) -> Result[Model | Groups]:
    """Restore a result written by `Result.save` or `--save`. Nothing is fitted again."""
    return result_of(*storage.load(path, _fitted))


def _fitted(record: Json) -> Model | Groups:
    return _groups(record) if "groups" in record else _model(record)


def _model(record: Json) -> Model:
    model = make_model(record["name"], record["arguments"] | {"priors": from_record(record["priors"])})
    model.notes = tuple(record["notes"])
    return model


def _groups(record: Json) -> Groups:
    models = {label: _model(part) for label, part in record["groups"].items()}
    priors = from_record(record["priors"]) if record["hierarchical"] else None
    groups = Groups(models, hierarchical=record["hierarchical"], ratio=record["ratio"], priors=priors)
    groups.notes = tuple(record["notes"])
    return groups
