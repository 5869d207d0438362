"""The `Check`, which compares one figure with what it should be, and the `Source` that makes checks."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

AGREEMENT = 1e-5  # the relative difference allowed between two computations of one figure
# A random survey is often sparse. Its likelihood is then flat, and an estimate may be 0, so fewer digits are sure.
RANDOM_AGREEMENT, RANDOM_ZERO = 1e-4, 1e-6
ERRORS = 5  # Monte Carlo errors that are allowed


@dataclass(frozen=True)
class Check:
    """A comparison of the figure that we `got` with the one `expected`, to within an absolute `tolerance`.

    With `side` "above" or "below", `got` may differ from `expected` by any amount in that direction. For an erratum,
    `printed` is the paper's figure, `expected` is its recomputation, and `note` says why they differ. `level` is that
    of the intervals of the fit that is checked, if one is.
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
    level: float | None = None

    @property
    def passed(self) -> bool:
        excused = {"both": False, "above": self.got > self.expected, "below": self.got < self.expected}[self.side]
        return bool(
            excused or self.got == self.expected or abs(self.got - self.expected) <= self.tolerance * (1 + 1e-9)
        )


@dataclass(frozen=True)
class Source:
    """A maker of the checks of one model against one cited source.

    `errata` holds a recomputed figure and a note, by the name of the check. A `subject`, such as the label of an
    example, begins the name of each check that is not made by `prints`. `is_random` loosens the tolerance of `agrees`.
    """

    model: str
    citation: str
    errata: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    subject: str = ""
    is_random: bool = False
    level: float | None = None

    def within(self, name: str, expected: float, got: float, tolerance: float) -> Check:
        """Check that a figure is within an absolute tolerance of the one expected."""
        name = f"{self.subject}: {name}" if self.subject else name
        return Check(self.model, name, self.citation, expected, got, tolerance, level=self.level)

    def holds(self, claim: str, is_true: bool) -> Check:
        """Check that a claim is true."""
        return self.within(claim, 1, float(is_true), 0)

    def lists(self, what: str, wanted: Iterable[Hashable], given: Sequence[Hashable]) -> Check:
        """Check that every item `wanted` is among those `given`, and that none is given twice."""
        missing, repeated = len(set(wanted) - set(given)), len(given) - len(set(given))
        return self.within(f"{what} missing or given twice", 0, missing + repeated, 0)

    def agrees(self, name: str, expected: float | None, got: float | None, relative: float = AGREEMENT) -> Check:
        """Check that a figure is within a `relative` tolerance of the one expected. None or NaN always fails."""
        expected, got = _number(expected), _number(got)
        tolerance = relative * abs(expected) if abs(expected) < float("inf") else 0.0
        if self.is_random and abs(expected) < float("inf"):
            tolerance = max(tolerance, RANDOM_AGREEMENT * abs(expected), RANDOM_ZERO)
        return self.within(name, expected, got, tolerance)

    def prints(self, name: str, text: str, got: float | None, unit: float | None = None) -> Check:
        """Check a figure against the printed `text`, or against its recomputation if `name` is among the errata.

        The tolerance is half of `unit`, which by default is the unit of the last digit printed.
        """
        printed, note = None, ""
        if name in self.errata:
            printed, (text, note), unit = float(text), self.errata[name], None
        unit = unit or 10.0 ** -len(text.partition(".")[2])
        return Check(self.model, name, self.citation, float(text), _number(got), unit / 2, "both", printed, note)


def _number(x: float | None) -> float:
    return float("nan") if x is None else float(x)
