"""Rows of cells from a data frame of pandas, polars, Arrow or their like."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from recapture.surveys.errors import InputError
from recapture.surveys.readers.tables.delimited import Row
from recapture.surveys.readers.tables.source import as_text

Frame = Any  # of any library


class FrameRows(NamedTuple):
    """The contents of a data frame as text.

    `header` is empty if the columns have only default names. `categories` are the positions of the columns that are
    typed as labels.
    """

    header: list[str]
    rows: Iterator[Row]
    categories: set[int]


def frame_rows(frame: Frame) -> FrameRows:
    import narwhals.stable.v2 as nw

    frame = frame.compute() if hasattr(type(frame), "compute") else frame  # Dask's frames are made on demand
    if hasattr(frame, "itertuples"):
        frame, header = _plain_pandas(frame)
    else:
        header = None
    try:
        found = nw.from_native(frame)
    except TypeError:
        raise InputError(f"cannot read a {type(frame).__name__}; give a path, an open file or a data frame") from None
    found = found.collect() if isinstance(found, nw.LazyFrame) else found
    if header is None:
        is_default = found.columns == [f"column_{i}" for i in range(len(found.columns))]
        header = [] if is_default else list(map(as_text, found.columns))
    categories = {i for i, kind in enumerate(found.schema.values()) if kind in (nw.Categorical, nw.Enum)}
    rows = ((number, list(map(as_text, row))) for number, row in enumerate(found.iter_rows(), 1))
    return FrameRows(header, rows, categories)


def _plain_pandas(frame: Frame) -> tuple[Frame, list[str]]:
    """Return a pandas frame with plain, unique column names, and its true header.

    Pandas alone has an index, which is data if it has a name, and headings that repeat or have several levels.
    """
    own = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if own:
        frame = frame.reset_index(own)
    width = frame.shape[1]
    header = [
        " ".join(map(as_text, name)).strip() if isinstance(name, tuple) else as_text(name) for name in frame.columns
    ]
    is_default = list(frame.columns) == list(range(width))
    return frame.set_axis(list(map(str, range(width))), axis=1), [] if is_default else header
