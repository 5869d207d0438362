"""The `Description` of a survey under its model: its labels, its samples, and the words for its methods."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real

import numpy as np

from recapture.inference.regression.predictor import LOGIT
from recapture.inference.results import Json
from recapture.inference.summaries import listing
from recapture.models.driver.contract import About, Analysis, SampleSeries
from recapture.output.description import Population
from recapture.output.timeline import Timeline, is_iso_date, names_from
from recapture.surveys.formulas.variables import level_text
from recapture.surveys.labels import LabelColumns, Labels
from recapture.surveys.readers.steps.naming import iso_dates
from recapture.surveys.readers.text import names, series
from recapture.surveys.time_units import DAYS_IN

_OF_TIME = ("date", "year", "season", "month", "week")  # headings of the occasion data that label the occasions


class _Entry:
    """One entry of a model's data, as the templates of `About` write it."""

    def __init__(self, value: Json) -> None:
        self._items = np.ravel(value).tolist()

    @property
    def total(self) -> float:
        return float(np.nansum([each for each in self._items if isinstance(each, Real)]))

    def __format__(self, form: str) -> str:
        if form == "n":
            return f"{len(self._items):,}"
        return listing(self._items, 12) if all(isinstance(each, str) for each in self._items) else f"{self.total:,.0f}"


class _Entries(dict[str, Json]):
    def __getitem__(self, name: str) -> _Entry:
        return _Entry(super().__getitem__(name))


def filled(template: str, data: Mapping[str, Json]) -> str:
    return template.format_map(_Entries(data))


def catch_of(about: About, data: Mapping[str, Json]) -> int | None:
    """Return the animals caught or seen, or None if the data do not have them."""
    present = [name for name in about.catch if name in data]
    return round(sum(_Entry(data[name]).total for name in present)) if present else None


def methods_of(analysis: Analysis, data: Mapping[str, Json]) -> Iterator[str]:
    """Yield the sentences on the model that was fitted: its kind, its source, and any formulas."""
    about = analysis.about
    yield filled(about.method, data) or f"The data were analysed with the {about.name} model."
    yield f"This follows {about.source}."
    yield from formulas_of(analysis)
    if "time_unit" in data and "survival" in analysis.solver.predictors:
        yield f"Survival was modelled over {data['time_unit']}."
    if "c_hat" in data:
        yield f"Variances were multiplied by a factor of overdispersion, c-hat, of {data['c_hat']:.3g}."


def formulas_of(analysis: Analysis) -> Iterator[str]:
    """Yield a sentence on each parameter that has a formula, and one on the notation of any random effects."""
    predictors = analysis.solver.predictors.values()
    for each in predictors:
        link, name = "logit" if each.parameter.link == LOGIT else "log", each.name.replace("_", " ")
        if each.formula.text.replace(" ", "") == "~1":
            yield f"{name.capitalize()} was constant."
        else:
            yield f"The {link} of {name} followed the formula {each.formula.text}."
    texts = " ".join(each.formula.text for each in predictors)
    notation = ["(1 | x) is a random effect of x"] * ("|" in texts) + ["rw(x) is a random walk in x"] * ("rw(" in texts)
    if notation:
        yield f"There, {' and '.join(notation)}."


def positive_parameters(analysis: Analysis) -> list[str]:
    """Return the parameters that cannot be negative. A model that has only its statement is not searched for them."""
    parameters = analysis.solver.parameters if analysis.definition.solver else {}
    return [name for name, each in parameters.items() if each.lower is not None and np.min(each.lower) >= 0]


