"""One comparison of a figure with what it should be."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

AGREEMENT = 1e-5  # relative, between two computations of one figure
# A random survey is often sparse. Its likelihood is then flat, and an estimate may be 0, so fewer digits are sure.
RANDOM_AGREEMENT, RANDOM_ZERO = 1e-4, 1e-6
ERRORS = 5  # Monte Carlo errors that are allowed


@dataclass(frozen=True)
class Check:
    """With `side` "above" or "below", `got` may differ from `expected` by any amount in that direction.

    For an erratum, `printed` is the paper's figure, `expected` is its recomputation, and `note` says why they differ.
    """

    model: str
    name: str
    source: str
    expected: float
    got: float
    tolerance: float
    side: Literal["both", "above", "below"] = "both"
    printed: float | None = None
    note: str = ""

    @property
    def passed(self) -> bool:
        excused = {"both": False, "above": self.got > self.expected, "below": self.got < self.expected}[self.side]
        return bool(
            excused or self.got == self.expected or abs(self.got - self.expected) <= self.tolerance * (1 + 1e-9)
        )


@dataclass(frozen=True)
class Source:
    """Makes the checks of one model against one source. `errata` holds, by name, a recomputed figure and a note.

    A `subject`, such as the label of an example, begins the name of each check.
    """

    model: str
    citation: str
    errata: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    subject: str = ""
    is_random: bool = False

    def within(self, name: str, expected: float, got: float, tolerance: float) -> Check:
        name = f"{self.subject}: {name}" if self.subject else name
        return Check(self.model, name, self.citation, expected, got, tolerance)

    def holds(self, claim: str, is_true: bool) -> Check:
        return self.within(claim, 1, float(is_true), 0)

    def lists(self, what: str, wanted: Iterable[Hashable], given: Sequence[Hashable]) -> Check:
        missing, repeated = len(set(wanted) - set(given)), len(given) - len(set(given))
        return self.within(f"{what} missing or given twice", 0, missing + repeated, 0)

    def agrees(self, name: str, expected: float | None, got: float | None, relative: float = AGREEMENT) -> Check:
        expected, got = _number(expected), _number(got)
        tolerance = relative * abs(expected) if abs(expected) < float("inf") else 0.0
        if self.is_random and abs(expected) < float("inf"):
            tolerance = max(tolerance, RANDOM_AGREEMENT * abs(expected), RANDOM_ZERO)
        return self.within(name, expected, got, tolerance)

    def prints(self, name: str, text: str, got: float | None, unit: float | None = None) -> Check:
        """To half of `unit`, which is by default that of the last digit printed."""
        printed, note = None, ""
        if name in self.errata:
            printed, (text, note), unit = float(text), self.errata[name], None
        unit = unit or 10.0 ** -len(text.partition(".")[2])
        return Check(self.model, name, self.citation, float(text), _number(got), unit / 2, "both", printed, note)


def _number(x: float | None) -> float:
    return float("nan") if x is None else float(x)
