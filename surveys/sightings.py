"""Sightings with replacement of animals that carry individual marks."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from recapture.surveys import checks
from recapture.surveys.errors import InputError

STOPPING_RULES = ("white", "original")


@dataclass(frozen=True)
class Sightings:
    """The counts of Arnason's survey, in which the number of marks alive is unknown.

    `marked_sightings` of all the `sightings` were of marked animals, and `distinct` different marks were seen.
    `frequencies` are the numbers of marks seen once, twice, and so on.
    """

    sightings: int
    marked_sightings: int
    distinct: int
    frequencies: tuple[int, ...] | None
    released: int | None
    classes: tuple[int, ...] | None  # the upper ends of the classes of the test of fit

    @property
    def statistics(self) -> tuple[int, int, int]:
        """The paper's n, m and m': all sightings, the sightings of marks, and the different marks seen."""
        return self.sightings, self.marked_sightings, self.distinct

    @classmethod
    def of(
        cls,
        sightings: object,
        marked_sightings: object,
        distinct: object,
        frequencies: object,
        released: object,
        classes: object,
    ) -> Self:
        n = checks.count("sightings", sightings)
        f = None if frequencies is None else checks.counts("frequencies", frequencies, most=checks.MAX_ANIMALS)
        if f is not None:
            m = sum(times * animals for times, animals in enumerate(f, 1))
            seen = sum(f)
            _check_implied("marked_sightings", marked_sightings, m)
            _check_implied("distinct", distinct, seen)
        elif marked_sightings is None or distinct is None:
            raise InputError("give marked_sightings and distinct, or frequencies")
        else:
            m = checks.count("marked_sightings", marked_sightings)
            seen = checks.count("distinct", distinct)
        checks.at_most("marked_sightings", m, "sightings", n, "they are part of all sightings")
        checks.at_most("distinct", seen, "marked_sightings", m, "each marked animal seen takes a sighting")
        if m and not seen:
            raise InputError(f"distinct is 0, but {m} marked sightings need at least one marked animal", "distinct")
        if released is not None:
            released = checks.count("released", released, least=1)
            checks.at_most("distinct", seen, "released", released, "only marks that were released can be seen")
        upper_ends = None if classes is None else _upper_ends(classes, f)
        return cls(n, m, seen, f, released, upper_ends)


def _check_implied(name: str, given: object, implied: int) -> None:
    if given is not None and checks.count(name, given) != implied:
        raise InputError(f"{name} is {given}, but the frequencies give {implied}", name)


def _upper_ends(classes: object, frequencies: tuple[int, ...] | None) -> tuple[int, ...]:
    """Return the checked upper ends of the classes of the test of fit."""
    ends = checks.counts("classes", classes)
    if frequencies is None:
        raise InputError("classes belong to the test of fit, which needs frequencies", "classes")
    if any(before >= after for before, after in pairwise((0, *ends))):
        raise InputError(f"classes is {list(ends)}; the upper ends must increase from 1", "classes")
    return ends


@dataclass(frozen=True)
class MarkedCounts:
    """The counts of Bowden's survey: the sightings of each marked animal, zeros included, and the other sightings."""

    counts: tuple[int, ...]
    unmarked: int
    unidentified: int
    stopping_rule: str  # of the Minta-Mangel bootstrap

    @classmethod
    def of(cls, counts: object, unmarked: object, unidentified: object, stopping_rule: object) -> Self:
        return cls(
            checks.counts("counts", counts, most=checks.MAX_ANIMALS),
            checks.count("unmarked", unmarked),
            checks.count("unidentified", unidentified),
            checks.choice("stopping_rule", stopping_rule, STOPPING_RULES),
        )
