"""Covariates of the occasions, from a table that has a row for each occasion or session, in order."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError, ReadWarning
from recapture.surveys.formulas.variables import Frame, as_values, is_text, level_text
from recapture.surveys.histories import Histories
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import covariates
from recapture.surveys.readers.tables.files import open_table
from recapture.surveys.readers.text import cells, dates, names, series

_OF_ORDER = (
    "occasion",
    "session",
    "time",
    "year",
    "day",
    "date",
    "night",
    "sample",
    "season",
    "winter",
    "visit",
    "trip",
)
_SAME_GAP = 0.1  # relative; a session's day is the mean of its dates, which a table need not give exactly
_SAME_SAMPLE = 14  # days


def read(source: object, lengths: Sequence[int], wanted: Sequence[str]) -> Frame:
    """Return the columns of a file, a data frame or a dict, for samples of these `lengths`. None gives no columns.

    `wanted` are the variables of the formulas, which help to find the header.
    """
    if source is None:
        return {}
    if isinstance(source, Mapping):
        found = {
            str(name): as_values(checks.listed(str(name), values, checks.MAX_ROWS)) for name, values in source.items()
        }
    else:
        table = open_table(source, dict.fromkeys([*_OF_ORDER, *wanted], ()), Options())
        if not table.header:
            raise table.error("the occasion data need a header row that names their columns")
        needed = [i for i, name in enumerate(table.header) if names.simplified(name) in map(names.simplified, wanted)]
        found = covariates.of_columns(table, range(len(table.columns)), needed)
    for name, values in found.items():
        if values.ndim != 1 or len(values) not in {sum(lengths), *([len(lengths)] if len(lengths) > 1 else [])}:
            sessions = f", or of the {len(lengths)} sessions" * (1 < len(lengths) < sum(lengths))
            raise InputError(
                f"the occasion data have {len(values)} row(s) of {name}; give a row for each of the {sum(lengths)} "
                f"occasions{sessions}, in order. Survival takes the row at which its gap starts, so the last may be "
                "blank"
            )
    return found


def check(
    given: Frame, histories: Histories | None, days: Sequence[float] | None, lengths: Sequence[int]
) -> list[ReadWarning]:
    """Refuse occasion data that are out of order, or whose labels or dates are not those of the captures.

    Return a warning if they show uneven gaps of which the captures know nothing, or may be of other years.
    """
    starts, warnings = np.cumsum(lengths) - lengths, []
    own = {
        names.simplified(name): as_values(values) for name, values in (histories.occasion_columns if histories else ())
    }
    for name, values in given.items():
        for heading, labels in (
            (*histories.labels.occasions.items(), *histories.labels.sessions.items()) if histories else ()
        ):
            is_by_session = len(labels) == sum(lengths) != len(values)
            warnings += _check_labelled(name, values, heading, [labels[t] for t in starts] if is_by_session else labels)
        is_of_order = names.simplified(name) in _OF_ORDER or _are_years_backwards(values) or bool(_seasons(values))
        times = _times(name, values) if is_of_order else None
        if is_of_order and (theirs := own.get(names.simplified(name))) is not None:
            _check_labels(name, values, theirs if len(theirs) == len(values) else theirs[starts])
        if times is None:
            continue
        by_sample = times if len(times) == len(lengths) else times[starts]
        may_start_again = len(lengths) > 1 and max(lengths) > 1 and not _is_calendar(values)
        if (np.diff(by_sample if may_start_again else times) < 0).any():
            raise InputError(f"the occasion data are not in order of {name}; sort their rows by time")
        if _is_calendar(values) and len(lengths) > 2 and (np.diff(by_sample) > 0).all():
            warnings += _check_gaps(name, by_sample, days)
        if _is_calendar(values) and not warnings:
            warnings += _check_calendar(name, values, list(own.values()), starts)
    return warnings


def check_sessions(
    given: Frame, labels: Sequence[str], lengths: Sequence[int], first_days: Sequence[int | None]
) -> None:
    """Refuse rows whose labels are those of the sessions in another order, or whose dates are not the occasions' own.

    A session has its ordinal in `first_days` if its occasions are one day after another.
    """
    days = [first and first + s for first, length in zip(first_days, lengths) for s in range(length)]
    for name, values in given.items():
        written = list(map(level_text, values.tolist()))
        if len(labels) > 1 and {each.casefold() for each in written} == {each.casefold() for each in labels}:
            is_of_sessions = is_text(values) or names.simplified(name) in _OF_ORDER
            if is_of_sessions:
                _check_labels(name, values, np.repeat(labels, 1 if len(values) == len(labels) else lengths))
        for row, (cell, day) in enumerate(zip(written, days if len(days) == len(written) else ()), 1):
            if day and (readings := _readings(cell)) and date.fromordinal(day) not in readings:
                raise InputError(
                    f"row {row} of the occasion data has {name} {cell}, but that occasion is {date.fromordinal(day)}"
                )


def _seasons(values: np.ndarray) -> list[int] | None:
    return series.years_of_seasons(values.tolist()) if is_text(values) else None


def _check_labelled(name: str, given: np.ndarray, heading: str, labels: Sequence[str]) -> list[ReadWarning]:
    """Check a column against the `labels` that the captures give their occasions, under this `heading`.

    Under the same heading they must agree. Under another, years that differ may be meant, as for last winter's frost.
    """
    written, is_same = list(map(level_text, given.tolist())), names.simplified(name) == names.simplified(heading)
    if len(written) != len(labels):
        return []
    own, theirs = list(map(_years_in, written)), list(map(_years_in, labels))
    if not (all(own) and all(theirs) and (is_same or is_text(given) or names.ends_in(name, _OF_ORDER))):
        if is_same and set(written) & set(labels):  # otherwise the two files merely name their occasions differently
            _check_labels(name, given, np.array(labels))
        return []
    for row, (one, other) in enumerate(zip(own, theirs)):
        if not (one <= other or other <= one):
            said = f"row {row + 1} of the occasion data has {name} {written[row]}, but the captures have {labels[row]}"
            if is_same:
                raise InputError(said)
            return [ReadWarning(f"Rows are matched by their order, and {said}. If that is meant, delete {name}.")]
    return []


def _years_in(label: str) -> set[int]:
    """Return the year that a label names, or the two of a season such as 2019/20, or else none."""
    if season := series.years_of_seasons([label]):
        return {season[0], season[0] + 1}
    return {int(label)} if label.isdecimal() and series.are_years([int(label)]) else set()


def _are_years_backwards(values: np.ndarray) -> bool:
    return not is_text(values) and len(values) > 2 and (np.diff(values) == -1).all() and _is_calendar(values)


def _check_calendar(
    name: str, given: np.ndarray, of_captures: Sequence[np.ndarray], starts: np.ndarray
) -> list[ReadWarning]:
    """Warn of a year or a date that is far from the date of its occasion in the captures, if those have dates."""
    for dated in [each for each in of_captures if is_text(each) and dates.are_dates(each.tolist())][:1]:
        theirs = (dated if len(dated) == len(given) else dated[starts]).tolist()
        for row, (one, other) in enumerate(zip(map(level_text, given.tolist()), theirs), 1):
            ours, days = _readings(one), _readings(other)
            is_near = any(abs((a - b).days) <= _SAME_SAMPLE for a in ours for b in days)
            years = _years_in(one)
            if days and not (is_near if ours else not years or years & {each.year for each in days}):
                said = f"Row {row} of the occasion data has {name} {one}, but those captures were made on {other}."
                advice = "Give a row for each occasion of the captures; or if the rows are right, rename that column."
                return [ReadWarning(f"{said} {advice}")]
    return []


def _readings(cell: str) -> list[date]:
    return [found for order in ("dmy", "mdy") if (found := dates.full_date(cell, order))]


def _times(name: str, values: np.ndarray) -> np.ndarray | None:
    """Return a column's numbers, or its dates as days, or None unless it has one of those on every row."""
    if not is_text(values):
        return values if np.isfinite(values).all() else None
    if years := _seasons(values):
        return np.array(years, dtype=float)
    try:
        return np.array(cells.days(name, values.tolist(), True, None), dtype=float) if _is_calendar(values) else None
    except InputError:  # as when the days cannot be told from the months
        return None


