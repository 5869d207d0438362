"""Covariates of the occasions, from a table that has a row for each occasion or session, in order."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError, ReadWarning
from recapture.surveys.formulas.variables import Frame, as_values, is_text, level_text
from recapture.surveys.histories import Histories
from recapture.surveys.readers import occasion_labels
from recapture.surveys.readers.occasion_labels import OF_ORDER
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import covariates
from recapture.surveys.readers.steps.naming import iso_dates
from recapture.surveys.readers.tables.files import open_table
from recapture.surveys.readers.text import cells, dates, names, series

_SAME_GAP = 0.1  # relative; a session's day is the mean of its dates, which a table need not give exactly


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
        table = open_table(source, dict.fromkeys([*OF_ORDER, *wanted], ()), Options())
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
    for name, values in given.items():
        is_dated = is_text(values) and _is_calendar(values)
        is_of_order = names.simplified(name) in OF_ORDER or _are_years_backwards(values) or is_dated
        if (times := _times(name, values) if is_of_order else None) is None:
            continue
        by_sample = times if len(times) == len(lengths) else times[starts]
        may_start_again = len(lengths) > 1 and max(lengths) > 1 and not _is_calendar(values)
        if (np.diff(by_sample if may_start_again else times) < 0).any():
            raise InputError(f"the occasion data are not in order of {name}; sort their rows by time")
        # Another date, such as that of the first frost, need not be spaced as the samples are.
        is_of_samples = names.simplified(name) in OF_ORDER or not is_dated
        if is_of_samples and _is_calendar(values) and len(lengths) > 2 and (np.diff(by_sample) > 0).all():
            warnings += _check_gaps(name, by_sample, days)
    return warnings + occasion_labels.check(given, _labels_of(histories) if histories else (), lengths)


def _labels_of(histories: Histories) -> Iterator[tuple[str, Sequence[str]]]:
    """Yield each heading under which the captures label their occasions or sessions, with those labels."""
    yield from (*histories.labels.occasions.items(), *histories.labels.sessions.items())
    for name, values in histories.occasion_columns:
        if names.simplified(name) in OF_ORDER and name not in {*histories.labels.occasions, *histories.labels.sessions}:
            written = list(map(level_text, as_values(values).tolist()))
            yield name, [iso_dates(written).get(each, each) for each in written]


def _seasons(values: np.ndarray) -> list[int] | None:
    return series.years_of_seasons(values.tolist()) if is_text(values) else None


def _are_years_backwards(values: np.ndarray) -> bool:
    return not is_text(values) and len(values) > 2 and (np.diff(values) == -1).all() and _is_calendar(values)


def _times(name: str, values: np.ndarray) -> np.ndarray | None:
    """Return a column's numbers, or its dates as days, or None unless it has one of those on every row."""
    if not is_text(values):
        return values if np.isfinite(values).all() else None
    if _seasons(values) or not dates.are_dates(values.tolist()):
        numbers = series.numbers_of(values.tolist())  # of seasons, or of labels such as y1, y2, y3
        return None if numbers is None else np.array(numbers, dtype=float)
    try:
        return np.array(cells.days(name, values.tolist(), True, None), dtype=float)
    except InputError:  # as when the days cannot be told from the months
        return None


def _is_calendar(values: np.ndarray) -> bool:
    if is_text(values):
        return dates.are_dates(values.tolist()) or bool(_seasons(values))
    return series.are_years(sorted(set(values.tolist())))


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
