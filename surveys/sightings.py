"""Sightings with replacement of animals that carry individual marks."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

from recapture.surveys import checks
from recapture.surveys.errors import InputError

STOPPING_RULES = ("white", "original")


@dataclass(frozen=True)
class Sightings:
    """Arnason's survey: the number of marks alive is unknown."""

    sightings: int
    marked_sightings: int
    distinct: int
    frequencies: tuple[int, ...] | None
    released: int | None
    classes: tuple[int, ...] | None  # of the test of fit, by their upper ends

    @property
    def statistics(self) -> tuple[int, int, int]:
        """The paper's n, m and m'."""
        return self.sightings, self.marked_sightings, self.distinct

    @classmethod
    def of(
        cls, sightings: Any, marked_sightings: Any, distinct: Any, frequencies: Any, released: Any, classes: Any
    ) -> Self:
        n = checks.count("sightings", sightings)
        if frequencies is None:
            if marked_sightings is None or distinct is None:
                raise InputError("give marked_sightings and distinct, or frequencies")
            m, seen = checks.count("marked_sightings", marked_sightings), checks.count("distinct", distinct)
        else:
            frequencies = checks.counts("frequencies", frequencies, most=checks.MAX_ANIMALS)
            m, seen = sum(times * f for times, f in enumerate(frequencies, 1)), sum(frequencies)
            for name, given, implied in (("marked_sightings", marked_sightings, m), ("distinct", distinct, seen)):
                if given is not None and checks.count(name, given) != implied:
                    raise InputError(f"{name} is {given}, but the frequencies give {implied}", name)
        checks.at_most("marked_sightings", m, "sightings", n, "they are part of all sightings")
        checks.at_most("distinct", seen, "marked_sightings", m, "each marked animal seen takes a sighting")
        if m and not seen:
            raise InputError(f"distinct is 0, but {m} marked sightings need at least one marked animal", "distinct")
        if released is not None:
            released = checks.count("released", released, least=1)
            checks.at_most("distinct", seen, "released", released, "only marks that were released can be seen")
        if classes is not None:
            classes = checks.counts("classes", classes)
            if frequencies is None:
                raise InputError("classes belong to the test of fit, which needs frequencies", "classes")
            if any(a >= b for a, b in pairwise((0, *classes))):
                raise InputError(f"classes is {list(classes)}; the upper ends must increase from 1", "classes")
        return cls(n, m, seen, frequencies, released, classes)


@dataclass(frozen=True)
class MarkedCounts:
    """Bowden's survey: the sightings of each marked animal, zeros included."""

    counts: tuple[int, ...]
    unmarked: int
    unidentified: int
    stopping_rule: str  # of the Minta-Mangel bootstrap

    @classmethod
    def of(cls, counts: Any, unmarked: Any, unidentified: Any, stopping_rule: Any) -> Self:
        return cls(
            checks.counts("counts", counts, most=checks.MAX_ANIMALS),
            checks.count("unmarked", unmarked),
            checks.count("unidentified", unidentified),
            checks.choice("stopping_rule", stopping_rule, STOPPING_RULES),
        )
