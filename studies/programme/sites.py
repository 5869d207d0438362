"""The sites of a monitoring programme: each one's survey, covariates and area."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from recapture.inference.results import Json
from recapture.likelihoods.abundance import SiteCatches
from recapture.models.driver.contract import AcrossSites, Arguments
from recapture.models.model import Model, needs_of
from recapture.surveys import checks
from recapture.surveys.errors import LEFT_OUT, InputError, ReadWarning, TooLittleError
from recapture.surveys.formulas.terms import names_in
from recapture.surveys.formulas.variables import Frame, as_values, is_text, level_text
from recapture.surveys.labels import Labels
from recapture.surveys.readers import site_data
from recapture.surveys.readers.records import EVERY_SITE
from recapture.surveys.readers.steps.site_columns import AREA, SURVEY, YEAR, SiteRow
from recapture.surveys.readers.surveys import read_surveys
from recapture.surveys.readers.text import dates, names
from recapture.surveys.readers.text.series import years_of_seasons

GROUP = "group"
_OF_YEARS = ("year", "yr", "season")
_OF_PLACES = ("site", "station", "plot", "reach", "stream", "section", "grid", "location")


@dataclass
class BareSurvey:
    """A survey too slight for a model of its own, such as one pass. It has no `arguments` if none was made."""

    kind: type[Model]
    arguments: Arguments
    notes: tuple[str, ...] = ()
    read_warnings: tuple[ReadWarning, ...] = ()
    labels: Labels = Labels()  # noqa: RUF009 (it is frozen)

    @property
    def data(self) -> dict[str, Json]:
        return {name: each for name, each in self.arguments.items() if isinstance(each, int | float | list | tuple)}

    @property
    def record(self) -> dict[str, Json]:
        return {
            "name": self.kind.name,
            "arguments": dict(self.arguments),
            "is_bare": True,
            "labels": self.labels._asdict(),
        }


Survey = Model | BareSurvey


def names_a_place(name: str) -> bool:
    """Say whether a column is headed as site, or siteID, and not as one such as site_depth."""
    words = [word for word in names.words(name) if word not in ("id", "code", "no", "number", "name")]
    return bool(words) and words[-1] in _OF_PLACES


def _starts_of_seasons(labels: Sequence[str]) -> list[int]:
    """Return the year in which each season starts, or an empty list unless every label is a season.

    A season is written as 2019/20, and may follow words that all the labels share, as in Winter 2019/20.
    """
    words, _, seasons = zip(*(label.rpartition(" ") for label in labels))
    return (years_of_seasons(seasons) or []) if len(set(words)) == 1 else []


def kind_of(survey: Survey) -> type[Model]:
    return survey.kind if isinstance(survey, BareSurvey) else type(survey)


def across_sites(kind: type[Model]) -> AcrossSites:
    if kind.definition.across_sites is None:
        raise InputError(
            f"{kind.name} fits groups only separately; they can share a model under removal, petersen, schnabel, jhe, "
            "bowden, arnason, m0 or mt"
        )
    return kind.definition.across_sites


def catches_of(survey: Survey) -> SiteCatches:
    """Return a survey's catches, for a model that has a capture probability. One that was not made has no occasions."""
    of_arguments = across_sites(kind_of(survey)).catches
    assert of_arguments
    return of_arguments(survey.arguments) if survey.arguments else SiteCatches(0, (), ())


