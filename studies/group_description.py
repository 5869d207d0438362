"""The `Description` of groups: each one's site, period and catch, and the words for how they were fitted."""

from collections.abc import Mapping
from dataclasses import replace

from recapture.inference.parameters import Priors
from recapture.inference.results import Json
from recapture.inference.summaries import listing
from recapture.models.driver import describing
from recapture.models.driver.contract import Analysis
from recapture.models.model import Model
from recapture.output.description import Description, Population
from recapture.studies.programme.regression import Programme
from recapture.studies.programme.sites import SiteTable
from recapture.surveys.formulas.variables import level_text
from recapture.surveys.readers.steps.naming import iso_dates
from recapture.surveys.readers.text import series


def describe(
    sites: SiteTable, shared: Analysis | None, data: Mapping[str, Json], priors: Priors, record: Json, shows_ratio: bool
) -> Description:
    """Describe groups that are fitted separately, or else together in the `shared` analysis."""
    kind, first = sites.kind, next(iter(sites.surveys.values()))
    populations, period_heading = _populations(sites, shared)
    surveyed = [each.caught for each in populations.values() if each.caught is not None]
    headings = listing(next(iter(populations.values())).columns)
    by = f", one for each {headings}" * (headings != "group")
    word = kind.definition.about.catch_word
    one_pass = f", {data['of_one_pass']:,} of them of one pass" if data.get("of_one_pass") else ""
    in_all = f"caught {sum(surveyed):,} animals" if word == "caught" else f"had {sum(surveyed):,} {word}"
    can_have_trend = kind.definition.across_sites and period_heading
    common: Json = {
        "data": data,
        "notes": record["notes"],
        "priors": priors,
        "record": record,
        "populations": {**populations, None: Population(least=sum(each.least for each in populations.values()))},
        "file": first.labels.file,
        "sample": f"{len(surveyed):,} surveys{by}{one_pass}, which together {in_all}",
        "catch_word": word,
        "trend_advice": "For one, give abundance a formula with the year as a number." if can_have_trend else "",
        "period_heading": period_heading,
        "shows_ratio": shows_ratio,
    }
    if shared is None:
        assert isinstance(first, Model)
        own = first.description
        title = f"{own.title.removesuffix(')')}, groups fitted separately)"
        return replace(own, title=title, main="N_total", methods=("Each was analysed apart.", *own.methods), **common)
    about, is_programme = kind.definition.about, isinstance(shared.survey, Programme)
    return Description(
        name=kind.name,
        title=f"{about.title} ({kind.name}, groups {'under one model' if is_programme else 'partly pooled'})",
        assumptions=about.assumptions + shared.about.assumptions,
        main=shared.solver.main,
        size="N",
        methods=(
            f"Each survey was of a closed population, and its likelihood follows {about.source}.",
            shared.about.method,
            *describing.formulas_of(shared),
        ),
        remarks=shared.about.remarks,
        positive=describing.positive_parameters(shared),
        lead_chart=shared.about.lead_chart,
        unit="one year",
        **common,
    )


def _populations(sites: SiteTable, shared: Analysis | None) -> tuple[dict[str | None, Population], str]:
    """Return each group's population, and the heading of their periods."""
    columns, periods = _label_columns(sites)
    others = [each for name, each in columns.items() if name not in periods]
    site_names = [" ".join(each[i] for each in others) for i in range(len(sites.surveys))]
    of_year = [name for name in sites.years if name in periods]
    periods = [name for name in periods if name not in of_year[:-1]]  # a season's own label says it all
    if sites.year and not of_year:
        years = list(map(level_text, sites.covariates[sites.year].tolist()))
        if not any(iso_dates(columns[name]) for name in periods):
            columns[sites.year], periods, site_names = years, [sites.year], sites.series
        elif len(set(zip(site_names, years))) == len(years):  # one survey a year, whatever its date
            columns[sites.year], periods = years, [sites.year]
    covariates = {name: list(map(level_text, values.tolist())) for name, values in sites.variables.items()}
    found: dict[str | None, Population] = {}
    for i, (label, survey) in enumerate(sites.surveys.items()):
        if shared is None:
            assert isinstance(survey, Model)
            own = describing.populations_of(survey.analysis, survey.data, survey.labels)[None]
        else:
            least = float(shared.survey.least[i]) if isinstance(shared.survey, Programme) else 0.0
            caught = describing.catch_of(sites.kind.definition.about, survey.data)
            own = Population(round(least) if caught is None and survey.arguments else caught, least)
        found[label] = replace(
            own,
            columns={name: each[i] for name, each in columns.items()},
            site=site_names[i],
            period=" ".join(columns[name][i] for name in periods),
            conditions={name: each[i] for name, each in covariates.items()},
        )
    return found, " and ".join(periods)


def _label_columns(sites: SiteTable) -> tuple[dict[str, list[str]], list[str]]:
    """Return the columns that name the groups, and the headings of those that are times.

    Groups that were not read from one file have only their labels, which are times if they are all years or dates.
    """
    every, labels = [each.labels for each in sites.surveys.values()], sites.labels
    is_of_one_file = len({(each.file, *each.group) for each in every}) == 1
    if is_of_one_file and len({tuple(each.group.values()) for each in every}) == len(every):
        columns = {name: [each.group[name] for each in every] for name in every[0].group}
        if list(columns) != ["group"]:
            return columns, list(every[0].periods)
    if as_dates := iso_dates(labels) if not all(each.isdecimal() for each in labels) else {}:
        return {"date": [as_dates[each] for each in labels]}, ["date"]
    are_years = all(each.isdecimal() for each in labels) and series.are_years(list(map(int, labels)))
    return ({"year": labels}, ["year"]) if are_years or series.years_of_seasons(labels) else ({"group": labels}, [])
