"""What a file says of each group as a whole: its covariates, its area, and the survey that it is part of."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import Flags
from recapture.surveys.labels import Labels
from recapture.surveys.readers.records import Request, Rows
from recapture.surveys.readers.roles import covariates, proposals, strata, vocabulary
from recapture.surveys.readers.steps.grouping import Group
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, dates, names

AREA, SURVEY, YEAR = "area", "survey", "year"


class SiteRow(NamedTuple):
    """One group's `covariates` by name, and its `area` if a column was named as that. `keys` are its own columns."""

    covariates: dict[str, float | str]
    area: float | None
    keys: tuple[str, ...]
    labels: Labels = Labels()


def take_area(table: Table) -> None:
    if AREA in table.options.columns:
        table.set_role(table.named(table.options.columns[AREA]), AREA, proposals.BY_USER)


def of_groups(rows: Rows, groups: Mapping[str | None, Group], request: Request) -> dict[str | None, SiteRow]:
    """Return each group's row. A column that a formula needs, or the area, is refused if it differs within a group."""
    table = rows.table
    if not (request.keeps_every_site or table.all_at(AREA)):
        return dict.fromkeys(groups, SiteRow({}, None, ()))
    index = [np.arange(len(table))[each.rows][each.own if each.own.any() else ...] for each in groups.values()]
    every, first = np.concatenate(index), np.array([each[0] for each in index])
    own_first, keys = np.repeat(first, list(map(len, index))), table.all_at("group")
    traits = [i for i in keys if strata.kind_of(table, i) in strata.OF_ANIMAL]

    def differs(column: int) -> np.ndarray:
        codes = table[column].codes
        if table[column].holds_numbers:  # 120 and 120.0 are one area
            codes = np.unique(np.nan_to_num(table[column].numbers, nan=np.inf), return_inverse=True)[1]
        return np.isin(np.arange(len(table)), every[codes[every] != codes[own_first]])

    areas = _areas(table, every, first, differs(table.all_at(AREA)[0])) if table.all_at(AREA) else [None] * len(first)
    needed = [i for i in request.covariates(table) if i in table.free()]
    for column in needed:
        cause = f"{table.label(column)} differs within this group; give it one value there, or add it to --groups"
        table.refuse(differs(column), cause, column)
    made = [i for i, name in enumerate(table.header) if names.simplified(name) in vocabulary.OCCASIONS_MADE]
    for column in made if request.keeps_every_site else ():
        table.refuse(differs(column), f"{table.label(column)} differs within this group; give it one value", column)
        table.set_role(column, "occasions made", "by its name")
    columns = [
        i for i in (*keys, *made, *table.free()) if i in traits or not differs(i).any()
    ] * request.keeps_every_site
    frame = covariates.of_columns(table.select(first), [*columns, *table.all_at(AREA)], needed)
    if traits and request.keeps_every_site:
        examples = np.array([own if each.like is None else each.like for each, own in zip(groups.values(), first)])
        frame |= covariates.of_columns(table.select(examples), traits, ())
        frame.setdefault(SURVEY, np.array(list(table.select(first).labelled([i for i in keys if i not in traits]))))
    for column in [i for i in keys if table[i].holds_dates and request.keeps_every_site][:1]:
        found = [dates.full_date(table[column][row], dates.likelier_order(table[column].levels)) for row in first]
        if all(found) and YEAR not in map(names.simplified, frame):
            frame[YEAR] = np.array([float(each.year) for each in found if each])
    _warn_of_idle_area(table, columns, request)
    as_lists = {name: values.tolist() for name, values in frame.items()}
    return {
        label: SiteRow({name: values[i] for name, values in as_lists.items()}, areas[i], tuple(table.labels(keys)))
        for i, label in enumerate(groups)
    }


def _areas(table: Table, used: np.ndarray, first: np.ndarray, differs: np.ndarray) -> Sequence[float | None]:
    [column], own = table.all_at(AREA), table.select(np.unique(used))
    own.refuse(own[column].where(cells.is_blank), "the area is missing; give it on every row", column)
    own.refuse(~(np.array(own.numbers(column), dtype=float) > 0), "an area must be above 0", column)
    table.refuse(differs, "this area differs from that on the first row of its site; give each site one area", column)
    return table.select(first).numbers(column)


def _warn_of_idle_area(table: Table, columns: Sequence[int], request: Request) -> None:
    """Warn if abundance has a formula and the sites differ in an area that it does not use."""
    if not request.given.get("abundance") or table.all_at(AREA):
        return
    for i in set(columns) - {*request.covariates(table), *table.all_at("group")}:
        if AREA in names.words(table.label(i)) and table[i].holds_numbers and len(table[i].filled) > 1:
            flags = Flags("--column", f"{AREA}={table.label(i)}")
            said = (
                f"The sites differ in {table.label(i)}, which was not used, so a larger site looks like a denser one."
            )
            table.warn(f"{said} Add {flags}.", flags)
