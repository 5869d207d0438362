"""The effort of each pass or occasion, which a model may use. If it assumes equal effort, differences are warned of."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import Flags
from recapture.surveys.formulas.syntax import as_written
from recapture.surveys.formulas.terms import is_formula, names_in
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT
from recapture.surveys.readers.options import texts
from recapture.surveys.readers.records import Arguments, EqualEffort, Records, Request, Rows
from recapture.surveys.readers.roles import proposals, strata, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names, series

_MAX_EQUAL_RATIO = 1.05  # the most effort over the least
_CLOCK = re.compile(r"\d+(:\d\d){1,2}|\d+ ?h(?:ours?|rs?)? ?\d\d? ?(?:m|mins?|minutes)?", re.IGNORECASE)  # 15:30, 1h30
_UNIT = re.compile(r"(?<=\d)\s*[^\W\d]\D*$")
BIAS = "N is too low if effort fell, and too high if it rose."

# What models assume of effort. Each declares one of these in its definition.


def always_equal(_: Arguments) -> list[EqualEffort]:
    return [EqualEffort(f"{BIAS} Fit only those of equal effort, or use mt.")]


def equal_without_time_effect(given: Arguments) -> list[EqualEffort]:
    if "time" in map(names.simplified, texts(given.get("effects") or ())) or _is_in_formula(given):
        return []
    advice = "Add time to the formula of --capture" if given.get("capture") else "Add time to the --effects"
    return [EqualEffort(f"N may then be wrong either way. {advice}", takes_formula=True)]


def equal_unless_capture_varies(given: Arguments) -> list[EqualEffort]:
    capture = given.get("capture")
    if capture == BY_TIME or _is_in_formula(given):
        return []
    among: Literal["occasions", "all"] = "occasions" if BY_SESSION in (capture, *names_in(capture)) else "all"
    flags = Flags("--capture", f"{capture} + {BY_TIME}" if is_formula(capture) else BY_TIME)
    advice = f"A change of effort then looks like a change in the population. Fit it with {flags}"
    return [EqualEffort(advice, flags, among, takes_formula=True)]


def _is_in_formula(given: Arguments) -> bool:
    """Say whether the formula of capture has a value for each time, or a variable that is named as an effort is."""
    return any(name == BY_TIME or is_effort(name) for name in names_in(given.get("capture")))


def equal_by_session(given: Arguments) -> list[EqualEffort]:
    assumed = EqualEffort("Try --capture session.", ("--capture", BY_SESSION), "sessions")
    return [assumed] if given.get("capture", CONSTANT) == CONSTANT else []


def equal_by_session_and_occasion(given: Arguments) -> list[EqualEffort]:
    within = EqualEffort("Try --capture time.", ("--capture", BY_TIME), "occasions")
    return [] if given.get("capture") == BY_TIME else [*equal_by_session(given), within]


# The columns


def is_effort(heading: str) -> bool:
    """Return whether the heading names an effort, as do effort, nets2 and trap_hours."""
    return "effort" in names.simplified(heading) or names.ends_in(heading.rstrip("0123456789"), vocabulary.EFFORT)


def _as_number(cell: str) -> str:
    """Return an amount such as 900 s, 15:00 or 1h30 as a plain number. Only ratios matter, so the unit is dropped."""
    if _CLOCK.fullmatch(cell):
        return str(sum(int(part) * 60**place for place, part in enumerate(reversed(re.findall(r"\d+", cell)))))
    bare = _UNIT.sub("", cell)
    return bare if cells.is_number(bare) else ""


def amounts(table: Table, column: int) -> np.ndarray:
    """Return each row's effort, with NaN where there is none."""
    columns = [each.mapped(_as_number) if i == column else each for i, each in enumerate(table.columns)]
    return np.array(replace(table, columns=columns).numbers(column), dtype=float)


def refuse_mixed_units(table: Table, columns: Sequence[int]) -> None:
    """Refuse efforts that are written in different units.

    A unit is known by its first letter. A bare number has the others' unit, unless it is beside a time such as 15:00.
    """
    written = [cell for column in columns for cell in table[column].filled]
    has_seconds = any(cell.count(":") == 2 for cell in written)
    seen: dict[str, str] = {}
    for cell in written:
        unit = _UNIT.search(cell)
        # Beside 1:02:00, 58:00 can only be minutes and seconds, but 1:30 might be hours and minutes.
        colons = 2 if has_seconds and re.match(r"[1-9]\d:", cell) else cell.count(":")
        seen.setdefault(f":{colons}" if _CLOCK.fullmatch(cell) else unit[0].strip()[0].lower() if unit else "", cell)
    if len(seen.keys() - {""}) > 1 or ("" in seen and any(":" in unit for unit in seen)):
        shown = names.shown(list(seen.values()))
        raise table.error(f"the efforts {shown} differ in their units; write them all in one unit", columns[-1])


