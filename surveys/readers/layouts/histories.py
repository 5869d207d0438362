"""Capture histories: a string for each, a column for each occasion, or a row for each capture."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.surveys.errors import Flags, InputError, LackingError, TooLittleError
from recapture.surveys.formulas.variables import Frame
from recapture.surveys.histories import Histories, as_matrix, check_size, signed_counts
from recapture.surveys.readers.layouts import count_tables, reshaping
from recapture.surveys.readers.reading import Claim
from recapture.surveys.readers.records import Occasions, Part, Records, Request, Rows
from recapture.surveys.readers.roles import (
    across,
    animals,
    counts,
    covariates,
    effort,
    fates,
    labels,
    proposals,
    strata,
    times,
)
from recapture.surveys.readers.roles.across import Across
from recapture.surveys.readers.roles.vocabulary import HISTORY_ROLES, PASSES, TWO_SAMPLES
from recapture.surveys.readers.steps import selection
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_FEW = 5  # animals, which might all be caught every time
_FEWEST_PAIRED = 15  # animals, among which live and dead pairs can be told from chance


class NoHistoriesError(InputError):
    """The table has none of the layouts of capture histories."""


def reshape(table: Table, request: Request) -> Records:
    """Return the records of a table of histories.

    The user's span of occasions comes first, and then a column of strings. After that, an animal that recurs makes a
    log of captures, unless the occasions have columns.
    """
    table = reshaping.of_histories(table, request)
    strata.take_groups(table)
    proposals.reserve(table, *HISTORY_ROLES.keys() - {"group", "animal"})
    if len(tags := animals.of_user(table)) == 1:
        proposals.reserve(table, "animal")
    if "captures" in table.options.columns:
        return _by_history(table, request, across.span(table, table.options.columns["captures"]))
    if _take_strings(table):
        return _by_history(table, request, Across([]))
    tags, is_timed = tags or animals.candidates(table), table.at("occasion", "day") is not None
    time = table.all_at("occasion", "day") or [*times.day_candidates(table), *times.occasion_candidates(table)]
    reserved = {i for role in HISTORY_ROLES for i in proposals.for_role(table, role)[:1]}
    reserved.update(request.covariates(table))
    among = [i for i in table.free() if i not in reserved]
    is_log = bool(tags and time) and (is_timed or not across.are_plainly_occasions(table, among))
    if not (is_log and (is_timed or not all(table[i].is_unique for i in tags))):
        found = across.occasions(table, among)
        if len(found.positions) < 2 and not (tags and time):
            return _by_history(table, request, _two_samples(table))
        is_caught = np.any([table[i].where(cells.flag) for i in found.positions], axis=0)
        if len(found.positions) > 1 and (not is_log or is_caught.all()):
            return _by_history(table, request, found)
    return _by_capture(animals.with_animal(table, tags, time), request)


def _take_strings(table: Table) -> bool:
    """Give its role to any column of history strings, and return whether there is one."""

    def confirms(i: int) -> bool:
        is_own_name = names.simplified(table.label(i)) == "ch"
        return is_own_name or any(re.fullmatch(r"'?[01.]{2,}'?", cell) for cell in table[i].levels[:200])

    found = proposals.for_role(table, "ch", HISTORY_ROLES["ch"])
    return proposals.take(table, "ch", found, "it holds strings of 0 and 1", confirms) is not None


def _two_samples(table: Table) -> Across:
    """Return two columns such as marked and recaptured as the occasions. Such headings mean other things elsewhere."""
    found = [i for i in table.free() if across.coding(table[i]) and names.ends_in(table.label(i), TWO_SAMPLES)]
    if len(found) == 2:
        return Across(found)
    for i in [i for i in table.free() if all(re.fullmatch("[01]{2,}", cell) for cell in table[i].levels)][:1]:
        raise table.error(f"if these are capture histories, add {table.flag('ch', i)}", i, flags=table.flag("ch", i))
    raise table.error(
        "found no capture histories. They need a column ch, or a 0/1 column for each occasion, or a row for each "
        f"capture with columns animal and occasion (or date). The columns are {table.shown_header}; "
        "name yours with --column animal=NAME, and --column day=NAME or --column occasion=NAME",
        kind=NoHistoriesError,
    )


# A row for each history


def _by_history(table: Table, request: Request, found: Across) -> Records:
    across.take(
        table, found.positions, "occasion", "it is headed by a date" if found.days else "it is one of a run of flags"
    )
    unique_tags = [i for i in animals.candidates(table) if table[i].is_unique and labels.are_valid(table[i])]
    proposals.take(table, "animal", [*proposals.for_role(table, "animal"), *unique_tags], "it labels the rows")
    counts.take_frequency(table, found.positions or table.all_at("ch"), request.covariates(table))
    if not table.header and table.free():
        raise table.error(
            "this column is neither a history nor an occasion; add a header row to say what it is", table.free()[0]
        )
    fates.take(table, counts_releases=True, warns=request.needs.has_survival)
    if request.needs.has_survival:
        found = found if {"days", "sessions"} & set(request.given) else across.spaced(table, found)
    if request.needs.equal_effort:
        effort.take(table)
    layout = "a column for each occasion" if found.positions else "a string for each history"
    build = partial(_of_histories, request, found, across.leaves_blanks(table, found.positions))
    return Records(layout, table, build, set_aside=selection.with_tags)


def _of_histories(request: Request, found: Across, blank_is_no: bool, rows: Rows) -> Part:
    table, freq = rows.own, rows.table.at("freq")
    if freq is None:
        for column in table.all_at("animal"):
            labels.refuse_repeats(table, column)
    elif not len(table := table.select(np.array(table.numbers(freq, whole=True)) != 0)):  # as of MARK's other groups
        raise rows.table.error("there are no animals: every count is 0", kind=TooLittleError)
    with table.locating():
        if found.positions:
            check_size(len(table), len(found.positions))
            captures = across.flags(table, found.positions, blank_is_no)
        else:  # a spreadsheet may add a decimal, or an apostrophe that keeps the leading zeros
            strings = table[table.all_at("ch")[0]].mapped(lambda cell: cell.removesuffix(".0").strip("'"))
            captures = as_matrix(list(strings))
        signed = signed_counts(None if freq is None else table.numbers(freq, whole=True), len(table))
    is_sure = freq is None or "freq" in table.options.columns or names.simplified(table.label(freq)) == "freq"
    if not is_sure and (signed == captures.sum(axis=1)).all() and signed.max() > 1:
        cause = "this column equals the captures in each row, so it may not be a number of animals"
        raise table.error(f"{cause}; rename it, or name it freq if it is", freq)
    if request.stated is None:
        _refuse_live_dead_pairs(table, captures, np.abs(signed))
    signed = np.where(fates.lost(table), -np.abs(signed), signed)
    return _part(table, request, captures, signed, Occasions(rows.occasions.of_row, captures.shape[1], found.days))


def _refuse_live_dead_pairs(table: Table, captures: np.ndarray, animals: np.ndarray) -> None:
    """Refuse MARK's LD histories, in which each second place is a death: never a first record, and always the last."""
    places, deaths = captures.shape[1], captures[:, 1::2].sum(axis=1)
    first, last = captures.argmax(axis=1), places - 1 - captures[:, ::-1].argmax(axis=1)
    are_enough = places % 2 == 0 and places > 2 and animals.sum() >= _FEWEST_PAIRED and animals @ deaths > 2
    if are_enough and not (first % 2).any() and (deaths == last % 2 * captures.any(axis=1)).all():
        flags = Flags("--occasions", str(places))
        cause = "these look like MARK's live-dead (LD) pairs, and no model here takes recoveries of dead animals"
        raise table.error(f"{cause}. If each place is an occasion of capture, add {flags}", flags=flags)


