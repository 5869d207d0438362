"""The effort of each removal pass.

Only a column called effort, or named by the user, is used. Others may be no such thing: an electrofisher's seconds fall
when there are fewer fish to net, though each pass covers the same water.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import as_typed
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


def by_row(table: Table, columns: Sequence[int], index: np.ndarray, passes: int) -> Iterator[Candidate]:
    """`index` has each row's pass, from 0."""
    for column in columns:
        least, most = np.full((2, max(index.max() + 1, passes)), np.nan)
        np.fmin.at(least, index, effort.amounts(table, column))
        np.fmax.at(most, index, effort.amounts(table, column))
        yield Candidate(table.label(column), least[:passes], most[:passes])


def side_by_side(table: Table, columns: Sequence[int], passes: int) -> Iterator[Candidate]:
    for each in series.find(table.labels(columns)):
        own = [columns[i] for i in each.positions]
        values = np.full((passes + len(own), len(table)), np.nan)
        values[: len(own)] = [effort.amounts(table, column) for column in own]
        span = f"{table.label(own[0])}:{table.label(own[-1])}"
        yield Candidate(span, values[:passes].min(axis=1), values[:passes].max(axis=1))


def _is_sure(columns: str) -> bool:
    return bool(_SURE.fullmatch("".join(word for word in names.words(columns.split(":")[0]) if word.isalpha())))


def chosen(table: Table, candidates: Iterator[Candidate], options: Options) -> dict[str, object]:
    """The model's argument, if any. What is not used is doubted if it differs."""
    found = list(candidates)
    sure = [each for each in found if "effort" in options.columns or _is_sure(each.columns)]
    usable = [each for each in found if (each.least > 0).all() and (each.least == each.most).all()]
    if len(sure) == 1 and any(each is sure[0] for each in usable):
        return {"effort": sure[0].least.tolist()} if np.ptp(sure[0].least) else {}
    for each in found:
        advice, flags = "N is too low if effort fell, and too high if it rose.", []
        if any(each is other for other in usable):
            flags = ["--column", f"effort={each.columns}"]
            advice += f" To allow for it, add {as_typed(flags)}; if every pass covered the same water, --effort 1."
        else:
            advice += " To allow for it, give every pass one effort above 0, in the file or with --effort."
        effort.check(table, each.columns, (each.least + each.most) / 2, advice, flags)
    return {}
