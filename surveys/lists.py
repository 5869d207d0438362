"""The cases on each combination of several lists, and the dependences between lists that a model allows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.histories import as_matrix

MAX_LISTS = 12  # each doubles the cells
MAX_TERMS = 150

Term = tuple[int, ...]  # the places of the lists that interact


def check_lists(lists: int) -> None:
    if not 2 <= lists <= MAX_LISTS:
        fix = "for one list, use single-list" if lists < 2 else "merge the smallest, or choose some with --lists"
        raise InputError(f"there are {lists:,} list(s), and this model takes from 2 to {MAX_LISTS}; {fix}")


@dataclass(frozen=True, eq=False)
class Overlaps:
    """The number of cases on each combination of lists, and the interactions between lists that the model has.

    A cell is a combination of one or more lists. `counts`, shape (cells,), follows the rows of `patterns`. `terms` are
    the interactions, and include every one that a higher one implies.
    """

    names: tuple[str, ...]
    counts: np.ndarray
    terms: tuple[Term, ...] = ()

    @classmethod
    def of(cls, histories: object, counts: object, lists: object, interactions: object) -> Self:
        """Check the arguments of `Lists`, and add up the cases of each combination."""
        on = as_matrix(histories)
        check_lists(on.shape[1])
        cases = np.ones(len(on)) if counts is None else np.array(checks.counts("counts", counts, checks.MAX_ANIMALS))
        if len(cases) != len(on):
            raise InputError(f"counts has {len(cases)} values, but there are {len(on)} histories", "counts")
        if (is_unlisted := ~on.any(axis=1) & (cases > 0)).any():
            cause = (
                "these cases are on no list, so cannot have been counted; they are what is estimated. Delete the row"
            )
            raise InputError(cause, "histories", int(is_unlisted.argmax()))
        names = _names(lists, on.shape[1])
        found = cls(names, np.bincount(on @ 2 ** np.arange(len(names)), cases, 2 ** len(names))[1:])
        if empty := [name for name, size in zip(names, found.sizes) if not size and cases.any()]:
            raise InputError(f"no case is on the list {empty[0]}; leave it out, as by naming the others with --lists")
        return found.with_terms(_term(text, names) for text in _texts(interactions))

    def with_terms(self, terms: Iterable[Term]) -> Self:
        """Return the same counts with these interactions instead, and all the lower ones that they imply."""
        every = {part for term in terms for size in range(2, len(term) + 1) for part in combinations(term, size)}
        checks.count("the number of interactions, with those that they imply,", len(every), most=MAX_TERMS)
        return replace(self, terms=tuple(sorted(every, key=lambda term: (len(term), term))))

    @cached_property
    def patterns(self) -> np.ndarray:
        """The 0/1 matrix of the lists that each cell is on, shape (cells, lists). Being on no list is not a cell."""
        return (np.arange(1, 2 ** len(self.names)) >> np.arange(len(self.names))[:, None] & 1).T

    @property
    def sizes(self) -> np.ndarray:
        """The number of cases on each list."""
        return self.counts @ self.patterns

    def on_all(self, terms: Sequence[Term]) -> np.ndarray:
        """Return whether each cell is on all the lists of each term, shape (cells, terms)."""
        cells = np.arange(1, len(self.counts) + 1)  # the bits of a cell's number are its lists
        bits = np.array([sum(1 << each for each in term) for term in terms], dtype=int)[:, None]
        return (cells & bits == bits).T

    @cached_property
    def disjoint(self) -> list[Term]:
        """The terms whose lists share no case. Each is estimated as minus infinity (Chan, Silverman & Vincent 2021)."""
        return [term for term, shared in zip(self.terms, self.counts @ self.on_all(self.terms)) if not shared]

    @property
    def finite(self) -> list[Term]:
        """The terms that are not `disjoint`, whose lists share at least one case."""
        return [term for term in self.terms if term not in self.disjoint]

    @property
    def is_possible(self) -> np.ndarray:
        """Whether each cell can hold a case, shape (cells,). One that is on all the lists of a disjoint term cannot."""
        return self.on_all(self.disjoint).sum(axis=1) == 0

    def labels(self, terms: Iterable[Term]) -> list[str]:
        """Return the name of each term, such as A:B."""
        return [":".join(self.names[i] for i in term) for term in terms]

    def arguments(self) -> dict[str, object]:
        """Return the arguments from which `of` rebuilds these overlaps."""
        kept = np.flatnonzero(self.counts) if self.counts.any() else np.zeros(1, dtype=int)
        return {
            "histories": ["".join(map(str, row)) for row in self.patterns[kept]],
            "counts": self.counts[kept].astype(int).tolist(),
            "lists": self.names,
            "interactions": self.labels(self.terms),
        }


def _texts(given: object) -> list[str]:
    """Return the text of each interaction, from a list or from text such as "A:B,A:C"."""
    parts = given.split(",") if isinstance(given, str) else given or ()
    if not isinstance(parts, Iterable):
        raise InputError(f"interactions is {checks.quoted(given)}; write them as A:B,A:C")
    return [str(each).strip() for each in parts if str(each).strip()]


def _names(given: object, lists: int) -> tuple[str, ...]:
    """Return the checked names of the lists, which are A, B, C, ... if none are given."""
    if given is None:
        return tuple("ABCDEFGHIJKLMNOPQRSTUVWXYZ"[:lists])
    # Colons and commas are replaced, since they separate the names in `interactions`.
    listed = checks.listed("lists", given.split(",") if isinstance(given, str) else given)
    names = tuple(str(each).strip().replace(":", "_").replace(",", "_") for each in listed)
    if len(set(names)) != lists or len(names) != lists or "" in names:
        raise InputError(f"lists is {','.join(names)}; give each of the {lists} lists a different name")
    return names


def _term(text: str, names: Sequence[str]) -> Term:
    """Return the places of the lists in an interaction such as "A:B". An exact match of case comes first."""
    places = []
    for part in map(str.strip, text.split(":")):
        found = [i for i, name in enumerate(names) if name == part]
        found = found or [i for i, name in enumerate(names) if name.casefold() == part.casefold()]
        if len(found) != 1:
            raise InputError(
                f"interactions has {text}, but there is no list {part!r}; the lists are {', '.join(names)}"
            )
        places += found
    if len(set(places)) < max(len(places), 2):
        raise InputError(f"interactions has {text}; each needs different lists, as in {names[0]}:{names[1]}")
    return tuple(sorted(places))
