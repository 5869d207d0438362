"""A row for each fish, or batch of them, that says only in which sample it was caught and whether it had a mark."""

from functools import partial

import numpy as np

from recapture.surveys.readers.records import FromSamples, Part, Records, Request, Rows
from recapture.surveys.readers.roles import animals, counts, fates, labels, proposals, strata, times, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names


def suit(table: Table) -> bool:
    """Return whether the table has a time and a mark, and no tags by which its animals would be known instead."""
    if {"recap", "animal"} & set(table.options.columns):
        return "recap" in table.options.columns
    is_timed = _samples(table) or times.day_candidates(table)
    tags = [table[i].select(table[i].where(labels.is_tag)) for i in animals.candidates(table)]
    has_tags = any(len(each) > len(each.levels) > 5 or (len(each) > len(each.levels) > len(each) / 4) for each in tags)
    return bool(
        is_timed
        and set(animals.mark_columns(table)) - set(is_timed)
        and not has_tags
        and len(table) > 3
        and not table.joined(is_timed).is_unique
    )


def _samples(table: Table) -> list[int]:
    named = [table.named(table.options.columns[role]) for role in ("occasion", "day") if role in table.options.columns]
    return named or times.occasion_candidates(table)


def reshape(table: Table, request: Request) -> Records:
    strata.take_groups(table)
    proposals.reserve(table, "recap", "occasion", "day", "freq", "fate")
    if not (table.at("occasion", "day") is not None or times.occasion_candidates(table) or times.day_candidates(table)):
        raise table.error("no column says in which sample each fish was caught; name it with --column occasion=NAME")
    times.take_occasion_and_day(table)
    proposals.take(table, "recap", animals.mark_columns(table), "it says which fish had marks")
    counts.take_batches(table, "freq")
    fates.take(table, has_survival=False)
    assert request.needs.from_samples
    return Records(
        "a row for each fish, with a batch mark", table, partial(_build, request.needs.from_samples), "capture"
    )


def _build(from_samples: FromSamples, rows: Rows) -> Part:
    table, sample, [column] = rows.own, rows.occasions.of_row[rows.kept], rows.table.all_at("recap")
    fish = np.prod([np.ones(len(table)), *(table.counts(i) for i in table.all_at("freq"))], axis=0)
    had_mark, is_released = animals.had_mark(table, column), ~fates.lost(table)
    said = names.shown(table[column].select(had_mark).levels) or "no value"
    table.note(
        f"Fish with {table.label(column)} {said} were read as marked. All that lived were taken to go back marked."
    )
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
