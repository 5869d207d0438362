"""Where a table starts below any title, whether it has a header, and whether another table follows."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from recapture.surveys.errors import InputError
from recapture.surveys.readers.reading import Reading
from recapture.surveys.readers.tables.delimited import Row, Rows
from recapture.surveys.readers.text import cells, dates, names, series

_FLAG = "yes or no"
_TITLE_ROWS = 3  # after an empty row, among which a second table's header may stand


class _Start(NamedTuple):
    row: int
    is_header: bool


def split_header(name: str, top: list[Row], known: set[str], reading: Reading) -> tuple[list[str], list[Row]]:
    """Return the header (empty if there is none) and the data among the `top` rows.

    `known` holds the headings that we look for.
    """
    if not top:
        raise InputError(f"{name} is empty")
    top = _with_header_joined([(line, _uncommented(row, len(top[-1][1]))) for line, row in top])
    start = _start_of_table([row for _, row in top], known)
    start_line, first_row = top[start.row]
    above = top[: start.row]
    for line, row in above:
        if all(cells.is_number(cell) for cell in row if cell):
            cause = f"numbers stand above the header on line {start_line}, as if of another table; move or delete them"
            raise InputError(f"{name}, line {line}: {cause}")
    if above:
        _, title = above[0]
        are_like_data = (
            sum(len(row) == len(first_row) > 1 and all(row) and any(map(_is_value, row)) for _, row in above) > 2
        )
        said = f"Passed over {len(above)} line(s) above the table, starting {' '.join(title).strip()[:60]!r}."
        (reading.warn if are_like_data else reading.note)(
            said + " If they are data, N is wrong; mend the header." * are_like_data
        )
    if not start.is_header:
        return [], top[start.row :]
    data = top[start.row + 1 :]
    if not data:
        raise InputError(f"{name} has a header but no data")
    return first_row, data


def _uncommented(row: list[str], width: int) -> list[str]:
    """Return the row without a leading # cell, since secr writes its header as a comment."""
    return row[1:] if row[0] == "#" and len(row) > width else row


def _with_header_joined(top: list[Row]) -> list[Row]:
    """Return the top rows, with any header that is spread over two rows joined into one.

    Merged cells spread it so: Night stands above 1, 2, 3, and id above nothing.
    """
    for i in range(min(len(top) - 2, _TITLE_ROWS + 1)):
        (_, upper), (line, lower), (_, below) = top[i : i + 3]
        width = max(len(upper), len(lower))
        upper, lower = (row + [""] * (width - len(row)) for row in (upper, lower))
        if sum(map(bool, upper)) == width:  # this is a whole header, so what follows is data
            break
        is_split = bool(upper[0]) and not lower[0] and any(b and not a for a, b in zip(upper, lower))
        are_words = sum(map(bool, upper)) > 1 and not any(map(_is_value, upper))
        is_heading = _numbers_occasions(lower) or not any(cells.is_number(cell) for cell in lower)
        if is_split and are_words and is_heading and below[0]:
            header, over = [], ""
            for a, b in zip(upper, lower):
                over = a or over
                header.append(f"{over} {b}" if b.isdigit() else b or a)
            return [*top[:i], (line, header), *top[i + 2 :]]
    return top


def _start_of_table(rows: Sequence[list[str]], known: set[str]) -> _Start:
    """Return the row at which the table starts, and whether that row is a header.

    It is the row most like a header. Failing that, it is the first row of numbers, or a row of words just above it. A
    title is told from the table by its width: it fills under half as many cells as most rows do.
    """
    widths = [sum(map(bool, row)) for row in rows]
    usual_width, _ = Counter(reversed(widths)).most_common(1)[0]  # in a tie the lower rows win, as titles come first
    scores = [
        _header_score(row, rows[i + 1 : i + 4], known)
        if 2 * widths[i] >= usual_width and not _looks_like_data(i, rows)
        else 0
        for i, row in enumerate(rows)
    ]
    best = max(scores)
    if best > 0.5:
        # Of two tables, the first is found, so that the second can be named.
        heads_values = (i for i, score in enumerate(scores) if score >= 2 and _are_values(rows[i + 1 : i + 3], rows[i]))
        return _Start(min(next(heads_values, len(rows)), scores.index(best)), is_header=True)

    numeric = (i for i, row in enumerate(rows) if 2 * widths[i] > usual_width and any(map(_is_value, row)))
    first = next(numeric, 0)
    is_series = _numbers_occasions(rows[first]) and not _looks_like_data(first, rows)  # two tags may count up too
    if is_series or lists_histories(rows[first]) or (best > 0 and scores[first] == best):
        return _Start(first, is_header=True)
    # A header may lack one heading, as over a column of IDs; but a lone cell above two columns is a title.
    least_width = usual_width - 1 if usual_width > 2 else usual_width
    if first > 0 and widths[first - 1] >= least_width:
        return _Start(first - 1, is_header=True)
    return _Start(first, is_header=False)


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or dates.is_date(cell)


