"""A row for each fish, or batch of them, that says only in which sample it was caught and whether it had a mark."""

from functools import partial

import numpy as np

from recapture.surveys.readers.records import FromSamples, Part, Records, Request, Rows
from recapture.surveys.readers.roles import animals, counts, fates, labels, marks, proposals, strata, times, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

_FEW_CODES = 5  # a column with more labels than this holds tags, not the codes of batches
_LEAST_ROWS = 3  # the first sample, and the marked and the unmarked of the second


def suit(table: Table) -> bool:
    """Return whether the table has a time and a mark, and no tags by which its animals would be known instead."""
    if {"recap", "animal"} & set(table.options.columns):
        return "recap" in table.options.columns
    when = _samples(table) or times.day_candidates(table)
    return bool(
        when
        and set(marks.candidates(table)) - set(when)
        and not any(_holds_tags(table[i]) for i in animals.candidates(table))
        and len(table) >= _LEAST_ROWS
        and not table.joined(when).is_unique
    )


def _holds_tags(column: Column) -> bool:
    """Return whether some labels recur, but there are many of them, or each is on only a few rows."""
    tags = column.select(column.where(labels.is_tag))
    return len(tags) > len(tags.levels) > min(_FEW_CODES, len(tags) / 4)


def _samples(table: Table) -> list[int]:
    named = [table.named(table.options.columns[role]) for role in ("occasion", "day") if role in table.options.columns]
    return named or times.occasion_candidates(table)


def reshape(table: Table, request: Request) -> Records:
    strata.take_groups(table)
    proposals.reserve(table, "recap", "occasion", "day", "freq", "fate")
    if not (table.at("occasion", "day") is not None or times.occasion_candidates(table) or times.day_candidates(table)):
        raise table.error("no column says in which sample each fish was caught; name it with --column occasion=NAME")
    times.take_occasion_and_day(table)
    proposals.take(table, "recap", marks.candidates(table), "it says which fish had marks")
    counts.take_batches(table, "freq")
    if not names.spelt_as(table.labels(table.all_at("recap")), vocabulary.BATCH_MARKS):
        proposals.take(table, "given a mark", marks.given(table))
    fates.take(table, counts_releases=True)
    _warn_of_unread_deaths(table)
    assert request.needs.from_samples
    return Records(
        "a row for each fish, with a batch mark", table, partial(_build, request.needs.from_samples), "capture"
    )


def _warn_of_unread_deaths(table: Table) -> None:
    """Warn of a column that may count the dead of each batch, or that may mark them with a D."""
    for i in table.free():
        counts_dead = {word.removesuffix("s") for word in names.words(table.label(i))} & set(vocabulary.DEAD)
        has_d = names.ends_in(table.label(i), vocabulary.FATES) and {"d", "D"} & set(table[i].levels)
        if has_d or (counts_dead and (table[i].numbers > 0).any()):
            said = f"The column {table.label(i)} was not read. If it records fish that died, N is too high"
            table.warn(f"{said}; give those rows of their own, with a fate of dead.")


def _warn_of_codes(table: Table, column: int, had_mark: np.ndarray, is_later: np.ndarray) -> None:
    """Warn where, after the first sample, a fish's mark is unknown, or a code for no mark may have been misread."""
    later, fix = table[column].select(is_later), "Write each as yes or no"
    if unknown := marks.unclear(later):
        said = f"It is not clear whether fish with {table.label(column)} {names.shown(unknown)} had a mark"
        table.warn(f"{said}, so N may be wrong. {fix}, or delete those that were not examined.")
    if len(later.levels) > 1 and had_mark[is_later].all():
        said = f"All of {names.shown(later.levels)} in the column {table.label(column)} were read as marks."
        table.warn(f"{said} If one stands for no mark, N is too low. {fix}.")


def _build(from_samples: FromSamples, rows: Rows) -> Part:
    table, sample, [column] = rows.own, rows.occasions.of_row[rows.kept], rows.table.all_at("recap")
    fish = np.prod([np.ones(len(table)), *(table.counts(i) for i in table.all_at("freq"))], axis=0)
    had_mark, is_released = marks.had_mark(table, column), ~fates.lost(table)
    said = names.shown(table[column].select(had_mark).levels) or "no value"
    for given in table.all_at("given a mark"):
        is_released &= had_mark | marks.had_mark(table, given)
    table.note(f"Fish with {table.label(column)} {said} were read as marked.")
    if not table.all_at("given a mark"):
        table.note("All that lived were taken to go back marked.")
    _warn_of_codes(table, column, had_mark, sample > 0)
    if (early := had_mark & (sample == 0)).any():
        if rows.occasions.total == 2 and not names.ends_in(table.label(column), vocabulary.RECAPTURED):
            table.note(f"In the first sample, {table.label(column)} was read as saying which fish were given a mark.")
            is_released &= had_mark
        else:
            table.warn(
                f"The first sample has {fish[early].sum():,.0f} marked fish, as on {table.place(int(early.argmax()))}, "
                "which were counted as newly marked. If they were caught twice in it, delete those rows. If their "
                "marks are older, N is too low unless later samples tell the two kinds apart."
            )
    tallies = (
        np.bincount(sample, fish * each, rows.occasions.total) for each in (1, had_mark & (sample > 0), is_released)
    )
    with table.locating():
        return Part(
            table.select(np.zeros(0, dtype=int)), from_samples(*(each.astype(int).tolist() for each in tallies))
        )
