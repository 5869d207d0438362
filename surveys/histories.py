"""Capture histories, and the capture frequencies that summarise them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError, ReadWarning, TooLittleError
from recapture.surveys.labels import Labels


class Distinct(NamedTuple):
    """The different histories: the index of one row that has each, and the number of animals that share it."""

    rows: np.ndarray
    animals: np.ndarray


@dataclass(frozen=True, eq=False)
class Histories:
    """Capture histories, as the boolean matrix `captures`, shape (rows, occasions).

    Each row stands for `counts` animals, which are `lost` if they were not released at their last capture. Those two
    arrays and each covariate have the shape (rows,). `days` has the day of each occasion, if that is known.

    For a model with formulas, `groups` has the label of each row's group, and `occasion_columns` the covariates that
    have a value for each occasion.
    """

    captures: np.ndarray
    counts: np.ndarray
    lost: np.ndarray
    covariate_columns: tuple[tuple[str, np.ndarray], ...] = ()
    days: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()  # what the reader had to assume
    read_warnings: tuple[ReadWarning, ...] = ()
    sessions: tuple[int, ...] | None = None  # the occasions in each, if the file divided them
    groups: np.ndarray | None = None
    occasion_columns: tuple[tuple[str, np.ndarray], ...] = ()
    labels: Labels = Labels()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        for array in (self.captures, self.counts, self.lost, *self.covariates.values()):
            array.setflags(write=False)

    @classmethod
    def of(
        cls,
        captures: object,
        counts: object = None,
        covariates: Mapping[str, object] | None = None,
        days: Iterable[float] | None = None,
        groups: Iterable[object] | None = None,
        of_occasions: Mapping[str, object] | None = None,
    ) -> Self:
        """Check and build histories from a 0/1 matrix or from strings such as "0110".

        A negative count stands for that many animals that were not released. Rows whose count is 0 are dropped.
        """
        matrix = as_matrix(captures)
        signed = signed_counts(counts, len(matrix))
        columns = {name: np.array(values) for name, values in (covariates or {}).items()}
        labels = None if groups is None else np.array(list(map(str, checks.listed("groups", groups, checks.MAX_ROWS))))
        if any(len(each) != len(matrix) for each in (signed, *columns.values(), matrix if labels is None else labels)):
            raise InputError("the counts, the groups and each covariate need one value for each history")
        has_animals = signed != 0
        never_caught = has_animals & ~matrix.any(axis=1)
        if never_caught.any():
            row = int(never_caught.argmax())
            raise InputError("this history has no capture; list only animals that were caught", None, row)
        if not has_animals.any():
            raise InputError("there are no animals: every count is 0")
        checks.count("the number of animals", np.abs(signed).sum(dtype=float))
        return cls(
            captures=matrix[has_animals],
            counts=np.abs(signed[has_animals]),
            lost=signed[has_animals] < 0,
            covariate_columns=tuple((name, values[has_animals]) for name, values in columns.items()),
            days=None if days is None else tuple(days),
            groups=None if labels is None else labels[has_animals],
            occasion_columns=tuple((name, np.array(values)) for name, values in (of_occasions or {}).items()),
        )

    def as_lists(self) -> dict[str, object]:
        """Return the arguments from which `of` rebuilds these histories."""
        found: dict[str, object] = {
            "captures": _to_strings(self.captures),
            "counts": np.where(self.lost, -self.counts, self.counts).tolist(),
            "covariates": {name: values.tolist() for name, values in self.covariates.items()},
            "days": self.days,
        }
        if self.occasion_columns:
            found["of_occasions"] = {name: values.tolist() for name, values in self.occasion_columns}
        return found if self.groups is None else found | {"groups": self.groups.tolist()}

    def select(self, rows: np.ndarray) -> Self:
        """Return only these rows, with their covariates, groups and days, but without anything else."""
        columns = tuple((name, values[rows]) for name, values in self.covariate_columns)
        groups = None if self.groups is None else self.groups[rows]
        return type(self)(self.captures[rows], self.counts[rows], self.lost[rows], columns, self.days, groups=groups)

    def distinct(self, by: np.ndarray | None = None) -> Distinct:
        """Return the different histories. Rows that differ in the integer `by`, shape (rows,), are kept apart."""
        rows, history_of_row = self.alike(by)
        return Distinct(rows, np.bincount(history_of_row, weights=self.counts))

    def alike(self, by: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the index of one row with each `distinct` history, and the place of every row's own among those.

        Each row is packed into one string of bytes, since `np.unique` sorts those far faster than rows of a matrix.
        """
        row_bytes = np.packbits(self.captures, axis=1)
        if by is not None:
            by_bytes = np.ascontiguousarray(by, dtype=np.int64)[:, None].view(np.uint8)
            row_bytes = np.hstack([row_bytes, by_bytes])
        keys = np.ascontiguousarray(row_bytes).view(f"V{row_bytes.shape[1]}").ravel()
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    @property
    def covariates(self) -> Mapping[str, np.ndarray]:
        return MappingProxyType(dict(self.covariate_columns))

    @property
    def occasions(self) -> int:
        return self.captures.shape[1]

    @property
    def animals(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def times(self) -> np.ndarray:
        """The number of captures in each row."""
        return self.captures.sum(axis=1)

    @cached_property
    def first(self) -> np.ndarray:
        """The occasion, from 0, of each row's first capture."""
        return self.captures.argmax(axis=1)

    @cached_property
    def last(self) -> np.ndarray:
        """The occasion, from 0, of each row's last capture."""
        return self.occasions - 1 - self.captures[:, ::-1].argmax(axis=1)

    def by_occasion(self, occasion: np.ndarray, where: np.ndarray | bool = True) -> np.ndarray:
        """Count the animals of the rows `where`, each on its row's `occasion`. The result has shape (occasions,)."""
        animals = np.where(where, self.counts, 0)
        return np.bincount(occasion, weights=animals, minlength=self.occasions).astype(np.int64)

    def released(self, occasion: int) -> np.ndarray:
        """Return whether each row was caught on this occasion and released, shape (rows,)."""
        return self.captures[:, occasion] & ((self.last > occasion) | ~self.lost)

    def caught_among(self, rows: np.ndarray | slice) -> np.ndarray:
        """Return the catch of these rows on each occasion. Unlike `@`, einsum makes no integer copy of the captures."""
        return np.einsum("i,ij->j", self.counts[rows], self.captures[rows])

    @cached_property
    def caught(self) -> np.ndarray:
        """The number of animals caught on each occasion."""
        return self.caught_among(slice(None))

    @property
    def newly_caught(self) -> np.ndarray:
        """The number of animals caught for the first time on each occasion."""
        return self.by_occasion(self.first)

    @property
    def recaptured(self) -> np.ndarray:
        """The number of animals in each occasion's catch that had been caught before."""
        return self.caught - self.newly_caught

    @property
    def losses(self) -> np.ndarray:
        """The number of animals caught and not released on each occasion."""
        return self.by_occasion(self.last, self.lost)

    @property
    def frequencies(self) -> tuple[int, ...]:
        """The numbers of animals caught once, twice, and so on, up to the number of occasions."""
        return tuple(self.by_occasion(self.times - 1).tolist())

    def summary(self) -> dict[str, object]:
        return {
            "animals": self.animals,
            "occasions": self.occasions,
            "captures": int(self.caught.sum()),
            "caught": self.caught.tolist(),
            "frequencies": list(self.frequencies),
        }


def capture_frequencies(frequencies: object, occasions: object) -> tuple[int, ...]:
    """Return the checked frequencies, with one entry for each occasion. Those left off the end are zeros."""
    given = checks.counts("frequencies", frequencies)
    if occasions is None:
        raise InputError("give occasions with frequencies: the estimates depend on it", "occasions")
    t = checks.count("occasions", occasions, least=2, most=checks.MAX_OCCASIONS)
    if any(given[t:]):
        most = max(times for times, f in enumerate(given, 1) if f)
        raise InputError(f"frequencies has animals caught {most} times, but occasions is {t}", "frequencies")
    padded = given + (0,) * t
    return padded[:t]


def signed_counts(values: object, rows: int) -> np.ndarray:
    """Return the animals of each row, negative if not released. Without `values`, each of the `rows` is one animal."""
    if values is None:
        return np.ones(rows, dtype=np.int64)
    if type(values) is np.ndarray and values.dtype == np.int64 and values.shape == (rows,):
        is_in_range = (values >= -checks.MAX_COUNT) & (values <= checks.MAX_COUNT)
        if is_in_range.all():  # a million rows are slow to check one by one
            return values
    given = checks.listed("freq", values, checks.MAX_ROWS)
    counts = [checks.count("freq", value, row, least=-checks.MAX_COUNT) for row, value in enumerate(given)]
    return np.array(counts, dtype=np.int64)


def check_size(rows: int, occasions: int) -> None:
    if not 2 <= occasions <= checks.MAX_OCCASIONS:
        kind = TooLittleError if occasions < 2 else InputError
        raise kind(f"the histories have {occasions:,} occasion(s); they need 2 to {checks.MAX_OCCASIONS:,}")
    if rows > checks.MAX_ANIMALS or rows * occasions > checks.MAX_CELLS:
        raise InputError(
            f"{rows:,} histories of {occasions:,} occasions exceed the limit of {checks.MAX_ANIMALS:,} histories and "
            f"{checks.MAX_CELLS:,} cells; list each different history once, with a freq column"
        )


def as_matrix(captures: object) -> np.ndarray:
    """Return a 0/1 matrix, or strings such as "0110", as a checked boolean matrix, shape (rows, occasions)."""
    may_hold_strings = not isinstance(captures, np.ndarray) or captures.dtype.kind in "UO"
    if may_hold_strings:
        captures = checks.listed("histories", captures, checks.MAX_ROWS)
        strings = [history for history in captures if isinstance(history, str)]
        if len(strings) == len(captures):
            return _from_strings(strings)
    try:
        matrix = np.asarray(captures)
    except ValueError:
        raise InputError("the histories differ in length; each needs a 0 or 1 for every occasion") from None
    if matrix.ndim != 2 or not len(matrix):
        raise InputError("histories must be a 0/1 matrix with a row for each animal, or strings such as '0110'")
    check_size(*matrix.shape)
    faults = np.argwhere((matrix != 0) & (matrix != 1))
    if len(faults):
        row, column = faults[0]
        raise InputError(f"occasion {column + 1} is {matrix[row, column]}; it must be 0 or 1", None, int(row))
    return matrix.astype(bool)


def _from_strings(histories: list[str]) -> np.ndarray:
    length = max(map(len, histories))
    for row, history in enumerate(histories):
        if not history or history.strip("01"):
            rule = "it may hold only 0 and 1"
            if set(history) <= set("01."):
                rule += ". A dot is an occasion on which the animal was not sought, and no model here allows for that"
            elif history.isalnum() and history.strip("0"):
                rule += ". Other letters or digits make a multistate history, which no model here takes"
            if "e+" in history.lower():
                rule = "a spreadsheet has turned it into a number; format the column as text and enter it again"
            raise InputError(f"the history is {checks.quoted(history)}; {rule}", "ch", row)
    for row, history in enumerate(histories):
        if len(history) != length:
            raise InputError(
                f"the history {history} has {len(history)} occasions where others have {length}; a spreadsheet has "
                "probably dropped its leading zeros, so format the column as text and restore them",
                "ch",
                row,
            )
    check_size(len(histories), length)
    # Comparing the characters' codes spares a Python object for each cell.
    codes = np.frombuffer("".join(histories).encode(), np.uint8)
    return codes.reshape(-1, length) == ord("1")


def _to_strings(captures: np.ndarray) -> list[str]:
    length = captures.shape[1]
    codes = captures.astype(np.uint8) + ord("0")
    text = codes.tobytes().decode()
    return [text[start : start + length] for start in range(0, len(text), length)]
