"""Releases and recoveries that are divided into strata, by time or by place."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError

MAX_CELLS = 400  # of a full table, once pooled; each is a parameter
MAX_WEEKS = 120


@dataclass(frozen=True, eq=False)
class Strata:
    """The counts of a stratified survey.

    `recaptures` has the shape (releases, recoveries), `not_recovered` the shape (releases,), and `unmarked` the shape
    (recoveries,). `releases` and `recoveries` label the strata. If the survey `is_diagonal`, each release can be
    recovered only in its own stratum.
    """

    recaptures: np.ndarray
    not_recovered: np.ndarray
    unmarked: np.ndarray
    releases: tuple[str, ...]
    recoveries: tuple[str, ...]
    is_diagonal: bool = False

    @classmethod
    def of_table(
        cls,
        recaptures: object,
        not_recovered: object,
        released: object,
        unmarked: object,
        releases: object,
        recoveries: object,
    ) -> Self:
        """Check and build a full table.

        `not_recovered` may follow from `released`; if both are given they must agree.
        """
        caught = checks.counts("unmarked", unmarked)
        rows = [_row(each, i, len(caught)) for i, each in enumerate(checks.listed("recaptures", recaptures))]
        back = np.sum(rows, axis=1)
        if released is None:
            gone = _one_each("not_recovered", not_recovered, len(rows))
        else:
            gone = _not_recovered(_one_each("released", released, len(rows)), back, "the total recovered")
            given = gone if not_recovered is None else _one_each("not_recovered", not_recovered, len(rows))
            for row in np.flatnonzero(given != gone)[:1].tolist():
                raise InputError(
                    f"not_recovered is {given[row]}, but released less those recovered is {gone[row]}",
                    "not_recovered",
                    row,
                )
        labels = _labels("releases", releases, len(rows)), _labels("recoveries", recoveries, len(caught))
        return cls(np.array(rows), gone, np.array(caught), *labels)

    @classmethod
    def of_weeks(cls, released: object, recaptured: object, unmarked: object, weeks: object) -> Self:
        """Check and build the weekly design, whose table of recaptures is diagonal."""
        out, back, caught = (
            np.array(checks.counts(*each))
            for each in (("released", released), ("recaptured", recaptured), ("unmarked", unmarked))
        )
        checks.same_length(released=out, recaptured=back, unmarked=caught)
        labels = _labels("releases", weeks, len(out))
        return cls(np.diag(back), _not_recovered(out, back, "recaptured"), caught, labels, labels, is_diagonal=True)

    @property
    def released(self) -> np.ndarray:
        """The number of marks released in each release stratum."""
        return self.recaptures.sum(axis=1) + self.not_recovered

    @property
    def caught(self) -> np.ndarray:
        """The number of animals caught in each recovery stratum, marked or not."""
        return self.recaptures.sum(axis=0) + self.unmarked

    def pooled(self, of_releases: np.ndarray, of_recoveries: np.ndarray) -> Self:
        """Return the survey with its strata pooled. Each argument gives the pool, from 0, of each stratum."""
        rows, columns = (np.eye(each.max() + 1, dtype=np.int64)[each] for each in (of_releases, of_recoveries))
        labels = _pooled_labels(self.releases, of_releases), _pooled_labels(self.recoveries, of_recoveries)
        counts = rows.T @ self.recaptures @ columns, self.not_recovered @ rows, self.unmarked @ columns
        return type(self)(*counts, *labels, self.is_diagonal)

    def check_size(self) -> None:
        rows, columns = self.recaptures.shape
        if self.is_diagonal and rows > MAX_WEEKS:
            raise InputError(f"there are {rows} strata, and the limit is {MAX_WEEKS}; merge some with --pool-releases")
        if not self.is_diagonal and rows * columns > MAX_CELLS:
            fix = "merge strata with --pool-releases and --pool-recoveries"
            raise InputError(f"the table has {rows} by {columns} cells, and the limit is {MAX_CELLS}; {fix}")


def pools(name: str, given: object, strata: int, kind: str) -> np.ndarray:
    """Return the pool of each stratum, numbered from 0 as they first appear. If none is `given`, each has its own."""
    if given is None:
        return np.arange(strata)
    labels = [str(each) for each in checks.listed(name, given.split(",") if isinstance(given, str) else given)]
    if len(labels) != strata or not all(labels):
        example = ",".join(map(str, [1, 1, *range(3, strata + 1)][:strata]))
        cause = f"{name} has {sum(map(bool, labels))} value(s), but there are {strata} {kind} strata"
        raise InputError(f"{cause}; give each its pool, as in {example}", name)
    return np.array(list(map(list(dict.fromkeys(labels)).index, labels)))


def _row(given: object, row: int, width: int) -> list[int]:
    cells = checks.listed("each row of recaptures", given)
    if len(cells) != width:
        raise InputError(f"this row of recaptures has {len(cells)} values, but unmarked has {width}", "recaptures", row)
    return [checks.count("a count of recaptures", each, row) for each in cells]


def _one_each(name: str, given: object, rows: int) -> np.ndarray:
    found = checks.counts(name, given)
    if len(found) != rows:
        raise InputError(f"{name} has {len(found)} values, but recaptures has {rows} rows", name)
    return np.array(found)


def _not_recovered(released: np.ndarray, recovered: np.ndarray, name: str) -> np.ndarray:
    for row, (out, back) in enumerate(zip(released.tolist(), recovered.tolist())):
        checks.at_most(name, back, "released", out, "each animal is recovered at most once", row)
    return released - recovered


def _labels(name: str, given: object, strata: int) -> tuple[str, ...]:
    labels = tuple(map(str, range(1, strata + 1) if given is None else checks.listed(name, given)))
    if len(labels) != strata:
        raise InputError(f"{name} has {len(labels)} labels, but there are {strata} strata", name)
    for row, label in enumerate(labels):
        if label in labels[:row]:
            fix = "if the rows are of several surveys, name the column that tells them apart with --groups"
            raise InputError(f"the stratum {checks.quoted(label)} is listed twice; {fix}", name, row)
    return labels


def _pooled_labels(labels: Sequence[str], pool_of: np.ndarray) -> tuple[str, ...]:
    """Return a label for each pool: "1 to 4" for a run of three or more strata, and otherwise such as "1+3"."""
    found = []
    for places in (np.flatnonzero(pool_of == pool).tolist() for pool in range(pool_of.max() + 1)):
        is_run = len(places) > 2 and np.ptp(places) < len(places)
        found.append(f"{labels[places[0]]} to {labels[places[-1]]}" if is_run else "+".join(labels[i] for i in places))
    return tuple(found)
