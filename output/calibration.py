"""The outcome of calibrating a model against its own priors."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from recapture.inference.results import Caution, Json, strict_json
from recapture.output import verdict
from recapture.output.blocks import Block, Grid, Heading, figure
from recapture.output.shown import Shown


@dataclass(frozen=True)
class Calibrated:
    """How the posteriors of one quantity met its true values.

    Attributes
    ----------
    quantity : str
        The name of its row, as in a fit.
    coverage : float
        The share of the equal-tailed intervals that held the truth.
    width : float
        The median width of those intervals.
    p : float
        The p-value of Kolmogorov's test that the ranks of the truths are uniform.
    """

    quantity: str
    coverage: float
    width: float
    p: float


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Shown):
    """What `calibrate` returns. Print it for a table; `calibration["N"]` is one `Calibrated`.

    Attributes
    ----------
    runs : int
        The number of data sets that were fitted.
    level : float
        The level of the intervals.
    seed : int
        The seed, which reproduces the whole.
    quantities : tuple of Calibrated
        One for each element of every variable.
    ranks : dict
        By quantity, the place of each truth among its posterior draws, from 0 to 1.
    warnings : tuple of Caution
        The warnings and notes.
    """

    runs: int
    level: float
    seed: int
    quantities: tuple[Calibrated, ...]
    ranks: Mapping[str, np.ndarray]
    warnings: tuple[Caution, ...]

    def __getitem__(self, quantity: str) -> Calibrated:
        return {each.quantity: each for each in self.quantities}[quantity]

    def to_dict(self) -> dict[str, Json]:
        """Return the same as plain lists, dicts and numbers."""
        return strict_json(self)

    def _blocks(self) -> Iterator[Block]:
        yield Heading("Calibration", 1)
        error = math.sqrt(self.level * (1 - self.level) / self.runs)
        yield (
            f"{self.runs:,} data sets were drawn from the priors and fitted (seed {self.seed}). The intervals should "
            f"hold {self.level:.0%} of the truths, give or take {error:.1%}; those of a small count hold more."
        )
        yield from verdict.warnings(self.warnings)
        rows = [
            [each.quantity, f"{each.coverage:.1%}", figure(each.width), f"{each.p:.3f}"] for each in self.quantities
        ]
        yield Grid(["quantity", "coverage", "median width", "p of uniform ranks"], rows, "lrrr")
        yield from verdict.notes(self.warnings)
