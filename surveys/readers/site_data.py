"""Covariates of the groups, from a table of their own that is joined to them by the columns of the groups."""

from collections.abc import Mapping, Sequence

import numpy as np

from recapture.surveys.formulas.variables import level_text
from recapture.surveys.labels import Labels
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import covariates
from recapture.surveys.readers.steps.site_columns import SiteRow
from recapture.surveys.readers.tables.files import open_table
from recapture.surveys.readers.text import names


def has_column(source: object, name: str) -> bool:
    return names.simplified(name) in map(names.simplified, open_table(source, {name: ()}, Options()).header)


def joined(
    sites: Mapping[str, SiteRow], source: object, wanted: Sequence[str], area: str | None
) -> tuple[dict[str, SiteRow], list[str]]:
    """Return the sites with the table's columns added, and a note if some of its rows are not used.

    Any site that only the table has comes last.

    The table may have just some of the groups' columns, as one of habitat has the site and not the year. Only if it has
    them all can it add sites. `wanted` are the variables of the formulas, and `area` names the column of areas.
    """
    first = next(iter(sites.values()))
    keys = first.keys
    table = open_table(source, dict.fromkeys([*keys, *wanted], ()), Options())
    place = {names.simplified(name): i for i, name in enumerate(table.header)}
    shared = {key: place[names.simplified(key)] for key in keys if names.simplified(key) in place}
    if not shared:
        raise table.error(f"the site data need a column that names the groups, such as {names.shown(keys)}")
    table.refuse(table.joined(list(shared.values())).repeats(), "this row repeats the site of an earlier one")
    needed = [place[each] for each in map(names.simplified, [*wanted, area or ""]) if each in place]
    frame = covariates.of_columns(table, range(len(table.columns)), needed)
    headings = {table.label(i): key for key, i in shared.items()}
    columns = {headings.get(name, name): values.tolist() for name, values in frame.items()}
    rows = [dict(zip(columns, values)) for values in zip(*columns.values())]
    area_at = place.get(names.simplified(area or ""))
    if area and area_at is not None:
        table.refuse(
            ~(np.array(table.numbers(area_at), dtype=float) > 0), "an area must be given, and above 0", area_at
        )

    def key_of(values: Mapping[str, float | str]) -> tuple[str, ...]:
        return tuple(level_text(values[key]) for key in shared)

    def with_row(site: SiteRow, row: dict[str, float | str]) -> SiteRow:
        own_area = float(row[table.label(area_at)]) if area and area_at is not None else None
        if site.area and own_area and site.area != own_area:
            raise table.error(
                f"{' '.join(key_of(row))} has the area {own_area:g} here, but {site.area:g} in the surveys"
            )
        return site._replace(covariates=row | site.covariates, area=site.area or own_area)

    by_key, surveyed = {key_of(row): row for row in rows}, {key_of(each.covariates) for each in sites.values()}
    if lacking := [label for label, site in sites.items() if key_of(site.covariates) not in by_key]:
        raise table.error(f"the site data have no row for {names.shown(lacking)}")
    found = {label: with_row(site, by_key[key_of(site.covariates)]) for label, site in sites.items()}
    added = [key for key in by_key if key not in surveyed]
    if added and len(shared) < len(keys):
        rest = names.shown([key for key in keys if key not in shared])
        unused = (
            f"The site data have {names.shown(list(map(' '.join, added)))}, which no survey has and no total counts"
        )
        return found, [f"{unused}. To predict a site, give the surveys a row with no counts for each {rest}."]
    for key in added:
        labels = Labels(first.labels.file, dict(zip(keys, key)), first.labels.periods)
        found[" ".join(key)] = with_row(SiteRow({}, None, keys, labels), by_key[key])
    return found, []
