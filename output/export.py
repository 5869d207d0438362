"""Estimates as a DataFrame or as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from recapture.inference.results import Estimate
from recapture.output.text import printable
from recapture.output.writing import write_text

if TYPE_CHECKING:
    import numpy as np
    from pandas import DataFrame

_NUMBERS = ("value", "se", "lower", "upper")
_COLUMNS = ("group", "quantity", "method", *_NUMBERS, "interval")


def to_dataframe(rows: Sequence[Estimate]) -> DataFrame:
    import pandas

    return pandas.DataFrame([vars(row) for row in rows], columns=_COLUMNS).astype(dict.fromkeys(_NUMBERS, float))


def beside(columns: Mapping[str, np.ndarray], rows: Sequence[Estimate]) -> DataFrame:
    """Return the columns of covariates, and then the figures of the estimate that goes with each row."""
    import pandas

    figures = to_dataframe(rows)[[*_NUMBERS, "method", "interval"]]
    return pandas.concat([pandas.DataFrame(columns, index=figures.index), figures], axis=1)


def table_frame(header: Sequence[str], rows: Sequence[Sequence[str | float | None]]) -> DataFrame:
    """Return the table of sites or samples. The user's labels stay text, and a missing figure is NaN."""
    import pandas

    figures = [name for name in header[header.index("caught") :] if name not in ("survival_over", "method", "warning")]
    return pandas.DataFrame(rows, columns=header).astype(dict.fromkeys(figures, float))


def _cell(value: str | float | None) -> str | float | None:
    """Return a value that is safe in a CSV cell.

    One that a spreadsheet might take for a formula gets a leading apostrophe, which makes it text.
    """
    if isinstance(value, str):
        value = printable(value)
    if value == -float("inf") or (isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@")):
        return f"'{value}"
    return value


def write_csv(rows: Sequence[Estimate], path: str | Path) -> None:
    write_table(_COLUMNS, ([getattr(row, name) for name in _COLUMNS] for row in rows), path)


def write_table(header: Sequence[str], rows: Iterable[Sequence[str | float | None]], path: str | Path) -> None:
    out = io.StringIO()
    # Text is quoted, so that a label cannot start a new cell where the separator is a semicolon.
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_cell, header))
    writer.writerows(list(map(_cell, row)) for row in rows)
    write_text(path, out.getvalue(), "utf-8-sig")  # Excel needs the byte-order mark to read accents
