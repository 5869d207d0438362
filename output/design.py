"""The result of planning a survey."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from recapture.inference.results import SCHEMA, Json, strict_json
from recapture.output.blocks import Block, Grid, Heading, percent
from recapture.output.shown import Shown
from recapture.output.simulation import settings_block

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Design(Shown):
    """The least effort that reaches a wanted precision, or a wanted power to detect a decline, as found by simulation.

    Attributes
    ----------
    model : str
        The name of the model.
    population : int
        The population size that was assumed.
    precision : float
        The wanted half-width of the interval, as a share of the `quantity`. It is not used if there is a `power`.
    vary : str
        The name of the setting that measures effort.
    effort : int or None
        The least value of that setting that reaches `precision` or `power`, or None if none does. For the spacing of
        traps it is the most precise.
    settings : dict
        The other settings that have an effect, which were fixed.
    curve : tuple of (int, float)
        Each effort that was tried, in increasing order, with the precision of the median survey.
    criteria : dict or None
        Arnason's criteria for acceptable estimates, or None for any other model.
    level : float
        The level of the intervals.
    runs : int
        The number of surveys that were simulated at each effort.
    seed : int
        The random seed.
    quantity : str
        What the precision is of.
    power : float or None
        The wanted share of surveys that show the decline, or None if the aim is a precision.
    power_curve : tuple of (int, float)
        Each effort that was tried, with the share of surveys that showed the decline. It is empty without a `power`.
    """

    model: str
    population: int
    precision: float
    vary: str
    effort: int | None
    settings: dict[str, Json]
    curve: tuple[tuple[int, float], ...]
    criteria: dict[str, Json] | None
    level: float
    runs: int
    seed: int
    quantity: str = "N"
    power: float | None = None
    power_curve: tuple[tuple[int, float], ...] = ()

    def to_dict(self) -> dict[str, Json]:
        """Return the object that `--json` prints."""
        curve = [{"effort": effort, "precision": precision} for effort, precision in self.curve]
        powers = [{"effort": effort, "power": power} for effort, power in self.power_curve]
        return strict_json({"schema": SCHEMA} | vars(self) | {"curve": curve, "power_curve": powers})

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw precision or power against effort on matplotlib axes, and return them."""
        from recapture.output.plots import effort

        if self.power:
            return effort.power(self.power_curve, self.power, self.vary, self.effort).on(ax)
        return effort.precision(self.curve, self.precision, self.vary, self.effort, self.quantity).on(ax)

    def _blocks(self) -> Iterator[Block]:
        yield Heading(f"Survey design ({self.model})", 1)
        yield Heading("Given")
        yield settings_block(self.population, self.settings, self.runs, self.seed)
        yield Heading("Answer")
        if self.vary == "spacing":
            best, reached = min(self.curve, key=lambda each: each[1])
            said = (
                f"Of these spacings, {best:,} m is the most precise"
                if reached < math.inf
                else "No spacing gives limits"
            )
            aim = f"gives {self._aim}" if self.effort else f"does not give {self._aim}; add traps or occasions"
            yield f"{said}. That {aim}. It rests on your guess of sigma, in proportion to which the best spacing grows."
        elif self.effort is None:
            yield (
                f"No value of {self.vary} up to {self.curve[-1][0]:,} gives {self._aim}. Raise another kind of effort."
            )
        else:
            guess = "N, so try a larger one too" if self.quantity == "N" else "N and p, so try smaller ones too"
            unit = "% of the effort that gives p" * (self.vary == "effort")
            yield f"{self.vary} = {self.effort:,}{unit} gives {self._aim}. It rests on your guess of {guess}."
        rows = [
            [f"{effort:,}", percent(reached) if reached < math.inf else "unbounded"] for effort, reached in self.curve
        ]
        if self.power:
            rows = [[*row, percent(power)] for row, (_, power) in zip(rows, self.power_curve)]
            yield Grid([self.vary, "precision of growth", "power"], rows, "rrr")
        else:
            yield Grid([self.vary, "precision"], rows, "rr")
        if self.criteria:
            yield from _criteria_blocks(self.criteria)

    @property
    def _aim(self) -> str:
        interval = f"a {100 * self.level:g}% interval"
        if self.power:
            return (
                f"{interval} for {self.quantity} that lies wholly below 1 in {100 * self.power:g}% of surveys, if the "
                f"population falls by {100 * self.settings['decline']:g}% in each gap"
            )
        return f"{interval} within plus or minus {100 * self.precision:g}% of {self.quantity} in half of all surveys"


def _criteria_blocks(criteria: dict[str, Json]) -> Iterator[Block]:
    yield Heading("Arnason's criteria: E(m') > 5 and E(m) > 2 E(m')")
    expected = f"E(m) = {criteria['expected_marked_sightings']:.1f} and E(m') = {criteria['expected_distinct']:.1f}"
    least = criteria["least_sightings"]
    need = f"With these marks they need {least:,} sightings." if least else "They need more than 5 marks."
    yield f"{expected}: {'met' if criteria['met'] else 'not met'}. {need}"
