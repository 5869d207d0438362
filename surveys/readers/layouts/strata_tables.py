"""A stratified survey: a row for each week, or a table of releases by recoveries with a last row of the unmarked."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from recapture.surveys.readers.reading import Claim
from recapture.surveys.readers.records import Arguments, EqualEffort, Layout, Part, Records, Request, Rows
from recapture.surveys.readers.roles import covariates, effort, proposals, strata, times, totals
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names, series

_COUNTS: names.Roles = {
    "released": ("releases", "n1", "marks_released", "marked_released", "tags_released", "marked", "tagged"),
    "recaptured": ("recaptures", "recaps", "recap", "m2", "recovered"),
    "unmarked": ("u2", "untagged", "unmarked_caught", "unmarked_catch"),
    "fished": ("share_fished", "fraction_fished", "proportion_fished", "prop_fished", "sampfrac"),
    "not_recovered": ("never_recovered", "unrecovered", "not_recaptured", "not_seen", "never_seen"),
}
_OF_OUTAGES = {"fished", "fishing", "operated", "operating", "running", "outage", "downtime"}
_WEEKLY = ("released", "recaptured", "unmarked")
_LABELS = (
    "stratum",
    "strata",
    "week",
    "release",
    "jweek",
    "stat_week",
    "release_stratum",
    "period",
    "date",
    "day",
    "trial",
)
_ROLES: names.Roles = {**_COUNTS, "stratum": _LABELS[1:], "recoveries": ()}


def _is_unmarked(label: str) -> bool:
    return names.simplified(label).removeprefix("total").startswith(("unmarked", "untagged", "u2"))


def _reshape(table: Table, request: Request) -> Records:
    """Return the records of a stratified survey, in whichever of the two layouts it has."""
    if table.options.pool:
        raise table.error("--pool merges groups; to merge strata, use --pool-releases and --pool-recoveries")
    strata.take_groups(table)
    with table.locating():
        at = names.assign(table.header_of(table.free()), _COUNTS, table.options.columns)
    for name, column in at.items():
        table.set_role(column, name, proposals.BY_USER if name in table.options.columns else "by its name")
    for name in sorted(set(request.given) & set(_COUNTS)):
        raise table.error(f"{name} is given as an option as well as a file; keep one")
    labelled = [i for i in table.free() if any(map(_is_unmarked, table[i].levels[:2000]))]
    if "unmarked" in at or (table.header and not labelled and "not_recovered" not in at):
        _take_weeks(table)
        return Records(
            "a row for each stratum",
            table,
            partial(_of_weeks, request),
            "occasion",
            sites_are_groups=True,
            may_be_one=False,
        )
    _take_table(table, labelled)
    layout = "a row for each release, and a column for each recovery"
    return Records(layout, table, _of_table, sites_are_groups=True, may_be_one=False)


def _take_weeks(table: Table) -> None:
    """Check the columns of the weekly design, and give their roles to any that label the strata or give the effort."""
    for name in (name for name in _WEEKLY if table.at(name) is None):
        raise table.error(
            f"there is no column {name}. The weekly design needs released, recaptured and unmarked; a full table needs "
            f"not_recovered and a row unmarked. The columns are {table.shown_header}; map one with --column "
            f"{name}=NAME"
        )
    if "recoveries" in table.options.columns:
        raise table.error("the weekly design has no columns of recoveries; leave out --column recoveries")
    proposals.take(table, "stratum", proposals.proposed(table, _LABELS, ("week", "stratum")), "it labels the rows")
    effort.take(table)
    for column in table.free() if table.at("fished") is None else ():
        if set(names.words(table.label(column))) & _OF_OUTAGES and len(table[column].levels) > 1:
            table.warn(
                f"The column {table.label(column)} was not used. If the trap was down for part of a week, N is too "
                "low: give the share of each week that it ran, from 0 to 1, as a column fished, with --hierarchical."
            )


def _of_weeks(request: Request, rows: Rows) -> Part:
    table = rows.own
    totals.refuse_bare(table, table.all_at(*_WEEKLY))
    arguments: dict[str, object] = {
        name: table.numbers(i, whole=True) for name, i in zip(_WEEKLY, table.all_at(*_WEEKLY))
    }
    for column in table.all_at("fished"):
        arguments["fished"] = table.numbers(column)
    if request.given.get("capture"):
        columns = [*table.free(), *table.all_at("stratum", "effort")]
        arguments["week_data"] = covariates.of_columns(table, columns, request.covariates(table))
    for column in table.all_at("stratum"):
        arguments["releases"] = list(table[column])
        _warn_of_skipped_strata(table, column)
    return Part(table, arguments, dict(zip(["releases"], table.all_at("stratum"))))


def equal_effort(_: Arguments) -> list[EqualEffort]:
    """Return what a weekly trap assumes. A week's trial measures its p only if the trap ran alike all week."""
    advice = "If the trap was down for part of a week and the trial did not feel it, N is too low"
    return [
        EqualEffort(
            f"{advice}: give the share of each week that it ran as a column fished, with --hierarchical. If not, "
            "delete the column."
        )
    ]