def _is_calendar(values: np.ndarray) -> bool:
    if is_text(values):
        return dates.are_dates(values.tolist()) or bool(_seasons(values))
    return series.are_years(sorted(set(values.tolist())))


def _check_labels(name: str, given: np.ndarray, of_captures: np.ndarray) -> None:
    """Refuse a label that differs from the captures' own. Dates are left to `_check_gaps`, as they have many forms."""
    for row, (one, other) in enumerate(zip(*(map(level_text, each.tolist()) for each in (given, of_captures))), 1):
        if one.casefold() != other.casefold() and not ({one, other} & {"", "nan"} or dates.is_day(one)):
            raise InputError(f"row {row} of the occasion data has {name} {one}, but in the captures that is {other}")


def _check_gaps(name: str, times: np.ndarray, days: Sequence[float] | None) -> list[ReadWarning]:
    """Compare the gaps that the occasion data imply with the model's, each as a share of the mean gap."""
    own, theirs = (
        np.diff(each) / np.diff(each).mean() for each in (times, np.arange(len(times)) if days is None else days)
    )
    if np.allclose(own, theirs, rtol=_SAME_GAP, atol=_SAME_GAP):
        return []
    gap = int(np.abs(own - theirs).argmax()) + 1
    if days is not None:
        raise InputError(
            f"by {name}, the gap after sample {gap} is not the same in the occasion data as in the captures; the rows "
            "of the one must be the samples of the other"
        )
    flags = ("--days", ",".join(map(level_text, times.tolist())))
    return [
        ReadWarning(
            f"By {name} in the occasion data the gaps differ, but they were taken as equal. Give --days.", flags
        )
    ]