@dataclass(frozen=True, eq=False)
class SiteTable:
    """The `surveys` by label, with a value of each of the `covariates` for each, and any `areas`."""

    surveys: Mapping[str, Survey]
    covariates: Frame = field(default_factory=dict)
    areas: np.ndarray | None = None

    @classmethod
    def of(cls, surveys: Mapping[str, Survey], covariates: object, areas: object) -> "SiteTable":
        """Check the user's covariates and areas, which go in the order of the surveys."""
        if checks.is_frame(covariates):
            covariates = checks.columns_of(covariates)
        if not isinstance(covariates, Mapping | None):
            raise InputError('give the covariates as a data frame, or as a dict such as {"year": [2019, 2020, 2021]}')
        listed = partial(checks.listed, most=checks.MAX_COUNT)  # their lengths are checked against the sites
        frame = {str(name): as_values(listed(str(name), each)) for name, each in (covariates or {}).items()}
        given = None if areas is None else np.array([checks.positive(AREA, x) for x in listed(AREA, areas)])
        for name, values in (frame if given is None else frame | {AREA: given}).items():
            if values.shape != (len(surveys),):
                raise InputError(f"{name} has {len(values)} value(s); give one for each of the {len(surveys)} groups")
        found = cls(surveys, frame, given)
        if found.year and is_text(frame[found.year]) and YEAR not in frame:  # so that a formula can have a slope
            return cls(surveys, frame | {YEAR: found.years[found.year]}, given)
        return found

    @property
    def labels(self) -> list[str]:
        return list(self.surveys)

    @property
    def kind(self) -> type[Model]:
        return kind_of(next(iter(self.surveys.values())))

    @cached_property
    def variables(self) -> Frame:
        return {**self.covariates, GROUP: np.array(self.labels)}

    @cached_property
    def years(self) -> dict[str, np.ndarray]:
        """The year of each group, by each covariate that tells it: a number first, then seasons such as 2019/20.

        They may differ by one, as for a site that is fished after New Year.
        """
        numbers = {name: each for name, each in self.covariates.items() if not is_text(each) and np.ptp(each) > 0}
        found = dict([(name, each) for name, each in numbers.items() if names.ends_in(name, _OF_YEARS)][:1])
        for name, each in self.covariates.items():
            if is_text(each) and len(set(starts := _starts_of_seasons(each.tolist()))) > 1:
                found[name] = np.array(starts, dtype=float)
        first = next(iter(found.values()), 0)
        return {name: each for name, each in found.items() if np.ptp(each - first) <= 1}

    @property
    def year(self) -> str | None:
        """The covariate that numbers the years, if there is one and it varies."""
        return next(iter(self.years), None)

    @property
    def series(self) -> list[str]:
        """Each group's label less its year, which is the same for one site in every year."""

        def without_year(label: str, row: int) -> str:
            years = " ".join(level_text(self.covariates[name][row].item()) for name in self.years).split()
            words = (word for word in label.split() if word not in years)
            return " ".join(word for word in words if not (any(year in word for year in years) and dates.is_day(word)))

        return [without_year(label, row) for row, label in enumerate(self.labels)]

    @property
    def populations(self) -> list[object]:
        """A key for each group that is the same for one population at every time."""
        every = [each.labels for each in self.surveys.values()]
        if not all(each.periods for each in every):
            return list(self.series)
        return [tuple(cell for name, cell in each.group.items() if name not in each.periods) for each in every]

    @property
    def site_column(self) -> str | None:
        """The covariate that names the sites, if they were surveyed in several years."""
        series = np.unique(self.series, return_inverse=True)[1]
        for name, values in self.covariates.items() if self.year else ():
            codes = np.unique(values, return_inverse=True)[1]
            is_lasting = len(set(zip(series, codes))) == series.max() + 1  # it has one value in each series
            if is_lasting and codes.max() > 1 and names_a_place(name):
                return name
        return None

    def area_of(self, rows: np.ndarray) -> float:
        """Return the area of these groups, in which species or ages that share a survey count its area once."""
        assert self.areas is not None
        surveys = self.covariates.get(SURVEY, np.arange(len(self.areas)))
        return float(self.areas[rows][np.unique(surveys[rows], return_index=True)[1]].sum())


class FromFile(NamedTuple):
    """The arguments of `Groups` that a file gives."""

    surveys: dict[str, Survey]
    covariates: dict[str, list[float | str]]
    areas: list[float] | None


def read(kind: type[Model], source: object, options: Arguments, formulas: Arguments, more: object) -> FromFile:
    """Read every site of a file, those of one pass or no catch included. `more` is any table of site data."""
    across_sites(kind)
    make: Callable[..., Model] = kind
    sites: dict[int, SiteRow] = {}

    def survey_of(site: SiteRow, **arguments: object) -> Survey:
        own = {name: each for name, each in arguments.items() if name not in (*formulas, EVERY_SITE)}
        try:
            found: Survey = make(**own) if set(own) - set(options) else BareSurvey(kind, {})
        except TooLittleError:
            found = BareSurvey(kind, own)
        sites[id(found)] = site
        return found

    needs = needs_of(kind)
    needs = needs._replace(accepted=[*needs.accepted, *formulas, EVERY_SITE, "site"])
    columns = dict(options.get("columns") or {})  # type: ignore[call-overload]
    area = columns.get(AREA)
    if more is not None and area and not site_data.has_column(source, area):
        options = {**options, "columns": {name: each for name, each in columns.items() if name != AREA}}
    found, notes, read_warnings = read_surveys(source, needs, {**options, **formulas, EVERY_SITE: True}, survey_of)
    if None in found:
        reasons = " ".join(each.message for each in read_warnings if each.code == LEFT_OUT)
        raise InputError(f"this needs at least two groups; in a file, --groups names their column. {reasons}".strip())
    surveys, rows = {str(label): each for label, each in found.items()}, [sites[id(each)] for each in found.values()]
    by_label = dict(zip(surveys, rows))
    if more is not None:
        by_label, unused = site_data.joined(by_label, more, names_in(list(formulas.values())), area)
        notes = (*notes, *unused)
        surveys = {label: surveys.get(label, BareSurvey(kind, {})) for label in by_label}
    for label, each in surveys.items():
        each.labels = by_label[label].labels
        each.notes, each.read_warnings = notes, tuple(dict.fromkeys([*read_warnings, *each.read_warnings]))
    return FromFile(surveys, _as_columns(list(by_label.values())), _areas(by_label) if area else None)


def _as_columns(rows: Sequence[SiteRow]) -> dict[str, list[float | str]]:
    """Return the covariates by name. One that a site lacks is missing there."""
    examples = {name: value for row in reversed(rows) for name, value in row.covariates.items()}
    blanks = {name: "" if isinstance(value, str) else np.nan for name, value in examples.items()}
    return {name: [row.covariates.get(name, blank) for row in rows] for name, blank in blanks.items()}


def _areas(rows: Mapping[str, SiteRow]) -> list[float]:
    if lacking := [label for label, row in rows.items() if row.area is None]:
        raise InputError(f"there is no area for {names.shown(lacking)}; give the site data that column too")
    return [row.area or 0.0 for row in rows.values()]