def _warn_of_skipped_strata(table: Table, column: int) -> None:
    """Warn of a gap among the numbers or dates of the strata. Weeks may start again in a new year."""
    labels = table[column]
    when = times.days_if_readable(table, column) if labels.holds_dates else None
    if labels.is_whole:
        when = np.nan_to_num(labels.numbers)
    if when is None or {1, 52} <= set(when):
        return
    order = np.argsort(when)
    steps = np.diff(when[order])
    if len(steps) and steps.max() >= 2 * np.quantile(steps, 0.5, method="lower") > 0:
        before, after = order[steps.argmax() :][:2]
        table.warn(
            f"The column {table.label(column)} skips from {labels[before]} to {labels[after]}. N leaves out any "
            "animals that passed between. Give each stratum of the gap a row with no count, and add --hierarchical. If "
            "none passed, or the strata cover the gap, number them without one."
        )


def _take_table(table: Table, labelled: Sequence[int]) -> None:
    """Give their roles to the columns of a full table. Those `labelled` have a row for the unmarked.

    Without a header, the last column is of those not recovered, as in SPAS.
    """
    if labelled:
        table.set_role(labelled[0], "stratum", "it has the row of the unmarked")
    elif table.header:
        raise table.error("no row is labelled unmarked; add one below the releases, with the unmarked of each recovery")
    if not table.header:
        table.set_role(len(table.columns) - 1, "not_recovered", "by its place")
        table.note("There is no header; the last column was read as not recovered, and the last row as unmarked.")
    if table.at("not_recovered", "released") is None:
        cause = f"there is no column not_recovered or released. The columns are {table.shown_header}"
        raise table.error(f"{cause}; map one with --column")
    named = table.options.columns.get("recoveries")
    if not (found := _named_recoveries(table, named) if named else _recoveries(table)):
        raise table.error("found no columns of recoveries; name them with --column recoveries=FIRST:LAST")
    for column in found:
        table.set_role(column, "recovery", proposals.BY_USER if named else "it holds counts")
    table.reading.claim = Claim.STRONG if table.header else Claim.WEAK


def _named_recoveries(table: Table, span: str) -> list[int]:
    """Return the user's span of recoveries, and warn of any column outside it that looks like one."""
    found = table.spanned(span)
    for column in set(found) & set(table.all_at("stratum", *_COUNTS)):
        name = table.reading.roles[column].name
        raise table.error(f"this column gives {name}, so it cannot also be among the recoveries", column)
    for label in table.all_at("stratum") if table.at("released") is None else ():  # the releases are then sums of rows
        unmarked = table.select(table[label].where(_is_unmarked))
        for i in sorted(set(table.free()) - set(found)):
            is_total = _is_headed_as_total(table.label(i)) or totals.sum_of_others(table, [*found, i]) == i
            if np.nan_to_num(unmarked[i].numbers).any() and not (is_total or strata.kind_of(table, i)):
                table.warn(
                    f"The column {table.label(i)} looks like a stratum of recovery, but was left out. Marks recovered "
                    "there were not counted as released; add them to not_recovered, and delete the column."
                )
    return found