def _are_values(rows: Sequence[list[str]], header: list[str]) -> bool:
    """Return whether there are two rows, each of which has a number or a date and fits under this header."""
    return len(rows) == 2 and all(any(map(_is_value, row)) and len(row) <= len(header) for row in rows)


def _looks_like_data(place: int, rows: Sequence[list[str]]) -> bool:
    """Return whether a row is as no header would be.

    It then has the pattern of its neighbour, as in A12 beside A13; or a date above a date; or a word that recurs below.
    """
    row, below = rows[place], rows[place + 1 :]
    own, *neighbours = (list(map(_pattern, each)) for each in (row, *below[:1], *rows[:place][-1:]))
    has_labels = own.count(_FLAG) > 1 or any("#" in cell and re.search(r"[^\W\d]", cell) for cell in own)
    start = int(_FLAG in own)  # before flags, IDs need not be alike
    if has_labels and rows.count(row) == 1 and any(own[start:] == each[start:] for each in neighbours):
        return True
    if not any(map(_is_value, row)) and _are_values(below[:2], row) and not place:
        return False
    words_and_dates = {cell for cell in set(row) if dates.is_date(cell) or (cell and not cells.is_number(cell))}
    for i, cell in enumerate(row):
        if cell not in words_and_dates:
            continue
        if dates.is_date(cell) and dates.is_date(next((each[i] for each in below if i < len(each)), "")):
            return True
        if cell and not cells.is_number(cell) and sum(each[i : i + 1] == [cell] and each != row for each in below) > 1:
            return True
    return False


def _is_label(cell: str) -> bool:
    """Return whether the cell is like a tag, with both letters and digits, and is no value."""
    return bool(re.search(r"[^\W\d].*\d", cell)) and not (_is_value(cell) or cell.startswith(("=", "#")))


def _pattern(cell: str) -> str:
    return _FLAG if cell.isalpha() and cells.flag(cell) is not None else re.sub(r"\d+", "#", cell)


def _header_score(row: list[str], below: Sequence[list[str]], known: set[str]) -> float:
    """Score how much a row looks like a header, given a few rows `below` it.

    It gets 1 for each heading that we know or that names a tag, and 2 for dates, or for a series such as y1, y2 above
    values. It loses a half if it holds values itself.
    """
    words = ["" if _is_value(cell) else cell for cell in row]
    under = [[each[i] for each in below for i in run.positions if i < len(each)] for run in series.find(words)]
    has_series = any(any(each) and not any(map(_is_label, each)) for each in under)
    tags = sum("tag" in names.words(cell) and not names.count_known([cell], known) for cell in words)
    has_dates = sum(map(dates.is_date, row)) > 2
    return names.count_known(row, known) + tags + 2 * (has_series or has_dates) - 0.5 * (words != row)


def _numbers_occasions(row: list[str]) -> bool:
    """Return whether the row holds a series that counts up, as the headings of occasions do."""
    return any(map(series.counts_up, series.find(row)))


def lists_histories(row: Sequence[str]) -> bool:
    """Return whether the cells are different histories, as when 001, 010 and 011 head their numbers of animals."""
    are_alike = len({len(cell) for cell in row}) == 1 and all(re.fullmatch("[01]{2,}", cell) for cell in row)
    return are_alike and len(set(row)) == len(row) > 2


def one_table(name: str, rows: Rows, header: list[str], known: set[str]) -> Rows:
    """Yield the rows, and refuse a second table: the same header again, or a new one after an empty row."""
    last_line, suspect_until = 0, 0
    for line, row in rows:
        if last_line and line > last_line + 1:
            suspect_until = line + _TITLE_ROWS
        if row == header or (line < suspect_until and _is_new_header(row, header, known)):
            fix = "put each in a file of its own, or join them under one header with a column group"
            raise InputError(f"{name}, line {line}: a second table starts here; {fix}")
        last_line = line
        yield line, row


def _is_new_header(row: list[str], header: list[str], known: set[str]) -> bool:
    words = [cell for cell in row if cell and cells.flag(cell) is None]
    return not any(map(_is_value, words)) and (len(set(words) & set(header)) > 1 or names.count_known(words, known) > 1)
