"""The check that the rows of occasion data, which are matched by their order, are of the captures' own occasions."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import numpy as np

from recapture.surveys.errors import InputError, ReadWarning
from recapture.surveys.formulas.variables import Frame, is_text, level_text
from recapture.surveys.readers.text import dates, names, series

OF_ORDER = ("occasion", "session", "time", "year", "yr", "day", "date", "night", "sample", "season", "winter", "visit")
_SAME_SAMPLE = 14  # days


def check(given: Frame, labelled: Iterable[tuple[str, Sequence[str]]], lengths: Sequence[int]) -> list[ReadWarning]:
    """Compare each column with each of the captures' own, which are `labelled` by heading, for occasions or sessions.

    A difference under the same heading is refused. Under another it may be meant, as for last winter's frost, and so
    the first such gets a warning.
    """
    warnings = []
    for heading, labels in labelled:
        for name, values in given.items():
            written, is_same = (
                list(map(level_text, values.tolist())),
                names.simplified(name) == names.simplified(heading),
            )
            theirs = _for_rows(labels, len(written), lengths)
            if theirs and (is_same or is_text(values) or names.ends_in(name, OF_ORDER)):
                for row in list(_rows_that_differ(written, theirs, is_same))[:1]:
                    said = f"row {row + 1} of the occasion data has {name} {written[row]}"
                    said += f", but in the captures that is {theirs[row]}"
                    if is_same:
                        raise InputError(said)
                    advice = f"If that is meant, put the captures' own labels in {name}."
                    warnings.append(ReadWarning(f"Rows are matched by their order, and {said}. {advice}"))
    return warnings[:1]


def _for_rows(labels: Sequence[str], rows: int, lengths: Sequence[int]) -> list[str]:
    """Return a label for each row. A session has that of its first occasion, and an occasion its session's."""
    if len(labels) == rows:
        return list(labels)
    if len(labels) == sum(lengths):
        return [labels[start] for start in np.cumsum(lengths) - lengths]
    are_of_sessions = len(labels) == len(lengths) and not any(map(_days_in, labels))  # a first date is not every day's
    return np.repeat(labels, lengths).tolist() if are_of_sessions else []


def _rows_that_differ(written: Sequence[str], labels: Sequence[str], is_same_heading: bool) -> Iterator[int]:
    """Yield the rows that name another time than their label does. A blank on either side is passed over."""
    rows = [row for row, pair in enumerate(zip(written, labels)) if not {"", "nan"} & set(pair)]
    if all(_days_in(written[row]) and _days_in(labels[row]) for row in rows):
        yield from _on_other_days(written, labels, rows)
    elif all(_years_in(written[row]) and _years_in(labels[row]) for row in rows):
        pairs = {row: (_years_in(written[row]), _years_in(labels[row])) for row in rows}
        yield from (row for row, (one, other) in pairs.items() if not (one <= other or other <= one))
    else:
        own, theirs = ({each[row].casefold() for row in rows} for each in (written, labels))
        # Otherwise the two files merely name their occasions differently.
        if len(own & theirs) > (0 if is_same_heading else max(len(theirs) / 2, 1)):
            yield from (row for row in rows if written[row].casefold() != labels[row].casefold())


def _on_other_days(written: Sequence[str], labels: Sequence[str], rows: Sequence[int]) -> list[int]:
    """Return the rows whose dates are far from their own, and if most are nearer to another occasion's, those too.

    One row may be a day out for good reason, as when a night's captures all came after midnight.
    """
    days = np.array([_days_in(labels[row])[0].toordinal() for row in rows])
    nearer, far = [], []
    for place, row in enumerate(rows):
        apart = min((np.abs(days - each.toordinal()) for each in _days_in(written[row])), key=lambda each: each[place])
        gaps = np.abs(days - days[place])
        nearer += [row] * bool(apart.min() < apart[place])
        far += [row] * bool(apart[place] > max(_SAME_SAMPLE, min(gaps[gaps > 0], default=0) / 2))
    return sorted({*nearer, *far}) if 2 * len(nearer) >= len(rows) else far


def _days_in(label: str) -> list[date]:
    """Return each way to read a label as a date. There are two if its day could be its month."""
    return [found for order in ("dmy", "mdy") if (found := dates.full_date(label, order))]


def _years_in(label: str) -> set[int]:
    """Return the year of a date or that a label names, or the two of a season such as 2019/20, or else none."""
    if season := series.years_of_seasons([label]):
        return {season[0], season[0] + 1}
    if label.isdecimal() and series.are_years([int(label)]):
        return {int(label)}
    return {each.year for each in _days_in(label)}