def _recoveries(table: Table) -> list[int]:
    """Return the free columns of numbers that are strata of recovery, and warn of any that may not be."""
    numeric = [i for i in table.free() if table[i].holds_numbers or not table[i].filled]
    numeric = [i for i in numeric if not _is_headed_as_total(table.label(i))]
    runs = series.find(table.header_of(numeric))
    others = [i for i in numeric if len(runs) == 1 and i not in runs[0].positions]
    found = [i for i in numeric if table[i].filled or i not in others]
    found = [i for i in found if not (strata.kind_of(table, i) and len(names.words(table.label(i))) == 1)]
    if odd := [i for i in others if i in found]:
        flags = table.flag("recoveries", min(runs[0].positions), max(runs[0].positions))
        table.warn(
            f"The column {table.label(odd[0])} was read as a stratum of recovery. If it is not, N is wrong.", flags
        )
    elif (total := totals.sum_of_others(table, found)) is not None:
        table.warn(
            f"The column {table.label(total)} was read as a stratum of recovery, but it is the sum of the others. "
            "If it is a total, delete it; if not, name the strata with --column recoveries=FIRST:LAST."
        )
    return found


def _is_headed_as_total(heading: str) -> bool:
    """Return whether the heading names a total. "All" counts only alone, since a place may be called All Saints."""
    words = names.words(heading)
    return bool({"total", "sum"} & set(words)) or words in (["all"], ["tot"])


def _of_table(rows: Rows) -> Part:
    table, label, recoveries = rows.own, rows.table.at("stratum"), rows.table.all_at("recovery")
    is_last = np.arange(len(table)) == len(table) - 1 if label is None else table[label].where(_is_unmarked)
    if is_last.sum() != 1 or is_last.all():
        raise table.error(
            "it needs a row for each release and one labelled unmarked; for several surveys, use --groups"
        )
    last, rest = table.select(is_last), table.select(~is_last)
    totals.refuse_bare(rest, recoveries)
    for column in table.all_at("not_recovered"):
        cause = "the row of the unmarked must have 0 or nothing here, as those not recovered are what is estimated"
        last.refuse(last.counts(column, blanks=True) > 0, cause, column)
    arguments: dict[str, object] = {"unmarked": [int(last.counts(i)[0]) for i in recoveries]}
    arguments["recaptures"] = np.nan_to_num([rest.counts(i, blanks=True) for i in recoveries]).astype(int).T.tolist()
    _report_blanks(rest, recoveries)
    arguments |= {
        name: rest.numbers(i, whole=True) for name in ("released", "not_recovered") for i in table.all_at(name)
    }
    arguments |= {} if label is None else {"releases": list(rest[label])}
    arguments |= {"recoveries": table.labels(recoveries)} if table.header else {}
    return Part(rest, arguments, {"the total recovered": table.at("released") or 0, "releases": label or 0})


def _report_blanks(table: Table, recoveries: Sequence[int]) -> None:
    """Note that blanks among the recaptures were read as 0, or warn if they may be missing counts.

    Many leave out the zeros of a table. But NA is no zero, and nor is a gap where other zeros are written.
    """
    written = np.array([list(table[i]) for i in recoveries])
    is_blank = np.vectorize(cells.is_blank)(written)
    said = "Empty cells among the recaptures were read as 0."
    if any(map(str.isalpha, "".join(written[is_blank]))) or is_blank[0, 0] or (is_blank.any() and "0" in written):
        table.warn(f"{said} If a count is missing instead, N is wrong; write each one, with 0 for none.")
    elif is_blank.any():
        table.note(said)


STRATA = Layout(_ROLES, _reshape)