def take(table: Table) -> list[int]:
    """Give the columns of effort their role, and return them. They are the user's, or else are found by name."""
    if given := table.options.columns.get("effort"):
        for column in table.spanned(given) if ":" in given and given not in table.header else [table.named(given)]:
            is_empty = ":" in given and not table[column].filled  # as for a pass that was never made
            if not (is_empty or table[column].mostly(_as_number)):
                raise table.error("this is no effort; write it as a number, or a time such as 15:30", column)
            table.set_role(column, "effort", proposals.BY_USER)
        return table.all_at("effort")
    for column in [i for i in table.free() if is_effort(table.label(i))]:
        if table[column].mostly(_as_number):
            table.set_role(column, "effort", "by its name, and it holds numbers")
        elif len(table[column].filled) > 1 and names.ends_in(table.label(column).rstrip("0123456789"), ["effort"]):
            table.warn(
                f"The effort ({table.label(column)}) has {names.shown(table[column].filled, 4)}, which cannot be read, "
                f"so it was taken as equal. {BIAS} Write it as numbers."
            )
    return table.all_at("effort")


# The check


def check(rows: Rows, records: Records, request: Request) -> None:
    """Warn if one survey's effort differs where the model takes it as equal."""
    rule, table, found = request.needs.equal_effort, rows.table, rows.occasions
    if records.row_is == "capture" and not found.sessions and request.given.get("sessions") is not None:
        found = found._replace(sessions=checks.counts("sessions", request.given["sessions"]))
    for assumed in rule(request.given) if rule and table.all_at("effort") else ():
        if records.row_is == "other":
            _check_side_by_side(rows.own, assumed, request.covariates(table))
            continue
        within = found.session_of_row * (assumed.among == "occasions")
        time = found.session_of_row if assumed.among == "sessions" else found.of_row
        for column in table.all_at("effort"):
            if _differs_only_by_place(table, column, time) or (
                request.has_formulas and column in request.covariates(table)
            ):
                continue
            values = amounts(table, column)
            for known in (~np.isnan(values) & (within == each) for each in np.unique(within)):
                counts = np.bincount(time[known])
                means = np.bincount(time[known], values[known])[counts > 0] / counts[counts > 0]
                warn_if_unequal(table, table.label(column), means, assumed)


def _differs_only_by_place(table: Table, column: int, time: np.ndarray) -> bool:
    """Return whether places were worked at the same times, and each kept to an effort of its own."""
    places = table.joined([*table.all_at("group"), *strata.of_kinds(table, "place")])
    visits = np.unique(time.astype(np.int64) * len(places.levels) + places.codes)
    return places.determines(table[column]) and len(visits) > max(len(np.unique(time)), len(places.levels))


def _check_side_by_side(table: Table, assumed: EqualEffort, effects: Sequence[int]) -> None:
    """Warn of unequal effort in a table that has a row for each history.

    A series such as effort1, effort2, ... is of the occasions. A lone column is of the animals, so its heading must say
    effort, since `hours` or `traps` may describe the animal. One among the model's `effects` is used.
    """
    runs = [each.positions for each in series.find(table.header_of(table.all_at("effort")))]
    for run in runs:
        means = [np.nanmean(values) for i in run if not np.isnan(values := amounts(table, i)).all()]
        warn_if_unequal(
            table, table.shown(run, 3), np.array(means), assumed, table.label(run[0]).rstrip("0123456789 _.")
        )
    for column in set(table.all_at("effort")).difference(effects, *runs):
        if "effort" in names.simplified(table.label(column)) and _differs(amounts(table, column)):
            table.warn(
                f"The effort ({table.label(column)}) differs between rows, but was taken as equal. If some animals "
                "were sought with less effort than others, N is too low; fit each site on its own. If it is the effort "
                "of an occasion, let capture vary by occasion, as with mt or --capture time."
            )


def _differs(efforts: np.ndarray) -> bool:
    known = efforts[~np.isnan(efforts)]
    return bool(len(known) and known.max() > _MAX_EQUAL_RATIO * known.min())


def warn_if_unequal(table: Table, name: str, efforts: np.ndarray, assumed: EqualEffort, variable: str = "") -> None:
    """Warn if the efforts differ. A formula would know them as `variable`, or else by their `name`."""
    if _differs(efforts):
        said = f"The effort ({name}) differs between passes or occasions, but was taken as equal."
        by_formula = (
            f", or use the effort itself, as in {Flags('--capture', f'~ log({as_written(variable or name)})')}."
        )
        table.warn(f"{said} {assumed.advice}{by_formula * assumed.takes_formula}", assumed.flags)
