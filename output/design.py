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
    """The least effort that reaches a wanted precision, as found by simulation.

    Attributes
    ----------
    model : str
        The name of the model.
    population : int
        The population size that was assumed.
    precision : float
        The wanted half-width of the interval, as a share of N.
    vary : str
        The name of the setting that measures effort.
    effort : int or None
        The least value of that setting that reaches `precision`, or None if none does.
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

    def to_dict(self) -> dict[str, Json]:
        """Return the object that `--json` prints."""
        curve = [{"effort": effort, "precision": precision} for effort, precision in self.curve]
        return strict_json({"schema": SCHEMA} | vars(self) | {"curve": curve})

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw precision against effort on matplotlib axes, and return them."""
        from recapture.output.plots import effort

        return effort.precision(self.curve, self.precision, self.vary, self.effort).on(ax)

    def _blocks(self) -> Iterator[Block]:
        yield Heading(f"Survey design ({self.model})", 1)
        yield Heading("Given")
        yield settings_block(self.population, self.settings, self.runs, self.seed)
        yield Heading("Answer")
        within = f"within plus or minus {100 * self.precision:g}% of N"
        wanted = f"a {100 * self.level:g}% interval {within} in half of all surveys"
        if self.effort is None:
            yield f"No value of {self.vary} up to {self.curve[-1][0]:,} gives {wanted}. Raise another kind of effort."
        else:
            yield f"{self.vary} = {self.effort:,} gives {wanted}. It rests on your guess of N, so try a larger one too."
        rows = [
            [f"{effort:,}", percent(reached) if reached < math.inf else "unbounded"] for effort, reached in self.curve
        ]
        yield Grid([self.vary, "precision"], rows, "rr")
        if self.criteria:
            yield from _criteria_blocks(self.criteria)


def _criteria_blocks(criteria: dict[str, Json]) -> Iterator[Block]:
    yield Heading("Arnason's criteria: E(m') > 5 and E(m) > 2 E(m')")
    expected = f"E(m) = {criteria['expected_marked_sightings']:.1f} and E(m') = {criteria['expected_distinct']:.1f}"
    least = criteria["least_sightings"]
    need = f"With these marks they need {least:,} sightings." if least else "They need more than 5 marks."
    yield f"{expected}: {'met' if criteria['met'] else 'not met'}. {need}"
