"""Rules that every count and setting must meet, and the limits on their size.

A check raises `InputError` if its rule is broken. `name` is the argument to blame, and `row` the value's place in a
list, from 0, so that a file reader can point to the cell.
"""

import math
from collections.abc import Iterable, Mapping, Sized
from typing import Any, SupportsFloat, cast

from recapture.surveys.errors import InputError

MAX_COUNT = 10**12
MAX_OCCASIONS = 1000
MAX_ANIMALS = 1_000_000  # listed one by one; a count column may stand for more
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2000
MAX_CELLS = 100_000_000
MAX_FILE_BYTES = 256 * 2**20


def quoted(value: object) -> str:
    """Return the value as the user would write it. NumPy's own `repr` would name the type."""
    return repr(value.tolist() if hasattr(value, "tolist") else value)


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def columns_of(frame: Any) -> dict[str, list[object]]:
    """Return the columns of a data frame as lists, by name."""
    import narwhals

    return narwhals.from_native(frame, eager_only=True).to_dict(as_series=False)


def is_frame(source: object) -> bool:
    """Return whether the source is a data frame, judged by its type's attributes so that no library is imported."""
    return hasattr(type(source), "columns")


def number(name: str, value: object, row: int | None = None) -> float:
    """Return the value as a finite number."""
    if is_blank(value):
        raise InputError(f"{name} is empty; give a number (0 if there were none)", name, row)
    try:
        if isinstance(value, bool) or getattr(value, "ndim", 0) > 0:
            raise TypeError
        result = float(cast(SupportsFloat, value))  # `float` itself is the test, and it reads text too
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {quoted(value)}, which is not a number", name, row) from None
    if not math.isfinite(result):
        raise InputError(f"{name} is {value}; it must be finite", name, row)
    return result


def count(name: str, value: object, row: int | None = None, least: int = 0, most: int = MAX_COUNT) -> int:
    """Return the value as a whole number from `least` to `most`."""
    result = number(name, value, row)
    if result != int(result):
        raise InputError(f"{name} is {value}; a count must be a whole number", name, row)
    if result < least:
        rule = "a count cannot be negative" if least == 0 else f"it must be at least {least}"
        raise InputError(f"{name} is {result:.0f}; {rule}", name, row)
    if result > most:
        raise InputError(f"{name} is {result:,.0f}; the limit is {most:,}", name, row)
    return int(result)


def listed(name: str, values: object, most: int = MAX_OCCASIONS) -> list[object]:
    """Return the values as a list, which must have from 1 to `most` of them."""
    if values is None:
        raise InputError(f"{name} is missing", name)
    if is_frame(values):
        raise InputError(f"{name} is a whole data frame; give one of its columns, or give the frame to read()", name)
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} is {quoted(values)}; it must be a list", name)
    result = list(values)
    if not 0 < len(result) <= most:
        raise InputError(f"{name} has {len(result):,} values; it needs between 1 and {most:,}", name)
    return result


def counts(name: str, values: object, most: int = MAX_OCCASIONS) -> tuple[int, ...]:
    """Return the values as counts. `most` limits the length of the list, and not the counts."""
    return tuple(count(name, value, row) for row, value in enumerate(listed(name, values, most)))


def one_each(name: str, values: object, length: int) -> tuple[int, ...]:
    """Return a count for each occasion. A single number is repeated `length` times; a list is taken as it is."""
    if isinstance(values, Iterable):
        return counts(name, values)
    return (count(name, values),) * length


def same_length(**columns: Sized) -> None:
    if len({len(values) for values in columns.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(values)}" for name, values in columns.items())
        raise InputError(f"each occasion needs one value in every list, but {sizes}")


def at_most(name: str, value: int, other: str, bound: int, why: str, row: int | None = None) -> None:
    """Refuse a `value` above the `bound`. The message calls the bound `other`, and gives `why` as the reason."""
    if value > bound:
        raise InputError(f"{name} is {value}, more than {other} ({bound}); {why}", name, row)


def share(name: str, value: object, closed: bool = False) -> float:
    """Return the value as a probability strictly between 0 and 1, or equal to 1 if `closed`."""
    result = number(name, value)
    if not (0 < result < 1 or (closed and result == 1)):
        raise InputError(f"{name} is {value}; it must lie between 0 and 1 (write 0.95, not 95)", name)
    return result


def positive(name: str, value: object, zero: bool = False) -> float:
    """Return the value as a number above 0, or equal to 0 if `zero`."""
    result = number(name, value)
    if result < 0 or (result == 0 and not zero):
        raise InputError(f"{name} is {value}; it must be {'0 or more' if zero else 'above 0'}", name)
    return result


def choice(name: str, value: object, options: Iterable[str]) -> str:
    options = list(options)
    if value not in options:
        raise InputError(f"{name} is {quoted(value)}; choose from {', '.join(options)}", name)
    return str(value)


def boolean(name: str, value: object) -> bool:
    """Return the value as True or False, for which 1, 0 and None also serve.

    Text is refused, since Python would take even "no" as true.
    """
    plain = value.tolist() if hasattr(value, "tolist") else value  # as from NumPy
    if plain is not None and not (isinstance(plain, int | float) and plain in (0, 1)):
        raise InputError(f"{name} is {quoted(value)}; it must be True or False", name)
    return bool(plain)


def jobs(value: object) -> int | None:
    """Return the number of workers as joblib's `n_jobs` takes it, where -1 means one on each core."""
    workers = None if value is None else count("jobs", value, least=-1, most=1024)
    if workers == 0:
        raise InputError("jobs is 0; give the number of workers, or -1 for one on each core")
    return workers


def seed(value: object) -> int:
    """Return the given seed, or else a fresh one that the output can report."""
    if value is None:
        import secrets

        return secrets.randbelow(2**31)
    return count("seed", value, most=2**53)


def check_table(name: str, rows: int, width: int) -> None:
    """Refuse a table that has too many rows, columns or cells."""
    if rows > MAX_ROWS or rows * width > MAX_CELLS or width > MAX_COLUMNS:
        limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"
        raise InputError(f"{name} is larger than the limits of {limits}")
