"""The arguments that models with formulas share, and the survey that they make."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from recapture.models.driver.contract import Arguments
from recapture.models.regression import diagnosis
from recapture.models.regression.data import CaptureData
from recapture.models.regression.survey import FormulaSurvey
from recapture.surveys import checks
from recapture.surveys.errors import InputError, ReadWarning
from recapture.surveys.formulas.terms import is_formula, names_in
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT, Input, setting
from recapture.surveys.readers import occasion_data
from recapture.surveys.releases import Captures
from recapture.surveys.time_units import TimeUnit

AUTO = "auto"
OCCASION_DATA = setting("occasion_data", "file", "covariates for formulas, with a row for each occasion in order", None)
TIME_UNIT = setting("time_unit", "text", "what the rates are for: a number of days, or week, month or year", None)
C_HAT = setting("c_hat", "text", "the factor on every variance, or auto for the overall test over its df", None)
OPTIONS = (OCCASION_DATA, TIME_UNIT, C_HAT)

_AS_FORMULAS = {CONSTANT: "~ 1", BY_TIME: "~ time", BY_SESSION: "~ session"}
_ONLY_WITH_FORMULAS = ("growth", "recruitment", "emigration", "leave", "stay_away", "c_hat", "occasion_data")


def formula_input(
    name: str, about: str, default: str | None = None, words: tuple[str, ...] = (CONSTANT, BY_TIME)
) -> Input:
    """Declare an argument that takes a formula, or else one of these `words`."""
    return setting(name, "formula", about, default, words)


def asks_for_formulas(given: Arguments) -> bool:
    """Say whether these arguments need the form of a model that has formulas. Each may be a list of alternatives."""
    values = [each for value in given.values() for each in (value if isinstance(value, list) else [value])]
    return any(map(is_formula, values)) or any(given.get(name) is not None for name in _ONLY_WITH_FORMULAS)


def as_formulas(inputs: Sequence[Input], given: Arguments) -> dict[str, str]:
    """Return the formula of each of these arguments, by name."""
    return {each.name: as_formula(each, given[each.name]) for each in inputs if each.name in given}


def as_formula(declared: Input, given: object) -> str:
    """Return the formula that the user gave for an input, or the one that a word such as "time" stands for."""
    if isinstance(given, str) and (is_formula(given) or given in declared.choices):
        return _AS_FORMULAS.get(given, given)
    example = f"~ {given.strip()}" if isinstance(given, str) and given.strip() else "~ sex + time"
    message = f"{declared.name} is {checks.quoted(given)}; choose from {', '.join(declared.choices)}"
    raise InputError(f"{message}, or give a formula, which starts with a tilde, as in '{example}'", declared.name)


class Prepared(NamedTuple):
    """A survey with formulas, the `arguments` that would make its model again, and any doubts about its data."""

    survey: FormulaSurvey
    arguments: dict[str, object]
    read_warnings: tuple[ReadWarning, ...]


def prepare(
    form: Callable[[CaptureData, Mapping[str, str]], FormulaSurvey],
    captures: Captures,
    formulas: Mapping[str, str],
    options: Arguments,
) -> Prepared:
    """Make the survey. `options` are the model's other arguments, among them any of `OPTIONS`."""
    histories, releases, lengths, days = captures
    columns = occasion_data.read(options.get("occasion_data"), lengths, names_in(list(formulas.values())))
    read_warnings = occasion_data.check(columns, histories, days, lengths)
    survey = form(
        CaptureData(histories, releases, tuple(lengths), days, TimeUnit.of(options.get("time_unit"), days), columns),
        formulas,
    )
    survey.c_hat = _c_hat(options.get("c_hat"), survey)
    as_lists = {name: values.tolist() for name, values in columns.items()}
    survey.options = {**formulas, **options, "occasion_data": as_lists or None}
    return Prepared(survey, captures.arguments() | survey.options, tuple(read_warnings))


def _c_hat(given: object, survey: FormulaSurvey) -> float:
    if given is None:
        return 1.0
    if given == AUTO:
        overall = diagnosis.overall(survey)
        if overall is None or not overall.df:
            raise InputError("c_hat is auto, but these data allow no overall test from which to find it; give a number")
        return max(overall.statistic / overall.df, 1.0)
    if (found := checks.number("c_hat", given)) < 1:
        raise InputError(f"c_hat is {given}; it must be at least 1, or auto")
    return found
