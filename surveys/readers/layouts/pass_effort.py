"""The effort of each removal pass.

Only a column called effort, or named by the user, is used. Others may be no such thing: an electrofisher's seconds fall
when there are fewer fish to net, though each pass covers the same water.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import as_typed
from recapture.surveys.readers.layouts.pass_layout import PassLayout
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import effort
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names, series

_SURE = re.compile(r"(pass|run|fishing)?effort(s|secs?|seconds|mins?|minutes|h|hrs|hours|days|units)?")


class Candidate(NamedTuple):
    """`columns` are as `--column` takes them. `least` and `most` are by pass, and NaN where no row gives one."""

    columns: str
    least: np.ndarray
    most: np.ndarray
    is_guess: bool = False


def by_row(table: Table, columns: Sequence[int], index: np.ndarray, passes: int) -> Iterator[Candidate]:
    """`index` has each row's pass, from 0."""
    for column in columns:
        least, most = np.full((2, max(index.max() + 1, passes)), np.nan)
        np.fmin.at(least, index, effort.amounts(table, column))
        np.fmax.at(most, index, effort.amounts(table, column))
        yield Candidate(table.label(column), least[:passes], most[:passes])


def side_by_side(table: Table, layout: PassLayout, passes: int, options: Options) -> Iterator[Candidate]:
    """`passes` were made in this survey, which may be fewer than the file has columns for."""
    columns, across = list(layout.efforts), layout.across
    found = series.find(table.labels(columns))
    if "effort" in options.columns:
        if len(columns) != len(across):
            raise table.error(
                f"{len(across)} passes stand side by side, but effort names {len(columns)} column(s); "
                "give one for each pass with --column effort=FIRST:LAST"
            )
        is_numbered = bool(found) and len(found[0].numbers or ()) == len(columns)
        yield _of_columns(table, [columns[i] for i in found[0].positions] if is_numbered else columns, passes)
        return
    for each in found:
        own = [columns[i] for i in each.positions]
        yield _of_columns(table, own if each.numbers else _ordered_like(across, own), passes)
    if not found and len(columns) == len(across) and np.ptp(columns) < len(columns):
        # As many neighbours as passes, such as effort_am and effort_pm. They might be one effort in two units.
        yield _of_columns(table, _ordered_like(across, columns), passes)._replace(is_guess=True)


def _ordered_like(across: Sequence[int], columns: list[int]) -> list[int]:
    """Headings that give no order are taken to stand as the passes do, which may be with the latest first."""
    if len(columns) != len(across):
        return columns
    of_pass = dict(zip(sorted(across), columns))
    return [of_pass[each] for each in across]


def _of_columns(table: Table, columns: Sequence[int], passes: int) -> Candidate:
    values = np.full((passes + len(columns), len(table)), np.nan)
    values[: len(columns)] = [effort.amounts(table, column) for column in columns]
    span = f"{table.label(columns[0])}:{table.label(columns[-1])}"
    return Candidate(span, values[:passes].min(axis=1), values[:passes].max(axis=1))


def _is_sure(candidate: Candidate) -> bool:
    words = [word for word in names.words(candidate.columns.split(":")[0]) if word.isalpha()]
    return not candidate.is_guess and bool(_SURE.fullmatch("".join(words)))


def chosen(table: Table, candidates: Iterator[Candidate], options: Options) -> dict[str, object]:
    """The model's argument, if any. What is not used is doubted if it differs."""
    found = list(candidates)
    sure = [each for each in found if "effort" in options.columns or _is_sure(each)]
    usable = [each for each in found if (each.least > 0).all() and (each.least == each.most).all()]
    if len(sure) == 1 and any(each is sure[0] for each in usable):
        return {"effort": sure[0].least.tolist()} if np.ptp(sure[0].least) else {}
    for each in sure:
        if (is_missing := np.isnan(each.least)).any() and not is_missing.all():
            table.reading.doubt(
                f"The effort ({each.columns}) is missing for pass {is_missing.argmax() + 1}, so all passes were taken "
                "as equal. Fill it in; if every pass covered the same water, give --effort 1."
            )
    for each in found:
        advice, flags = "N is too low if effort fell, and too high if it rose.", []
        if any(each is other for other in usable):
            flags = ["--column", f"effort={each.columns}"]
            advice += f" To allow for it, add {as_typed(flags)}; if every pass covered the same water, --effort 1."
        else:
            advice += " To allow for it, give every pass one effort above 0, in the file or with --effort."
        effort.check(table, each.columns, (each.least + each.most) / 2, advice, flags)
    return {}