# A row for each capture


def _by_capture(table: Table, request: Request) -> Records:
    table.reading.at.setdefault("detected", table.reading.at.pop("freq", []))
    flagged = [i for i in proposals.for_role(table, "detected") if across.coding(table[i])]
    counted = [
        i
        for role in ("detected", "freq")
        for i in proposals.for_role(table, role)
        if counts.counts_detections(table[i])
    ]
    proposals.take(table, "detected", flagged + counted, "some rows have 0 or no")
    fates.take(table, counts_releases=True, warns=request.needs.has_survival)
    if request.needs.has_survival:
        times.take_sessions(table, request.needs.has_sessions)
    times.take_occasion_and_day(table)
    if request.needs.equal_effort:
        effort.take(table)
    is_removal = any(names.ends_in(table.label(i), PASSES) for i in range(len(table.columns)))
    if not (is_removal or table.joined(table.all_at("animal")).is_unique):
        table.reading.claim = Claim.LIKELY
    build = partial(_of_captures, request)
    return Records("a row for each capture", table, build, "capture", set_aside=selection.with_tags)


def _of_captures(request: Request, rows: Rows) -> Part:
    """Return a history for each animal. Its covariates are those of the row of its first capture."""
    is_caught = rows.kept.copy()
    for column in rows.table.all_at("detected"):
        own = rows.own[column]
        is_counted = own.is_whole and len(own.filled) == len(own.levels)
        is_caught[rows.kept] = own.numbers != 0 if is_counted else across.flags(rows.own, [column])[:, 0]
    if missed := int(rows.kept.sum() - is_caught.sum()):
        rows.table.note(f"{missed} row(s) record that the animal was not caught.")
    if not is_caught.any():
        raise rows.table.error("no tagged animal was caught", kind=TooLittleError)
    table, occasion, [column] = (
        rows.table.select(is_caught),
        rows.occasions.of_row[is_caught],
        rows.table.all_at("animal"),
    )
    tags = table[column]
    with table.locating():
        check_size(len(tags.levels), rows.occasions.total)
    captures = np.zeros((len(tags.levels), rows.occasions.total), dtype=bool)
    captures[tags.codes, occasion] = True
    _remark_on_repeats(table, column, captures)
    if table.at("detected") is None and len(captures) >= _FEW and captures.all():
        _warn_of_no_misses(table)
    at_first_capture = table.select(_first_rows(tags.codes, occasion, captures))
    signed = np.where(_are_lost(table, column, occasion, request.needs.has_survival), -1, 1)
    of_occasions = covariates.of_occasions(rows, request.covariates(table)) if request.has_formulas else None
    return _part(at_first_capture, request, captures, signed, rows.occasions, of_occasions)


