"""The loading of a saved result, whose model is made again from its record."""

from dataclasses import replace
from pathlib import Path

from recapture.inference.given_priors import from_record
from recapture.inference.results import Findings, Json
from recapture.models.driver import headline
from recapture.models.model import Model
from recapture.models.own import OwnModel
from recapture.models.registry import make_model, model_class
from recapture.models.result import Result, result_of
from recapture.output import storage
from recapture.output.description import OWN
from recapture.studies.groups import Groups
from recapture.studies.programme.sites import BareSurvey
from recapture.studies.separate import total_to_report
from recapture.surveys.errors import ReadWarning
from recapture.surveys.labels import Labels


def load(path: str | Path) -> Result[Model | Groups | OwnModel]:
    """Restore a result written by `Result.save` or `--save`. Nothing is fitted again.

    Parameters
    ----------
    path : str or Path
        The NetCDF file, in the current format or any earlier one.
    """
    model, found, version = storage.load(path, _model_or_groups)
    return result_of(model, _with_headline(model, found) if version == 1 else found)


def _with_headline(model: Model | Groups | OwnModel, found: Findings) -> Findings:
    """Return the findings with a headline chosen among their rows, since format 1 saved none."""
    if model.analysis:
        return replace(found, headline=headline.choose(model.analysis, found))
    assert isinstance(model, Groups)
    found = replace(
        found, parts={label: _with_headline(model.models[label], part) for label, part in found.parts.items()}
    )
    return replace(found, headline=total_to_report(found))


def _model_or_groups(record: Json) -> Model | Groups | OwnModel:
    if record.get("name") == OWN:
        return OwnModel(record)
    return _groups(record) if "groups" in record else _model(record)


def _model(record: Json) -> Model:
    model = make_model(record["name"], record["arguments"] | {"priors": from_record(record["priors"])})
    model.notes, model.area = tuple(record["notes"]), record.get("area")
    model.labels = Labels(**record.get("labels", {}))
    model.read_warnings = tuple(
        ReadWarning(message, tuple(flags), code) for message, flags, code in record.get("doubts", ())
    )
    return model


def _survey(record: Json) -> Model | BareSurvey:
    if record.get("is_bare"):
        return BareSurvey(model_class(record["name"]), record["arguments"], labels=Labels(**record.get("labels", {})))
    return _model(record)


def _groups(record: Json) -> Groups:
    surveys: Json = {label: _survey(part) for label, part in record["groups"].items()}
    options = {name: each for name, each in record.items() if name not in ("groups", "notes", "priors")}
    is_shared = record["hierarchical"] or record.get("abundance") or record.get("capture")
    groups = Groups(surveys, priors=from_record(record["priors"]) if is_shared else None, **options)
    groups.notes = tuple(record["notes"])
    return groups
