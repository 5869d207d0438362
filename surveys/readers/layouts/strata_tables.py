"""A stratified survey: a row for each week, or a table of releases by recoveries with a last row of the unmarked."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from recapture.surveys import checks
from recapture.surveys.readers.options import Options, OwnLayout
from recapture.surveys.readers.reading import Claim
from recapture.surveys.readers.roles import groups, proposals, strata, times, totals
from recapture.surveys.readers.roles.groups import Part, Parts
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names, series

_COUNTS: names.Roles = {
    "released": ("releases", "n1", "marks_released", "marked_released", "tags_released", "marked", "tagged"),
    "recaptured": ("recaptures", "recaps", "recap", "m2", "recovered"),
    "unmarked": ("u2", "untagged", "unmarked_caught", "unmarked_catch"),
    "not_recovered": ("never_recovered", "unrecovered", "not_recaptured", "not_seen", "never_seen"),
}
_LABELS = ("stratum", "week", "release", "jweek", "stat_week", "release_stratum", "period", "date", "day", "trial")
_ROLES: names.Roles = {**_COUNTS, "stratum": _LABELS[1:], "recoveries": ()}


def _is_unmarked(label: str) -> bool:
    return names.simplified(label).removeprefix("total").startswith(("unmarked", "untagged", "u2"))


def _read(table: Table, options: Options, given: Mapping[str, object]) -> Parts:
    """Return the parts of a stratified survey, in whichever of the two layouts it has."""
    if options.pool:
        raise table.error("--pool merges groups; to merge strata, use --pool-releases and --pool-recoveries")
    group_columns = groups.label_columns(table, options)
    free = table.header_of(table.free())
    with table.locating():
        at = names.assign(free, _COUNTS, options.columns)
    for name, column in at.items():
        table.set_role(column, name, proposals.BY_USER if name in options.columns else "by its name")
    if twice := sorted(set(given) & set(_COUNTS)):
        raise table.error(f"{twice[0]} is given as an option as well as a file; keep one")
    release_columns = [i for i in table.free() if any(map(_is_unmarked, table.columns[i].levels[:2000]))]
    if "unmarked" in at or (table.header and not release_columns and "not_recovered" not in at):
        read = partial(_of_weeks, at=_find_weeks(table, options, at))
    else:
        recoveries = _find_table(table, options, at, release_columns)
        read = partial(_of_table, at=at, recoveries=recoveries)
    group_columns = group_columns or groups.by_site_and_year(table, options)
    return {label: partial(read, own) for label, own in groups.tables_of(table, options, group_columns).items()}


def _find_weeks(table: Table, options: Options, at: dict[str, int]) -> dict[str, int]:
    """Check the columns of the weekly design, and return `at` with any column that labels the strata."""
    for name in ("released", "recaptured", "unmarked"):
        if name not in at:
            raise table.error(
                f"there is no column {name}. The weekly design needs released, recaptured and unmarked; a full table "
                f"needs not_recovered and a row unmarked. The columns are {names.shown(table.header, 20)}; map one "
                f"with --column {name}=NAME"
            )
    if "recoveries" in options.columns:
        raise table.error("the weekly design has no columns of recoveries; leave out --column recoveries")
    table.set_layout("a row for each stratum")
    named = proposals.of_user(table, options, ["stratum"]).get("stratum")
    candidates = proposals.proposed(table, _LABELS, ("week", "stratum"))
    label = (
        proposals.take(table, "stratum", candidates, lambda _: True, "it labels the rows") if named is None else named
    )
    return at if label is None else at | {"releases": label}


def _of_weeks(table: Table, at: Mapping[str, int]) -> Part:
    counted = ("released", "recaptured", "unmarked")
    totals.refuse_bare(table, [at[name] for name in counted])
    arguments: dict[str, object] = {name: table.numbers(at[name], whole=True) for name in counted}
    if "releases" in at:
        arguments["releases"] = list(table.columns[at["releases"]])
        _warn_of_skipped_strata(table, at["releases"])
    return Part(table, arguments, dict(at))


def _warn_of_skipped_strata(table: Table, column: int) -> None:
    """Warn of a gap among the numbers or dates of the strata. Weeks may start again in a new year."""
    labels = table.columns[column]
    when = times.days_if_readable(table, column, None) if times.holds_dates(labels) else None
    if labels.is_whole:
        when = np.array([cells.plain_number(cell) or 0 for cell in labels])
    if when is None or {1, 52} <= set(when):
        return
    order = np.argsort(when)
    steps = np.diff(when[order])
    if len(steps) and steps.max() >= 2 * np.quantile(steps, 0.5, method="lower") > 0:
        before, after = order[steps.argmax() :][:2]
        table.reading.warn(
            f"The column {table.label(column)} skips from {labels[before]} to {labels[after]}. N leaves out any "
            "animals that passed between. If none did, or the strata cover the gap, number them without one."
        )


def _find_table(table: Table, options: Options, at: dict[str, int], release_columns: Sequence[int]) -> list[int]:
    """Return the columns of the recoveries in a full table.

    `release_columns` are those that have a row labelled unmarked. `at` gains the labels of the releases. Without a
    header it gains the last column as not recovered, as in SPAS.
    """
    table.set_layout("a row for each release, and a column for each recovery")
    if release_columns:
        at["releases"] = release_columns[0]
        table.set_role(release_columns[0], "stratum", "it has the row of the unmarked")
    elif table.header:
        raise table.error("no row is labelled unmarked; add one below the releases, with the unmarked of each recovery")
    if not table.header:
        at["not_recovered"] = len(table.columns) - 1
        table.set_role(at["not_recovered"], "not_recovered", "by its place")
        table.reading.note(
            "There is no header; the last column was read as not recovered, and the last row as unmarked."
        )
    if not {"not_recovered", "released"} & set(at):
        present = names.shown(table.header, 20)
        raise table.error(
            f"there is no column not_recovered or released. The columns are {present}; map one with --column"
        )
    is_named = "recoveries" in options.columns
    found = _named_recoveries(table, options.columns["recoveries"], at) if is_named else _recoveries(table)
    if not found:
        raise table.error("found no columns of recoveries; name them with --column recoveries=FIRST:LAST")
    for column in found:
        table.set_role(column, "recovery", proposals.BY_USER if is_named else "it holds counts")
    if table.header:
        table.reading.note(f"The recoveries are the columns {names.shown(table.labels(found), 6)}.")
    table.reading.claim = Claim.STRONG if table.header else Claim.WEAK
    return found


def _named_recoveries(table: Table, span: str, at: Mapping[str, int]) -> list[int]:
    """Return the user's span of recoveries, and warn of any column outside it that looks like one."""
    found = table.spanned(span)
    for name, column in at.items():
        if column in found:
            raise table.error(f"this column gives {name}, so it cannot also be among the recoveries", column)
    if "releases" in at and "released" not in at:  # then the releases are the sums of the rows
        unmarked = table.select(table.columns[at["releases"]].where(_is_unmarked))
        for column in sorted(set(table.free()) - set(found)):
            is_total = (
                _is_headed_as_total(table.label(column)) or totals.sum_of_others(table, [*found, column]) == column
            )
            if any(map(cells.plain_number, unmarked.columns[column])) and not (
                is_total or strata.kind_of(table, column)
            ):
                table.reading.warn(
                    f"The column {table.label(column)} looks like a stratum of recovery, but was left out. Marks "
                    "recovered there were not counted as released; add them to not_recovered, and delete the column."
                )
    return found