def _first_rows(animal: np.ndarray, occasion: np.ndarray, captures: np.ndarray) -> np.ndarray:
    """Return the row of each animal's first capture, given the `animal` and the `occasion` of each row."""
    is_first = occasion == captures.argmax(axis=1).astype(np.intc)[animal]
    found = np.full(len(captures), len(animal), dtype=np.intc)
    np.minimum.at(found, animal[is_first], np.flatnonzero(is_first))
    return found


def _remark_on_repeats(table: Table, column: int, captures: np.ndarray) -> None:
    """Note the rows that repeat a tag of this `column` on one occasion, and warn of a tag that may be a placeholder."""
    repeats = table[column].tally() - captures.sum(axis=1)
    if repeats.any():
        table.note(f"{repeats.sum()} row(s) repeat an animal on the same occasion; it counts as one capture.")
    labels.warn_of_placeholders(table, column, repeats)


def _warn_of_no_misses(table: Table) -> None:
    said = "Every animal has a row for every occasion, and each row was read as a capture."
    if found := [i for i in table.free() if len(table[i].levels) == 2 and across.coding(table[i])]:
        flags = table.flag("detected", found[0])
        table.warn(f"{said} If {table.label(found[0])} says which were, add {flags}.", flags)
    else:
        table.warn(f"{said} If a column says which were, keep just those with --where COLUMN=VALUE.")


def _are_lost(table: Table, column: int, occasion: np.ndarray, has_survival: bool) -> np.ndarray:
    """Return whether each animal was not released, by its fate or by secr's negative occasion."""
    died, tags = fates.lost(table), table[column]
    for i in table.all_at("occasion"):
        if (is_negative := table[i].where(lambda cell: cell.startswith("-"))).any():
            table.note("Animals with a negative occasion were read as not released.")
            died |= is_negative
    death = np.full(len(tags.levels), -1, dtype=np.intc)
    np.maximum.at(death, tags.codes[died], occasion[died])
    if has_survival and (is_alone := died & ~np.isin(occasion, occasion[~died])).any():
        table.warn(
            f"The occasion of {table.place(int(is_alone.argmax()))} has only dead animals. If they were found between "
            "samples, delete their rows: as a sample, it makes p too low and N too high."
        )
    if (is_late := (death[tags.codes] >= 0) & (occasion > death[tags.codes])).any():
        row = int(is_late.argmax())
        loss = table.place(int((died & (tags.codes == tags.codes[row])).argmax()))
        cause = f"animal {tags[row]} was caught again after its loss on {loss}"
        table.refuse(is_late & has_survival, f"{cause}; mend its fate, or its tag if that was reused", column)
        table.warn(f"The {cause}. It was taken as lost at its last capture; mend its fate or its tag.")
    return death >= 0


# Either


def _part(
    table: Table,
    request: Request,
    captures: np.ndarray,
    signed: np.ndarray,
    occasions: Occasions,
    of_occasions: Frame | None = None,
) -> Part:
    """Return the histories as the model's argument, or as its counts if it makes those. `table` has a row for each."""
    needs, arguments = request.needs, {}
    if request.stated not in (None, occasions.total):
        raise table.error(f"occasions is {request.stated}, but the histories have {occasions.total}")
    with table.locating():
        if needs.from_histories:
            arguments = needs.from_histories(as_matrix(captures), signed, request.given, table.reading)
        else:
            kept = [
                *sorted([*table.free(), *table.all_at("effort")]),
                *table.all_at("group"),
            ] * request.keeps_covariates
            of_animals = covariates.of_columns(table, kept, request.covariates(table))
            found = Histories.of(captures, signed, of_animals, occasions.days, of_occasions=of_occasions)
            return Part(table, {"histories": replace(found, sessions=occasions.sessions)})
    if lacking := count_tables.missing(needs.inputs, {*arguments, *request.given}):
        cause = f"{lacking[0].name} ({lacking[0].help}) is not in these histories; give {lacking[0].flag}"
        raise table.error(cause, flags=count_tables.blank_flags(lacking), kind=LackingError)
    return Part(table, arguments)
