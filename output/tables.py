"""The table with a row for each site, session or occasion: for a page, for a data frame and for a spreadsheet."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from recapture.inference.results import Caution, Estimate
from recapture.inference.summaries import listing
from recapture.output import export, rounding
from recapture.output.blocks import Block, Grid, Heading, figure, without_empty_columns
from recapture.output.description import OWN, Population
from recapture.output.selection import RowName, Selection, over
from recapture.output.timeline import Timeline
from recapture.surveys.errors import DOUBLE_COUNTED

if TYPE_CHECKING:
    from pandas import DataFrame

Cell = str | float | None
RAISED = "* is raised to the animals known to be there. The JSON and --csv have each method's own figures."
_MOST_ROWS, _MOST_OWN_COLUMNS = 60, 4


class TableRow(NamedTuple):
    """One site or sample: the user's `labels`, the animals `caught`, and its `estimates` by the name of their column.

    `sources` are the rows of the fit that it shows whole, and `warnings` the serious ones that bear on it.
    """

    group: str | None
    labels: Mapping[str, str]
    caught: int | None
    estimates: Mapping[str, Estimate]
    sources: Sequence[Estimate]
    warnings: Sequence[Caution]
    is_raised: bool


def serious_warnings(selection: Selection) -> list[Caution]:
    """Return the serious warnings, less that against a sum over the years if no such sum is shown."""
    is_moot = selection.model.is_over_time
    return [each for each in selection.found.warnings if each.serious and not (is_moot and each.code == DOUBLE_COUNTED)]


def size_column(selection: Selection) -> str:
    return RowName.of(selection.model.main).stem if selection.model.name == OWN else "N"


def rows_of(selection: Selection) -> list[TableRow]:
    """Return a row for each sample of each population that has a series, and otherwise one for each population."""
    model, by_group = selection.model, defaultdict(list)
    for each in serious_warnings(selection):
        by_group[each.group].append(each)
    found = []
    has_total = not model.groups or model.populations[None].series
    for group, population in model.populations.items() if has_total else model.groups.items():
        warnings = by_group[None] + by_group[group] * (group is not None)
        places = range(len(population.series.keys)) if population.series else [None]
        found += [_row(selection, group, population, place, warnings) for place in places]
    return found


def _row(
    selection: Selection, group: str | None, population: Population, place: int | None, warnings: Sequence[Caution]
) -> TableRow:
    """Return the row of a population, at the sample in this `place` if it has a series."""
    labels, caught, series = dict(population.columns), population.caught, population.series
    key, conditions = "", population.conditions
    if series and place is not None:
        key, caught, conditions = series.keys[place], series.caught[place], series.conditions[place]
        labels |= {series.word: key} | {name: each[place] for name, each in series.columns.items()}
    if not selection.headline_of(group):
        return TableRow(group, labels, caught, {}, (), warnings, False)
    own = {
        "N" if stem == "N_stratum" else stem: row
        for stem in _stems(selection, series)
        if (row := selection.rows_of(stem, group).get(key))
    }
    rates = {}
    if selection.model.name != OWN and not (series and series.occasions):
        rates["p"] = selection.rate("p", group, conditions)
    if series and series.has_survival and key != series.keys[-1]:
        rates["survival"] = selection.rate("survival", group, conditions)
    is_own_to_it = (
        each for each in rates.values() if each and each.group == group and RowName.of(each.quantity).inside == key
    )
    sources = [*own.values(), *(is_own_to_it if key or (group and not series) else ())]
    if series and (survival := rates.get("survival")):
        rates["survival"] = over(survival, series.survival_span)
    shown = {name: selection.raised(row) for name, row in own.items()}
    estimates = shown | {name: row for name, row in rates.items() if row}
    is_raised = any(_differ(selection, row, shown[name]) for name, row in own.items())
    return TableRow(group, labels, caught, estimates, sources, warnings, is_raised)


def _stems(selection: Selection, series: Timeline | None) -> list[str]:
    """Return the stems that have a column. In a user's model they are the first few that go with the headline's."""
    if selection.model.name != OWN:
        return ["N", "N_stratum", "density", "recruits"]
    keys = list(series.keys) if series else None
    stems = dict.fromkeys([size_column(selection), *(RowName.of(name).stem for _, name in selection.chosen)])
    alike = [stem for stem in stems if list(selection.rows_of(stem, None)) == keys]
    return alike[:_MOST_OWN_COLUMNS] or [size_column(selection)]


def _differ(selection: Selection, row: Estimate, raised: Estimate) -> bool:
    return rounding.rounded(row, selection.is_count(row)) != rounding.rounded(raised, selection.is_count(row))


def cell(selection: Selection, row: Estimate | None) -> str:
    return rounding.with_limits(row, selection.is_count(row)) if row else ""


def column(selection: Selection, rows: Sequence[Estimate | None]) -> list[str]:
    """Write a column of estimates with their limits. Rates all get the same decimals, which most of them support."""
    spreads = sorted(rounding.spread_of(row) for row in rows if row) or [0.0]
    usual = spreads[2 * len(spreads) // 3]
    counts = [bool(row and selection.is_count(row)) for row in rows]
    return [
        rounding.with_limits(row, is_count, 0.0 if is_count else usual) if row else ""
        for row, is_count in zip(rows, counts)
    ]


def subtotals(selection: Selection) -> list[Estimate]:
    """Return the rows of any subtotals, and of their densities."""
    stems = ("N_total", "density") if selection.model.groups and not selection.model.is_open else ()
    return [row for stem in stems for index, row in selection.rows_of(stem, None).items() if "=" in index]


def subtotal_blocks(selection: Selection) -> Iterator[Block]:
    by_index = {RowName.of(row.quantity).inside: RowName.of(row.quantity).conditions for row in subtotals(selection)}
    if by_index:
        headings = list(next(iter(by_index.values())))
        columns = [
            column(selection, [selection.rows_of(stem, None).get(index) for index in by_index])
            for stem in ("N_total", "density")
        ]
        cells = [[*(own.get(name, "") for name in headings), *rest] for own, *rest in zip(by_index.values(), *columns)]
        yield Heading(f"Totals by {listing(headings)}")
        yield without_empty_columns(Grid([*headings, "population", "density"], cells, "l" * (len(headings) + 2)))


def blocks(selection: Selection, rows: Sequence[TableRow], is_whole: bool = False) -> Iterator[Block]:
    """Yield the section that has the table, unless that has only one row. A long one is cut unless it `is_whole`."""
    if len(rows) < 2 or not any(row.estimates for row in rows):
        return
    model, size = selection.model, size_column(selection)
    series = next((each.series for each in model.populations.values() if each.series), None)
    shown = rows if is_whole or len(rows) <= _MOST_ROWS else _latest(selection, rows)
    labels = _label_columns(rows, series)
    names = [
        name for name in dict.fromkeys([size, *(name for row in rows for name in row.estimates)]) if _varies(rows, name)
    ]
    names.sort(key=lambda name: name == "recruits")
    by_column = {name: [row.estimates.get(name) for row in shown] for name in names}
    area = "for one unit of the column of areas"
    if model.area_unit and (densities := by_column.get("density")):
        by_column["density"] = [each and selection.as_told(each)[0] for each in densities]
        area = selection.as_told(next(filter(None, densities)))[1]
    columns = [column(selection, each) for each in by_column.values()]
    cells = [
        [
            *(row.labels.get(name, "all") for name in labels),
            figure(row.caught),
            *(text + "*" * (row.is_raised and name == size) for name, text in zip(names, texts)),
            ", ".join(dict.fromkeys(each.code for each in row.warnings if each.group and not series)),
        ]
        for row, *texts in zip(shown, *columns)
    ]
    yield from subtotal_blocks(selection)
    of_groups = next(iter(model.groups.values())).columns if model.groups else ()
    yield Heading(f"By {listing([*of_groups, *([series.word] if series else [])])}")
    header = [
        *labels,
        "caught" if series else model.catch_word,
        *("population" if name == "N" and model.name != OWN else name for name in names),
        "warning",
    ]
    yield without_empty_columns(Grid(header, cells, "l" * len(labels) + "r" + "l" * (len(names) + 1)))
    key = [f"In brackets are {100 * selection.found.level:g}% intervals."]
    if series and series.has_survival and "survival" in names:
        key.append(f"Survival is {series.survival_span.over}, and is listed where its gap starts.")
    key += ["p is the chance of capture."] * ("p" in names and model.name != OWN)
    key += ["Recruits are born or arrive before the next."] * ("recruits" in names and model.name != OWN)
    key += [f"Density is {area}."] * ("density" in names and model.name != OWN)
    key += ["A row with no catch was not surveyed, and is predicted."] * (
        bool(model.groups) and not series and any(row.caught is None for row in shown)
    )
    key += ["The population is that of the whole mask."] * bool(model.area_unit)
    if series and series.word == "stratum":
        key.append("Each is estimated by itself, so they need not add up to the total.")
    key += ["A blank cannot be estimated."] * any(size not in row.estimates for row in shown)
    key += [RAISED] * any(row.is_raised for row in shown)
    key += [f"These are {len(shown)} of {len(rows):,} rows; --table writes them all."] * (len(shown) < len(rows))
    yield " ".join(key)


def _varies(rows: Sequence[TableRow], name: str) -> bool:
    """Say whether a column is worth printing. A rate that is the same in every row, or at every sample, is not."""
    found = {(row.group, row.estimates[name]) for row in rows if name in row.estimates}
    groups = {row.group for row in rows}
    is_constant = len(found) <= len(groups) < len(rows) or len({estimate for _, estimate in found}) == 1
    return bool(found) and not (is_constant and name in ("p", "survival"))


def _label_columns(rows: Sequence[TableRow], series: Timeline | None) -> list[str]:
    """Return the headings of the labels. The samples' own numbers are left out if the user's labels will do."""
    names = list(dict.fromkeys(name for row in sorted(rows, key=lambda row: -len(row.labels)) for name in row.labels))
    if (
        series
        and series.word not in series.columns
        and (series.names != series.keys or series.keys in series.columns.values())
    ):
        names.remove(series.word)
    return names


def _latest(selection: Selection, rows: Sequence[TableRow]) -> Sequence[TableRow]:
    """Return as many rows as a page shows: the sites of the latest period, or the last samples, or the first sites."""
    model = selection.model
    if model.is_over_time:
        return [row for row in rows if row.group in model.latest][:_MOST_ROWS]
    whole = [row for row in rows if row.group is None]
    return whole[-_MOST_ROWS:] or rows[:_MOST_ROWS]


def as_records(selection: Selection) -> tuple[list[str], list[list[Cell]]]:
    """Return the header and the cells of the table for a data frame or a spreadsheet. No figure is rounded."""
    rows, size = rows_of(selection), size_column(selection)
    labels = _label_columns(rows, None)
    present = dict.fromkeys(name for row in rows for name in row.estimates)
    others = [name for name in dict.fromkeys(["density", "p", *present]) if name in present and name != size]
    series = next((each.series for each in selection.model.populations.values() if each.series), None)
    unit = [series.survival_span.words] if series and series.has_survival and "survival" in others else []
    ours = ["caught", size, "lower", "upper", *(name + end for name in others for end in ("", "_lower", "_upper"))]
    ours += ["survival_over"] * len(unit) + ["method", "warning"]

    def cells(row: TableRow) -> list[Cell]:
        found = [row.estimates.get(name) for name in (size, *others)]
        figures = [x for each in found for x in ((each.value, each.lower, each.upper) if each else (None,) * 3)]
        warning = " ".join(
            f"{selection.model.with_labels(each.message, each.group)} [{each.code}]" for each in row.warnings
        )
        method = found[0].method if found[0] else None
        return [*(row.labels.get(name, "all") for name in labels), row.caught, *figures, *unit, method, warning]

    return [*(f"{name}_label" if name in ours else name for name in labels), *ours], list(map(cells, rows))


def delivered(selection: Selection, path: str | Path | None) -> DataFrame:
    """Return the table as a data frame, and write it as CSV to any `path`."""
    header, cells = as_records(selection)
    if path is not None:
        export.write_table(header, cells, path)
    return export.table_frame(header, cells)