def _recoveries(table: Table) -> list[int]:
    """Return the free columns of numbers that are strata of recovery, and warn of any that may not be."""
    numeric = [i for i in table.free() if times.holds_numbers(table.columns[i]) or not table.columns[i].filled]
    numeric = [i for i in numeric if not _is_headed_as_total(table.label(i))]
    runs = series.find(table.header_of(numeric))
    others = [i for i in numeric if len(runs) == 1 and i not in runs[0].positions]
    found = [i for i in numeric if table.columns[i].filled or i not in others]
    found = [i for i in found if not (strata.kind_of(table, i) and len(names.words(table.label(i))) == 1)]
    if odd := [i for i in others if i in found]:
        flags = ["--column", f"recoveries={table.label(min(runs[0].positions))}:{table.label(max(runs[0].positions))}"]
        table.reading.warn(
            f"The column {table.label(odd[0])} was read as a stratum of recovery. If it is not, N is wrong.", *flags
        )
    elif (total := totals.sum_of_others(table, found)) is not None:
        table.reading.warn(
            f"The column {table.label(total)} was read as a stratum of recovery, but it is the sum of the others. "
            "If it is a total, delete it; if not, name the strata with --column recoveries=FIRST:LAST."
        )
    return found


def _is_headed_as_total(heading: str) -> bool:
    """Return whether the heading names a total. "All" counts only alone, since a place may be called All Saints."""
    words = names.words(heading)
    return bool({"total", "sum"} & set(words)) or words in (["all"], ["tot"])


def _of_table(table: Table, at: Mapping[str, int], recoveries: Sequence[int]) -> Part:
    if "releases" in at:
        is_last = table.columns[at["releases"]].where(_is_unmarked)
    else:
        is_last = np.arange(len(table)) == len(table) - 1
    if is_last.sum() != 1 or is_last.all():
        raise table.error(
            "it needs a row for each release and one row labelled unmarked; for several surveys, use --groups"
        )
    last, rest = table.select(is_last), table.select(~is_last)
    totals.refuse_bare(rest, recoveries)
    if "not_recovered" in at and last.numbers(at["not_recovered"], whole=True)[0]:
        cause = "the row of the unmarked must have 0 or nothing here, as those not recovered are what is estimated"
        raise last.error(cause, at["not_recovered"], 0)
    with last.locating():
        unmarked = [checks.count(last.label(i), last.numbers(i, whole=True)[0], row=0) for i in recoveries]
    with rest.locating():
        columns = [
            [checks.count(rest.label(i), each or 0, row) for row, each in enumerate(rest.numbers(i, whole=True))]
            for i in recoveries
        ]
    _report_blanks(rest, recoveries)
    arguments: dict[str, object] = {"recaptures": list(zip(*columns)), "unmarked": unmarked}
    arguments |= {name: rest.numbers(at[name], whole=True) for name in ("released", "not_recovered") if name in at}
    if "releases" in at:
        arguments["releases"] = list(rest.columns[at["releases"]])
    if table.header:
        arguments["recoveries"] = table.labels(recoveries)
    return Part(rest, arguments, {**at, "the total recovered": at.get("released", 0)})


def _report_blanks(table: Table, recoveries: Sequence[int]) -> None:
    """Note that blanks among the recaptures were read as 0, or warn if they may be missing counts.

    Many leave out the zeros of a table. But NA is no zero, and nor is a gap where other zeros are written.
    """
    written = np.array([list(table.columns[i]) for i in recoveries])
    is_blank = np.vectorize(cells.is_blank)(written)
    said = "Empty cells among the recaptures were read as 0."
    if any(map(str.isalpha, "".join(written[is_blank]))) or is_blank[0, 0] or (is_blank.any() and "0" in written):
        table.reading.warn(f"{said} If a count is missing instead, N is wrong; write each one, with 0 for none.")
    elif is_blank.any():
        table.reading.note(said)


STRATA = OwnLayout(_ROLES, _read)
