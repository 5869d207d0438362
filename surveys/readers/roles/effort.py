"""The effort of each pass or occasion, which a model may use. If it assumes equal effort, differences are warned of."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from recapture.surveys.inputs import BY_SESSION, BY_TIME
from recapture.surveys.readers.options import Needs, Options, texts
from recapture.surveys.readers.roles import proposals, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names, series

_MAX_EQUAL_RATIO = 1.05  # the most effort over the least
_IF_UNEQUAL = "N is too low if effort fell, and too high if it rose. Fit only those of equal effort, or use mt."
_FALSE_TREND = "A change of effort then looks like a change in the population. Fit it with --capture time."
_NO_TIME_EFFECT = "N may then be wrong either way. Add time to the --effects."


class Assumption(NamedTuple):
    """A model's assumption of equal effort. It gives the `advice`, and the `flags` that follow it, if that fails.

    If it is only `within_sessions`, the model lets capture differ from one session to another.
    """

    advice: str
    flags: tuple[str, ...] = ()
    within_sessions: bool = False


def assumption(needs: Needs, given: Mapping[str, object]) -> Assumption | None:
    """Return what the model assumes under the `given` arguments, or None if capture may vary by occasion."""
    effects = map(names.simplified, texts(given.get("effects") or ()))
    if not needs.equal_effort or given.get("capture") == BY_TIME or "time" in effects:
        return None
    if "capture" in needs.accepted:
        return Assumption(_FALSE_TREND, ("--capture", BY_TIME), given.get("capture") == BY_SESSION)
    return Assumption(_NO_TIME_EFFECT if "effects" in needs.accepted else _IF_UNEQUAL)


def is_effort(heading: str) -> bool:
    """Return whether the heading names an effort, as do effort, nets2 and trap_hours."""
    return "effort" in names.simplified(heading) or names.ends_in(heading.rstrip("0123456789"), vocabulary.EFFORT)


def amount(cell: str) -> float | None:
    """Return the amount in a cell such as 900, 900 s or 15:00, or None. Only ratios matter, so the unit is dropped."""
    if re.fullmatch(r"\d+(:\d\d){1,2}", cell):
        return sum(int(part) * 60**place for place, part in enumerate(reversed(cell.split(":"))))
    return cells.plain_number(re.sub(r"(?<=\d)\s*[^\W\d][\D]*$", "", cell))


def _holds_amounts(column: Column) -> bool:
    return 2 * sum(amount(cell) is not None for cell in column.filled) > len(column.filled)


def _refuse_words(table: Table, column: int) -> None:
    if not _holds_amounts(table.columns[column]):
        raise table.error("this is no effort; write it as a number, or a time such as 15:30", column)


def refuse_mixed_units(table: Table, columns: Sequence[int]) -> None:
    """Refuse efforts that are written in different units.

    A unit is known by its first letter. A bare number has the others' unit, unless it is beside a time such as 15:00.
    """
    seen: dict[str, str] = {}
    for column in columns:
        for cell in table.columns[column].filled:
            unit = re.search(r":|(?<=\d)\s*[^\W\d](?=\D*$)", cell)
            seen.setdefault(unit[0].strip().lower() if unit else "", cell)
            if len(seen.keys() - {""}) > 1 or {":", ""} <= seen.keys():
                shown = names.shown(list(seen.values()))
                raise table.error(f"the efforts {shown} differ in their units; write them all in one unit", column)


def find(table: Table, options: Options) -> list[int]:
    """Return the columns of effort, and give them that role. They are the user's, or else are found by name."""
    if ":" in (given := options.columns.get("effort", "")) and given not in table.header:
        for column in (span := table.spanned(given)):
            if table.columns[column].filled:  # it is empty for a pass that was never made
                _refuse_words(table, column)
            table.set_role(column, "effort", proposals.BY_USER)
        return span
    if named := proposals.of_user(table, options, ["effort"]):
        _refuse_words(table, named["effort"])
        return [named["effort"]]
    found = [i for i in table.free() if is_effort(table.label(i)) and _holds_amounts(table.columns[i])]
    for column in found:
        table.set_role(column, "effort", "by its name, and it holds numbers")
    return found


def amounts(table: Table, column: int) -> np.ndarray:
    """Return each row's effort, with NaN where there is none."""
    found = table.columns[column]
    return np.array([amount(level) for level in found.levels], dtype=float)[found.codes]


def check_by_row(
    table: Table,
    columns: Iterable[int],
    occasion: np.ndarray,
    assumed: Assumption | None,
    session: np.ndarray | None = None,
) -> None:
    """Warn of any column whose mean differs between occasions. `occasion` and `session` number each row's, from 0."""
    if assumed is None:
        return
    if session is None or not assumed.within_sessions:
        session = np.zeros(len(table), dtype=int)
    for column in columns:
        values = amounts(table, column)
        for each in np.unique(session):
            known = ~np.isnan(values) & (session == each)
            rows = np.bincount(occasion[known])
            means = np.bincount(occasion[known], values[known])[rows > 0] / rows[rows > 0]
            check(table, table.label(column), means, assumed.advice, assumed.flags)


def check_beside_histories(
    table: Table, columns: Sequence[int], assumed: Assumption | None, effects: Collection[int] = ()
) -> None:
    """Warn of unequal effort in a table that has a row for each history.

    A series such as effort1, effort2, ... is of the occasions. A lone column is of the animals, so its heading must say
    effort, since `hours` or `traps` may describe the animal. One among the model's `effects` is used, and brings no
    warning.
    """
    if assumed is None:
        return
    lone = [i for i in columns if i not in effects and "effort" in names.simplified(table.label(i))]
    for each in series.find(table.header_of(columns)):
        by_occasion = [amounts(table, i) for i in each.positions]
        means = [np.nanmean(values) for values in by_occasion if not np.isnan(values).all()]
        check(table, names.shown(table.labels(each.positions), 3), np.array(means), assumed.advice, assumed.flags)
        lone = [i for i in lone if i not in each.positions]
    for column in lone:
        if _differs(amounts(table, column)):
            table.reading.warn(
                f"The effort ({table.label(column)}) differs between rows, but was taken as equal. If some animals "
                "were sought with less effort than others, N is too low; fit each site on its own. If it is the effort "
                "of an occasion, let capture vary by occasion, as with mt or --capture time."
            )


def _differs(efforts: np.ndarray) -> bool:
    known = efforts[~np.isnan(efforts)]
    return bool(len(known) and known.max() > _MAX_EQUAL_RATIO * known.min())


def check(table: Table, name: str, efforts: np.ndarray, advice: str, flags: Sequence[str] = ()) -> None:
    """Warn if the greatest of these efforts is more than `_MAX_EQUAL_RATIO` times the least."""
    if _differs(efforts):
        message = f"The effort ({name}) differs between passes or occasions, but was taken as equal. {advice}"
        table.reading.warn(message, *flags)
