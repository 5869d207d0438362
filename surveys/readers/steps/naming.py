"""The labels of each group, session and occasion, as the file has them. Dates are all written one way."""

import os
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from recapture.surveys.labels import LabelColumns, Labels
from recapture.surveys.readers.records import Records, Rows
from recapture.surveys.readers.roles import strata
from recapture.surveys.readers.steps.grouping import Group
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, dates, series

_BEFORE_SERIALS = date(1899, 12, 30)  # a spreadsheet's day 0


def iso_dates(texts: Sequence[str], order: str | None = None) -> dict[str, str]:
    """Return each different cell as 2024-05-31, if all that are filled are dates with years; and otherwise nothing."""
    filled = [each for each in dict.fromkeys(texts) if each]
    if filled and cells.are_serial_dates([cells.number(each) for each in filled]):
        return {each: str(_BEFORE_SERIALS + timedelta(int(cells.number(each) or 0))) for each in filled}
    if not filled or not any(dates.full_date(filled[0], each) for each in dates.ORDERS):
        return {}
    order = order or dates.likelier_order(filled[:400])
    found = {each: dates.full_date(each, order) for each in filled}
    return {each: str(day) for each, day in found.items()} if all(found.values()) else {}


def of_headings(headings: Sequence[str], order: str | None = None) -> LabelColumns:
    """Return the labels of occasions that stand side by side, unless they only count them, as y1, y2, y3 do."""
    if as_dates := iso_dates(headings, order):
        return {"date": [as_dates.get(each, "") for each in headings]}
    numbers = series.numbers_of(headings) or []
    if numbers and series.are_years(numbers):
        return {"year": list(headings if series.years_of_seasons(headings) else map(str, numbers))}
    return {} if numbers == list(range(1, len(headings) + 1)) or not all(headings) else {"label": list(headings)}


class Namer:
    """The labels of the surveys in one table. Its dates are read once, so that all the groups agree on their order."""

    def __init__(self, records: Records) -> None:
        self._table, self._row_is = records.table, records.row_is
        table = records.table
        self._periods = [i for i in table.all_at("group") if strata.is_time(table, i)]
        timed = [*table.all_at("day", "order", "session"), *self._periods]
        self._dates: Mapping[int, Mapping[str, str]] = {
            i: iso_dates(table[i].levels, table.options.dates) for i in timed
        }
        headings = table.labels(table.all_at("across")) if table.header and records.row_is == "other" else []
        self._of_headings = of_headings(headings, table.options.dates) if headings else {}

    def of_group(self, table: Table, group: Group) -> Labels:
        """Return the labels of the file and of one group. `table` has the rows that the group's index is into."""
        index = np.flatnonzero(group.rows) if group.rows.dtype == bool else group.rows
        row, own = int(index[group.own.argmax()]), {}
        for i in () if table.options.pool else table.all_at("group"):
            is_absent = group.like is not None and strata.kind_of(table, i) in strata.OF_ANIMAL
            cell = table[i][group.like or 0 if is_absent else row]
            own[table.label(i)] = self._dates.get(i, {}).get(cell, cell)
        return Labels(os.path.basename(table.name), own, table.labels(self._periods) if own else ())

    def with_times(self, labels: Labels, survey: Rows) -> Labels:
        """Return the labels with those of the survey's occasions and sessions."""
        table, found = survey.table, survey.occasions
        labels = labels._replace(stratum="".join(table.labels(table.all_at("stratum")[:1])) * bool(table.header))
        if self._row_is in ("other", "detection"):
            return labels._replace(occasions=self._of_headings)
        roles = ("day",) if self._row_is == "removal" else ("session", "occasion", "order", "day")
        labels = labels._replace(occasions=self._by_time(table, table.all_at(*roles), found.of_row, found.total))
        if not found.sessions:
            return labels
        of_sessions = self._by_time(table, table.all_at("session", "day"), found.session_of_row, len(found.sessions))
        return labels._replace(sessions=of_sessions)

    def _by_time(self, table: Table, columns: Sequence[int], time_of_row: np.ndarray, times: int) -> LabelColumns:
        """Return those of the columns that have one cell for each time. Of several dates, the first is taken."""
        found = {}
        for i in dict.fromkeys(columns):
            as_dates = self._dates.get(i, {})
            texts, code_of_level = np.unique(
                [as_dates.get(each, each) for each in table[i].levels], return_inverse=True
            )
            if not as_dates and table[i].is_whole:  # secr writes a death as a negative occasion
                texts, code_of_level = np.unique(np.char.lstrip(texts, "-")[code_of_level], return_inverse=True)
            codes = code_of_level.astype(np.intc)[table[i].codes]
            least, most = np.full(times + 1, len(texts), np.intc), np.full(times + 1, -1, np.intc)
            time = np.minimum(time_of_row, times)  # a row that was filtered out has none
            np.minimum.at(least, time, codes)
            np.maximum.at(most, time, codes)
            own = _with_gaps_filled(np.append(texts, "")[least[:times]].tolist())
            if (as_dates or (most <= least)[:times].all()) and own != list(map(str, range(1, times + 1))) and any(own):
                found[table.label(i)] = own
        return found


def _with_gaps_filled(labels: list[str]) -> list[str]:
    """Give a label to any occasion that has no row, if the others count up one by one, as years do."""
    starts = {int(each) - place if each.isdecimal() else None for place, each in enumerate(labels) if each}
    start = starts.pop() if len(starts) == 1 else None
    return labels if start is None else [str(start + place) for place in range(len(labels))]