def populations_of(analysis: Analysis, data: Mapping[str, Json], labels: Labels) -> dict[str | None, Population]:
    """Return the population of a survey under None, after those of any groups that are fitted together."""
    size = analysis.solver.parameters.get("N") if analysis.definition.solver else None
    least = float(np.sum(size.lower)) if size and size.lower is not None and not size.dim else 0.0
    every = analysis.definition.series(analysis.survey)
    if None in every and len(every[None].known) == 1:
        least = max(least, every[None].known[0])
    heading = " ".join(labels.group) or "group"
    found: dict[str | None, Population] = {}
    for group, own in every.items():
        if group is not None and len(own.caught) == 1:
            conditions = {name: level_text(each) for name, [each] in (own.covariates or {}).items()}
            found[group] = Population(own.caught[0], own.known[0], None, {heading: group}, group, "", conditions)
        elif group is not None:
            found[group] = Population(timeline=_timeline(own, labels), columns={heading: group}, site=group)
    if None in every and len(every[None].caught) > 1:
        timeline: Timeline | None = _timeline(every[None], labels)
    else:
        keys = _numbers(len(next(iter(labels.occasions.values()), ())))
        timeline = Timeline("occasion", keys, labels.occasions) if keys else None
    return found | {None: Population(catch_of(analysis.about, data), least, timeline)}


def _numbers(count: int) -> list[str]:
    return list(map(str, range(1, count + 1)))


def _timeline(own: SampleSeries, labels: Labels) -> Timeline:
    keys = list(own.keys or _numbers(len(own.caught)))
    columns = {labels.stratum or own.word: keys} if own.keys else own.labels or _label_columns(own, labels)
    occasions = _numbers(sum(own.lengths)) if own.by_occasion else []
    of_occasions = {name: each for name, each in labels.occasions.items() if len(each) == len(occasions)}
    variables = {name: list(map(level_text, values)) for name, values in (own.covariates or {}).items()}
    variables |= {"time": keys, "session": keys}
    times = np.arange(len(keys)) if own.days is None else np.array(own.days) / (own.unit.length if own.unit else 1)
    return Timeline(
        word=own.word,
        keys=keys,
        columns=columns,
        occasions=names_from(of_occasions, occasions) if occasions else (),
        caught=list(own.caught),
        known=list(own.known),
        conditions=[dict(zip(variables, values)) for values in zip(*variables.values())],
        times=times.tolist(),
        unit=_unit(own, columns),
        is_unit_chosen=bool(own.unit and own.unit.name),
        has_survival=own.has_survival,
    )


def _label_columns(own: SampleSeries, labels: Labels) -> LabelColumns:
    """Return the samples' labels: from the file, or else from the occasion data, or else their days."""
    samples, lengths = len(own.caught), own.lengths or [1] * len(own.caught)
    found = {name: each for name, each in labels.sessions.items() if len(each) == samples}
    for name, each in () if found else labels.occasions.items():
        firsts = [each[start] for start in np.cumsum(lengths) - lengths] if len(each) == sum(lengths) else []
        if firsts and (max(lengths) == 1 or all(map(is_iso_date, firsts))):
            found[name] = firsts
    for name, values in () if found else (own.covariates or {}).items():
        texts = list(map(level_text, values))
        if names.ends_in(name, _OF_TIME) and len(set(texts)) == samples:
            found[name] = [iso_dates(texts).get(each, each) for each in texts]
    if own.days is not None and not found:
        found["year" if series.are_years(own.days) else "day"] = [f"{day:g}" for day in own.days]
    return found


def _unit(own: SampleSeries, columns: LabelColumns) -> str:
    """Return what the rates are for. A column of weeks or years names it, if the gaps were counted in those."""
    if own.unit is None:
        return ""
    gaps = np.ones(len(own.caught) - 1) if own.days is None else np.diff(own.days)
    for heading, labels in () if own.unit.name else columns.items():
        numbers = _as_numbers(labels)
        word = "year" if numbers and series.are_years(numbers) else (names.words(heading) or [""])[-1]
        if numbers and word in DAYS_IN and np.array_equal(np.diff(numbers), gaps):
            return f"one {word}"
    return own.unit.in_words(own.days, own.word)


def _as_numbers(labels: Sequence[str]) -> list[int] | None:
    return list(map(int, labels)) if all(each.isdecimal() for each in labels) else series.years_of_seasons(labels)
