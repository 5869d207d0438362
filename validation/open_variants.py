"""The variants of Jolly-Seber and the robust design: which probabilities vary, and which can be told apart."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recapture.validation import ranges
from recapture.validation.lifetimes import OpenSurvey
from recapture.validation.maximum import Maximum, Values, Vectorised, at_points
from recapture.validation.ranges import Range, Ranges


@dataclass(frozen=True, eq=False)
class OpenVariant:
    """A survey with a choice of which probabilities vary.

    Each is "constant" or by "time", and `capture` may also be by "session". A p that is confounded with other
    probabilities is set to 1, as is usual.
    """

    survey: OpenSurvey
    survival: str = "constant"
    capture: str = "constant"
    entry: str = "time"

    @property
    def options(self) -> dict[str, str]:
        return {"survival": self.survival, "capture": self.capture, "entry": self.entry}

    @property
    def _samples(self) -> int:
        return len(self.survey.lengths)

    @property
    def _elements_of_p(self) -> int:
        return {"constant": 1, "session": self._samples, "time": sum(self.survey.lengths)}[self.capture]

    @property
    def has_free_entry(self) -> bool:
        """Whether entry after the first sample has parameters of its own."""
        return self.entry == "time" and self._samples > 2

    @property
    def _is_first_p_confounded(self) -> bool:
        """Whether the first p is confounded with the population at the first sample."""
        return self.capture != "constant" and self.survey.lengths[0] == 1 and self.has_free_entry

    @property
    def _is_last_p_confounded(self) -> bool:
        """Whether the last p is confounded with the last survival.

        A constant entry still tells them apart, though too weakly for them to be reported.
        """
        return self.capture != "constant" and self.survey.lengths[-1] == 1 and self.survival == "time"

    @property
    def _p_set_to_one(self) -> tuple[int, int]:
        """How many elements of p are set to 1 at the start, and how many at the end."""
        return int(self._is_first_p_confounded), int(self._is_last_p_confounded and self.has_free_entry)

    @property
    def not_estimable(self) -> set[str]:
        """The names of the quantities that confounding leaves without an estimate."""
        k, found = self._samples, set()
        if self._is_first_p_confounded:
            found |= {"N", "N[1]", "p[1]", "recruits[1]"}
        if self._is_last_p_confounded:
            found |= {f"N[{k}]", f"p[{self._elements_of_p}]", f"survival[{k - 1}]", f"gap_survival[{k - 1}]"}
            found |= {"N", f"recruits[{k - 1}]"} if self.has_free_entry else set()
        return found

    @property
    def chances(self) -> dict[str, Range]:
        """The ranges of the free parameters besides N.

        `entering` is the probability that an animal still to come enters in each gap but the last.
        """
        survival = 0.7 ** (1 / np.diff(self.survey.days))
        found = {
            "first_share": ranges.chance(0.5),
            "survival": ranges.chance(survival if self.survival == "time" and self._samples > 2 else survival.mean()),
            "free_p": ranges.chance(np.full(self._elements_of_p - sum(self._p_set_to_one), 0.4)),
        }
        entering = 1 / np.arange(self._samples - 1, 1, -1)
        return found | {"entering": ranges.chance(entering)} if self.has_free_entry else found

    @property
    def parameter_count(self) -> int:
        """The number of free parameters besides N."""
        return len(Ranges(self.chances).start)

    def in_full(self, values: Values) -> Values:
        """Return the parameters as the PyMC model has them, given either those or the free ones."""
        if "free_p" not in values:
            return values
        first, last = (np.full((len(values["free_p"]), count), 1 - 1e-14) for count in self._p_set_to_one)
        p = np.hstack([first, values["free_p"], last])
        odds = {"entry_odds": values["entering"] / (1 - values["entering"])} if self.has_free_entry else {}
        return values | odds | {"p": p[:, 0] if self.capture == "constant" else p}

    def log_likelihood(self, **values: np.ndarray) -> np.ndarray:
        return self.survey.log_likelihood(self.in_full(values))

    def quantities(self, values: Values) -> Values:
        """Return each quantity that has a row, by name."""
        values = self.in_full(values)
        found = self.survey.quantities(values)
        for name in ("N", "survival", "p"):
            own = values[name]
            found |= {name: own} if own.ndim == 1 else {f"{name}[{t}]": each for t, each in enumerate(own.T, 1)}
        is_daily, lacking = (np.diff(self.survey.days) == 1).all(), self.not_estimable
        first, *others = (t for t in range(self._samples) if f"N[{t + 1}]" not in lacking)
        if others:
            ratio = found[f"N[{others[-1] + 1}]"] / found[f"N[{first + 1}]"]
            found["mean_growth"] = ratio ** (1 / (self.survey.days[others[-1]] - self.survey.days[first]))
        return {name: each for name, each in found.items() if name not in lacking and not (is_daily and "gap" in name)}

    @cached_property
    def given_seen(self) -> Maximum:
        """The maximum of the likelihood given capture, which has no N in it."""
        coordinates = Ranges(self.chances)
        likelihood = Vectorised(lambda **values: self.survey.given_seen(self.in_full(values)))
        return Maximum(coordinates, at_points(coordinates, likelihood), 0.95)

    def freed(self, chance: str) -> "OpenVariant":
        """Return the variant in which this probability varies by time."""
        return replace(self, **{chance: "time"})  # type: ignore[arg-type]
