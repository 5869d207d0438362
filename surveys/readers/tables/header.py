"""Where a table starts below any title, and whether it has a header."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from recapture.surveys.errors import InputError
from recapture.surveys.readers.tables.delimited import Row
from recapture.surveys.readers.text import cells, names


class _Start(NamedTuple):
    row: int
    is_header: bool


def split_header(name: str, top: list[Row], known: set[str], notes: list[str]) -> tuple[list[str], list[Row]]:
    """The header (empty if there is none) and the data among the `top` rows. `known` holds the headings we look for."""
    if not top:
        raise InputError(f"{name} is empty")
    start = _start_of_table([row for _, row in top], known)
    start_line, first_row = top[start.row]
    above = top[: start.row]
    for line, row in above:
        if all(cells.is_number(cell) for cell in row if cell):
            cause = f"numbers stand above the header on line {start_line}; move or delete them"
            raise InputError(f"{name}, line {line}: {cause}")
    if above:
        _, title = above[0]
        notes.append(f"Passed over {len(above)} line(s) above the table, starting {' '.join(title).strip()[:60]!r}.")
    if not start.is_header:
        return [], top[start.row :]
    data = top[start.row + 1 :]
    if not data:
        raise InputError(f"{name} has a header but no data")
    return first_row, data


def _start_of_table(rows: Sequence[list[str]], known: set[str]) -> _Start:
    """At the row most like a header. Failing that, at the first row of numbers, or at a row of words just above it.

    A title is told from the table by its width: it fills under half as many cells as most rows do.
    """
    widths = [sum(map(bool, row)) for row in rows]
    usual_width, _ = Counter(reversed(widths)).most_common(1)[0]  # in a tie the lower rows win, as titles come first
    scores = [_header_score(row, known) if 2 * width >= usual_width else 0 for row, width in zip(rows, widths)]
    best = max(scores)
    if best > 0.5:
        return _Start(scores.index(best), is_header=True)

    numeric = (i for i, row in enumerate(rows) if 2 * widths[i] > usual_width and any(map(cells.is_number, row)))
    first = next(numeric, 0)
    if _numbers_the_occasions(rows[first]) or (best > 0 and scores[first] == best):
        return _Start(first, is_header=True)
    # A header may lack one heading, as over a column of IDs; but a lone cell above two columns is a title.
    least_width = usual_width - 1 if usual_width > 2 else usual_width
    if first > 0 and widths[first - 1] >= least_width:
        return _Start(first - 1, is_header=True)
    return _Start(first, is_header=False)


def _header_score(row: list[str], known: set[str]) -> float:
    """1 for each heading that we know and 2 for a series (y1, y2, ... or dates), less a half if it holds values."""
    words = [cell for cell in row if not (cells.is_number(cell) or cells.is_date(cell))]
    dates = sum(map(cells.is_date, row))
    score: float = names.count_known(row, known)
    if names.numbered(words) or dates > 2:
        score += 2
    if len(words) < len(row):
        score -= 0.5
    return score


def _numbers_the_occasions(row: list[str]) -> bool:
    """Whether cells count up without a gap, as in 1, 2, 3. A bare 0 and 1 are more likely captures."""
    for family in names.numbered(row):
        lowest, highest = min(family), max(family)
        if highest > 1 and len(family) == highest - lowest + 1:
            return True
    return False
