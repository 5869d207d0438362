"""Which columns divide a file into surveys or populations, and which rows each group has."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import pairwise, product
from statistics import median_low
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import DOUBLE_COUNTED, Flags
from recapture.surveys.readers.records import Records, Request, Rows
from recapture.surveys.readers.roles import animals, labels, proposals, strata, times, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_LONG_BREAK, _YEAR = 60, 366  # days
_CROSSED = 1.5  # values of a column on each occasion, on average
_MOVERS = 0.1  # the share of recaptured animals found at two places, above which those are traps of one grid


class Group(NamedTuple):
    """An index of the `rows` of a group's survey, and a mask of those among them that are its `own`.

    A group that has none, as for a species that was not caught there, is of the same kind of animal as the row `like`.
    """

    rows: np.ndarray
    own: np.ndarray
    like: int | None = None


def settle(table: Table, records: Records, request: Request) -> None:
    """Settle the columns of the groups, and refuse or warn of any other that seems to divide the rows that are kept."""
    if records.row_is == "detection":
        return
    if records.sites_are_groups and not table.all_at("group"):
        found = [
            *proposals.proposed(table, ["site", "stream", "reach", "plot"])[:1],
            *proposals.proposed(table, ["year"])[:1],
        ]
        for column in sorted(i for i in found if i not in table.all_at("filter") or len(table[i].levels) > 1):
            table.set_role(column, "group", "by its name")
    if request.keeps_every_site and not table.options.groups:  # a site or a year in a formula is a survey of its own
        named = set(strata.of_kinds(table, *strata.OF_SURVEY))
        for column in sorted(named) if named & set(request.covariates(table)) else ():
            if (
                strata.kind_of(table, column) == "period"
                or records.row_is != "capture"
                or not _animals_move(table, column)
            ):
                table.set_role(column, "group", "it tells the surveys apart")
    if request.has_formulas and not table.options.pool:  # sites in a formula may each have their own effort and nights
        for column in set(strata.of_kinds(table, "place")) & set(request.covariates(table)):
            is_lasting = records.row_is != "capture" or table.joined(table.all_at("animal")).determines(table[column])
            if is_lasting and labels.are_valid(table[column]) and not table[column].where(cells.is_blank).any():
                table.set_role(column, "group", "it names the sites, and is in a formula")
    for column in table.all_at("group"):
        labels.check(table, column, can_filter=True)
    covariates = request.covariates(table)
    candidates = [i for i in strata.of_kinds(table, *strata.DIVIDING) if i not in covariates]
    if records.row_is == "removal":
        others = _settle_removals(table)
        candidates = strata.of_kinds(table, *strata.DIVIDING) + others
    elif records.row_is == "capture":
        candidates = _dividing_a_log(table, candidates, request.needs.is_closed)
    elif records.row_is == "occasion" and not request.needs.is_closed:
        candidates = [i for i in candidates if strata.kind_of(table, i) != "period"]
    merged, order = _merged(table, candidates), table.all_at("order")
    starts_again = bool(order) and not table.joined([*table.all_at("group"), *order]).is_unique
    animal = table.all_at("animal") if records.row_is == "other" else []
    if merged and (starts_again or not records.may_be_one or (animal and not _is_key(table, animal))):
        text, flags = _advice(table, merged, can_pool=False)
        raise table.error(f"it holds several surveys or populations. {text}", flags=flags)
    warn_of_merged(table, merged, records.can_pool and records.row_is in ("capture", "other"))
    is_said = "period" in [strata.kind_of(table, column) for column in merged]
    if records.row_is == "capture" and request.needs.is_closed and not (is_said or table.options.pool):
        _warn_of_break(table)


def divide(rows: Rows, with_absent: bool = False) -> dict[str | None, Group]:
    """Return each group by its label. The only key is None if there is one group, or if they are pooled.

    Species at one site share that site's rows. `with_absent` adds a group wherever one was not caught, since leaving
    those out would overstate its density.
    """
    table, kept = rows.table, rows.kept
    columns = table.all_at("group") if table.options.groups else sorted(table.all_at("group"))
    present = rows.own.labelled(columns).levels if columns else []
    if table.options.pool and len(present) > 1:
        table.note(f"The groups {names.shown(present)} are pooled.")
    if table.options.pool or not columns:
        return {None: Group(np.ones(len(table), dtype=bool), kept)}
    _warn_of_repeated_surveys(rows.own, columns)
    surveys = table.labelled([i for i in columns if strata.kind_of(table, i) not in strata.OF_ANIMAL])
    label, rows_of_survey = table.labelled(columns), surveys.rows_by_level()
    first_row = dict(zip(label.levels, np.unique(label.codes, return_index=True)[1]))
    found: dict[str | None, Group] = {}
    for name in present:
        index = rows_of_survey[surveys.codes[first_row[name]]]
        own = kept[index] & (label.codes[index] == label.codes[first_row[name]])
        found[name if len(present) > 1 else None] = Group(index, own)
    if with_absent and len(surveys.levels) * len(present) > 1:
        return _with_absent(rows, columns, rows_of_survey, {name or present[0]: each for name, each in found.items()})
    if empty := [name for name, own in zip(surveys.levels, np.bincount(surveys.codes, kept)) if not own]:
        table.note(f"No row was kept for {names.shown(empty)}.")
    return found


def _with_absent(
    rows: Rows, columns: Sequence[int], rows_of_survey: Sequence[np.ndarray], present: Mapping[str, Group]
) -> dict[str | None, Group]:
    """Return a group for each kind of animal in each survey. One that is not `present` has no rows of its own."""
    table = rows.table
    traits = [i for i in columns if strata.kind_of(table, i) in strata.OF_ANIMAL]
    kept = np.flatnonzero(rows.kept)
    examples = kept[np.sort(np.unique(table.joined(traits).codes[kept], return_index=True)[1])].tolist()
    found: dict[str | None, Group] = {}
    for index, like in product(rows_of_survey, examples):
        name = " ".join(table[i][like if i in traits else index[0]] for i in columns)
        found[name] = present.get(name, Group(index, np.zeros(len(index), dtype=bool), like))
    if absent := [str(name) for name in found if name not in present]:
        table.note(f"No row was kept for {names.shown(absent)}, which count as having caught nothing.")
    return found | {name: each for name, each in present.items() if name not in found}


def _is_key(table: Table, columns: Sequence[int]) -> bool:
    """Return whether these columns tell apart all the rows of each group."""
    return table.joined([*table.all_at("group"), *columns]).is_unique


def _varies_within(table: Table, column: int, others: Sequence[int] = ()) -> bool:
    """Return whether a column has several values, besides blanks, within a group and a value of the `others`."""
    filled = table.select(~table[column].where(cells.is_blank))
    return len(filled[column].levels) > 1 and not filled.joined([*table.all_at("group"), *others]).determines(
        filled[column]
    )


def _merged(table: Table, candidates: Sequence[int]) -> list[int]:
    """Return the candidates that vary within a group, leaving out any that only repeats the division of earlier ones.

    `--pool` allows that, as does a list of sites or species in `--where`. Periods in a range may still be many surveys.
    """
    found: list[int] = []
    for column in () if table.options.pool else candidates:
        kind = strata.kind_of(table, column)
        # A species is named even if each site has just one, since the sites might be pooled.
        earlier = [i for i in found if kind != "species" or strata.kind_of(table, i) == kind]
        if (column not in table.all_at("filter") or kind == "period") and _varies_within(table, column, earlier):
            found.append(column)
    return found


def _advice(table: Table, columns: Sequence[int], can_pool: bool) -> tuple[str, Flags]:
    """Return text on what these columns hold and the ways to deal with them, and the flags of the first way."""
    said = "The column " + "; the column ".join(
        f"{table.label(i)} has {names.shown(table[i].filled, 5)}" for i in columns
    )
    each = Flags("--groups", ",".join(table.labels(sorted({*table.all_at("group"), *columns}))))
    row = int(np.all([~table[i].where(cells.is_blank) for i in columns], axis=0).argmax())
    one = choosing(table, columns, row)
    pool = ", or --pool if they are one population in one survey" * (can_pool and not table.all_at("group"))
    if all(labels.are_valid(table[i]) for i in columns):
        return f"{said}. Add {each} to fit each, or {one} to choose{pool}", each
    return f"{said}. Add {one} to choose{pool}", one  # --groups would be refused


def choosing(table: Table, columns: Sequence[int], row: int) -> Flags:
    """Return the flags that keep the rows which are like this one in these columns."""
    return Flags(*(word for i in columns for word in ("--where", f"{table.label(i)}={table[i][row]}")))


def warn_of_merged(table: Table, columns: Sequence[int], can_pool: bool = False) -> None:
    """Warn that rows which differ in these columns were merged, if there are any such columns."""
    if columns:
        text, flags = _advice(table, columns, can_pool)
        table.warn(f"Rows that may be of different surveys or populations were merged. {text}.", flags)


def _warn_of_repeated_surveys(table: Table, columns: Sequence[int]) -> None:
    """Warn where groups are one population at different times. Sites surveyed once may be added, whatever the dates."""
    in_time = [i for i in columns if strata.is_time(table, i) and len(table[i].levels) > 1]
    if in_time and not table.joined([i for i in columns if i not in in_time]).determines(table.joined(in_time)):
        said = f"The groups differ in {table.shown(in_time)}, so their total counts the same animals more than once."
        table.warn(f"{said} Report each group's own N.", code=DOUBLE_COUNTED)


# Removals. Passes cannot run on from one site, year or visit to another, so those make groups by themselves.


def _settle_removals(table: Table) -> list[int]:
    """Add each column that starts the passes again to the groups, and return any others that may do so."""
    passes, species = table.all_at("occasion"), strata.of_kinds(table, "species")
    is_fish = table.at("across", "catches") is None
    visits = (table.all_at("day") or times.day_candidates(table)[:1]) + [
        i for i in _restarting(table) if names.ends_in(table.label(i), vocabulary.VISITS)
    ]
    for column in [*strata.of_kinds(table, *strata.OF_SURVEY), *visits]:
        if (is_fish or not _is_key(table, [*passes, *species])) and _varies_within(
            table, column, passes * (column in visits)
        ):
            if table.options.groups and not table.options.pool:
                text, flags = _advice(table, [column], can_pool=False)
                raise table.error(f"a group holds several surveys. {text}", flags=flags)
            labels.check(table, column, can_filter=True)
            table.set_role(column, "group", "its passes start again with each value")
    if mixed := _merged(table, species):  # they may be wanted apart or together, so the user must say
        text, flags = _advice(table, mixed, can_pool=True)
        raise table.error(f"it holds several kinds of animal. {text}; list several in --where to add them", flags=flags)
    # Rows that differ in length, sex or the like are parts of a pass's catch.
    traits = [i for i in table.free() if set(names.words(table.label(i))) & set(vocabulary.TRAITS)]
    are_batches = bool(passes) and any(len(table[i].levels) > 1 for i in traits)
    if not (is_fish or are_batches or table.options.pool or _is_key(table, [*passes, *species])):
        _refuse_repeats(table, [*passes, *species])
    # Any other such column must have its rows together, or a netter's initials would do.
    together = (
        (i, [table.joined([*table.all_at("group"), i, *more]) for more in ([], passes)]) for i in _restarting(table)
    )
    return [i for i, keys in together if all((np.diff(key.codes) >= 0).all() for key in keys)]


def _restarting(table: Table) -> list[int]:
    """Return the free columns in most of whose values the passes start again."""
    found, groups, passes = [], table.all_at("group"), table.all_at("occasion")
    for i in table.free() if passes else ():
        if (
            not strata.kind_of(table, i)
            and i not in animals.candidates(table)
            and len(table[i].filled) > 1
            and not all(cell.isalpha() and cells.flag(cell) is not None for cell in table[i].filled)
            and 2 * len(table[i].levels) <= len(table)
        ):
            visit, first_rows = table.joined([*groups, i]), ~table.joined([*groups, i, *passes]).repeats()
            if (np.bincount(visit.codes[first_rows]) > 1).mean() > 0.5 and _varies_within(table, i, passes):
                found.append(i)
    return found


def _refuse_repeats(table: Table, keys: Sequence[int]) -> None:
    """Refuse the rows that repeat the `keys` of earlier ones, naming any column that would tell them apart."""
    fix, flags = "Name the column that tells the surveys apart with --groups, or add them with --pool", Flags()
    for column in [i for i in table.free() if not table[i].holds_numbers and _is_key(table, [*keys, i])][:1]:
        fix, flags = _advice(table, [column], can_pool=False)
    repeats = table.joined([*table.all_at("group"), *keys]).repeats()
    table.refuse(repeats, f"this row repeats the passes of an earlier one. {fix}", flags=flags)


# Logs of captures. A heading proposes a site, a species or a period, and the cells must confirm that it divides them.


def _dividing_a_log(table: Table, candidates: Sequence[int], is_closed: bool) -> list[int]:
    sessions, occasion, day = table.all_at("session"), table.at("occasion"), table.at("day")
    time = table.joined(table.all_at("occasion", "day")[:1])
    has_years = day is not None and bool(times.calendar(table, table[day]))

    def divides(column: int) -> bool:
        found, kind = table[column], strata.kind_of(table, column)
        if sessions and kind in (None, "period"):
            return day is None and not table.joined(sessions).determines(found)
        if kind is None:  # a trip or a week, in which most of the numbers start again
            is_crossed = len(table.joined([column, *table.all_at("occasion", "day")[:1]]).levels) >= _CROSSED * len(
                time.levels
            )
            return (occasion is not None or not has_years) and is_crossed and not found.determines(time)
        if kind == "place":
            return not _animals_move(table, column)
        if kind == "species":  # young animals grow up, and are then no other population
            is_stage = names.ends_in(table.label(column), ["lifestage"])
            return not (
                is_stage and (not is_closed or any(_varies_within(table, column, [i]) for i in table.all_at("animal")))
            )
        if not time.determines(found):  # the numbers start again; beside full dates alone, it must be of the animal
            return occasion is not None or not has_years
        is_new_year = has_years and names.ends_in(table.label(column), ("year", "yr")) and not _first_break(table)
        return is_closed and not found.determines(time) and not is_new_year

    visits = [i for i in table.free() if not strata.kind_of(table, i) and strata.is_time(table, i)]
    return [
        i
        for i in [*candidates, *visits]
        if len(table[i].levels) > 1 and not (i in visits and table[i].holds_dates) and divides(i)
    ]


def _animals_move(table: Table, place: int) -> bool:
    """Return whether animals move between these places, as between the traps of one grid.

    Tags that are reused at each site seem to move too, but they turn up at two places at once.
    """
    if (animal := table.at("animal")) is None:
        return False
    who, time = table[animal].codes.astype(np.int64), [*table.all_at("session"), *table.all_at("occasion", "day")[:1]]

    def distinct_per_animal(*columns: int) -> np.ndarray:
        other = table.joined(columns)
        return np.bincount(np.unique(who * len(other.levels) + other.codes) // len(other.levels))

    movers, times_caught = distinct_per_animal(place) > 1, distinct_per_animal(*time)
    at_two_at_once = distinct_per_animal(place, *time) > times_caught
    return bool(movers.sum() > _MOVERS * (times_caught > 1).sum() and at_two_at_once.sum() <= _MOVERS * movers.sum())


def _first_break(table: Table) -> tuple[date, date, date] | None:
    """Return the start, the end of the first spell and the last date of a group whose fieldwork has a long break.

    One that lasts over a year has a break at the end of its first. The result is None if no group has any.
    """
    for day in table.all_at("day"):
        for rows in table.joined(table.all_at("group")).rows_by_level():
            dates = times.calendar(table, table[day].select(rows))
            gaps = [(later - earlier).days for earlier, later in pairwise(dates)]
            ends = [end for end, gap in zip(dates, gaps) if gap > max(_LONG_BREAK, 10 * median_low(gaps))]
            if ends or sum(gaps) > _YEAR:
                return dates[0], [*ends, max(each for each in dates if each.year == dates[0].year)][0], dates[-1]
    return None


def _warn_of_break(table: Table) -> None:
    if not (found := _first_break(table)):
        return
    start, until, end = found
    flags = Flags("--where", f"{table.label(table.all_at('day')[0])}={start}..{until}") if start < until else Flags()
    ways = f"Add {flags} to choose one spell" if flags else "Fit jolly-seber"
    if flags and start.year == until.year < end.year:
        ways += f", {Flags('--groups', ','.join([*table.labels(table.all_at('group')), 'year']))} to fit each year"
    across = " For survival from year to year, fit cjs or jolly-seber with --column session=year." * (
        start.year < end.year
    )
    table.warn(
        f"The dates run from {start} to {end}, over separate spells or years, but this model takes the population as "
        f"closed. N is then too high for any one time. {ways}, or --pool if it was closed throughout.{across}",
        flags,
    )
