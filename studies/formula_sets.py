"""The candidates of a comparison over formulas: every combination of those that the user gives for each parameter."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import cast

from recapture.models.driver.contract import Arguments
from recapture.models.model import Model, needs_of
from recapture.models.regression import diagnosis, forms
from recapture.models.regression.survey import FormulaSurvey
from recapture.models.regression.variables import BEHAVIOUR
from recapture.models.spatial.mask_search import MaskSearch
from recapture.models.spatial.survey import CONDITIONAL, SpatialSurvey
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.terms import names_in
from recapture.surveys.inputs import BY_TIME, CONSTANT, Input
from recapture.surveys.readers.steps.site_columns import SiteRow
from recapture.surveys.readers.surveys import read_surveys

Alternatives = Mapping[str, Sequence[str]]  # by parameter

Compared = FormulaSurvey | SpatialSurvey

CHOICES = ("emigration", "curve")  # these are no formulas, but are compared like them
_MOST_CANDIDATES = 256
_USUAL: Alternatives = {"survival": (CONSTANT, BY_TIME), "capture": (CONSTANT, BY_TIME)}
_USUAL_IF_SPATIAL: Alternatives = {"curve": ("hazard-half-normal", "hazard-exponential")}


def compared_inputs(cls: type[Model]) -> list[Input]:
    """Return the inputs of a model that a comparison may take several times."""
    return [each for each in cls.definition.inputs if each.kind == "formula" or each.name in CHOICES]


def has_formulas(model: object) -> bool:
    return isinstance(model, Model) and isinstance(model.analysis.survey, FormulaSurvey | MaskSearch)


def _checked(cls: type[Model], given: Mapping[str, object]) -> dict[str, list[str]]:
    """Return each parameter's alternatives as a list without repeats, with formulas in place of words."""
    inputs, found = {each.name: each for each in compared_inputs(cls)}, {}
    if not inputs:
        raise InputError(f"{cls.name} takes no formulas")
    usual = _USUAL_IF_SPATIAL if "curve" in inputs else {name: each for name, each in _USUAL.items() if name in inputs}
    for name, each in (given or usual).items():
        declared = inputs[checks.choice("a parameter to compare", name, inputs)]
        texts = [each] if isinstance(each, str) else checks.listed(name, each)
        own = [forms.as_formula(declared, text) if declared.kind == "formula" else str(text) for text in texts]
        found[name] = list({text.replace(" ", ""): text for text in own}.values())
    return found


def _candidates(cls: type[Model], arguments: Arguments, alternatives: Alternatives) -> list[Model]:
    """Return the model of each combination. They all have one kind of likelihood, and one c-hat."""
    every: list[dict[str, str | None]] = [dict(zip(alternatives, each)) for each in product(*alternatives.values())]
    if len(every) > _MOST_CANDIDATES:
        raise InputError(f"these make {len(every):,} combinations, and the limit is {_MOST_CANDIDATES}")
    if cls.definition.has_sessions:
        every = _given_first_session(arguments, every)
    make: Callable[..., Model] = cls
    models = [make(**{**arguments, **each}) for each in every]
    searches = [each for model in models if isinstance(each := model.analysis.survey, MaskSearch)]
    if len({each.first.survey.is_conditional for each in searches}) > 1:
        return [make(**{**arguments, **each, "likelihood": CONDITIONAL}) for each in every]
    if arguments.get("c_hat") != forms.AUTO:
        return models
    # It must be that of the most general candidate, whose overall test has the fewest components.
    general = min(
        (cast(FormulaSurvey, model.analysis.survey) for model in models),
        key=lambda each: getattr(diagnosis.overall(each), "df", 0),
    )
    return [make(**{**arguments, **each, "c_hat": general.c_hat}) for each in every]


def _given_first_session(arguments: Arguments, every: list[dict[str, str | None]]) -> list[dict[str, str | None]]:
    """Put all the forms of a robust design on one likelihood, and give each only the rates that its emigration has."""
    needs_it = any(BEHAVIOUR in names_in(each.get("capture", arguments.get("capture"))) for each in every)
    found: list[dict[str, str | None]] = []
    for each in every:
        kind = each.get("emigration", arguments.get("emigration")) or ("none" if needs_it else None)
        lacking = {"none": ["leave", "stay_away"], "random": ["stay_away"]}.get(str(kind), []) * ("emigration" in each)
        if (own := {**each, "emigration": cast(str | None, kind), **dict.fromkeys(lacking)}) not in found:
            found.append(own)
    return found


def survey_of(model: Model) -> Compared:
    survey = model.analysis.survey
    return survey.survey if isinstance(survey, MaskSearch) else cast(FormulaSurvey, survey)


def of_model(model: Model, given: Mapping[str, object]) -> list[Model]:
    """Return the candidates that differ from this model in the parameters `given`, or else in survival and capture."""
    alternatives, own = _checked(type(model), given), model.arguments
    if {"growth", "recruitment"} & set(alternatives):
        own = {name: each for name, each in own.items() if name not in ("entry", "growth", "recruitment")}
    found = _candidates(type(model), {name: each for name, each in own.items() if name != "effects"}, alternatives)
    found[0].notes, found[0].read_warnings, found[0].labels = model.notes, model.read_warnings, model.labels
    return found


def of_file(cls: type[Model], source: object, arguments: Arguments, given: Mapping[str, object]) -> list[Model]:
    """Read a file once, with every column that any formula names, and return the candidates."""
    alternatives = _checked(cls, given)

    def make(site: SiteRow, **read: object) -> list[Model]:
        candidates = _candidates(cls, read, alternatives)
        candidates[0].labels = site.labels
        return candidates

    needs = needs_of(cls)._replace(accepted=[*needs_of(cls).accepted, "site"])
    found, notes, read_warnings = read_surveys(source, needs, {**arguments, **alternatives}, make)
    first = found[None][0]
    first.notes, first.read_warnings = notes, (*read_warnings, *first.read_warnings)
    return found[None]
