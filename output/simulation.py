"""The result of a simulation study."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from recapture.inference.results import SCHEMA, Json, strict_json
from recapture.output.blocks import Block, Grid, Heading, Pairs, figure, percent, value_text, without_empty_columns
from recapture.output.shown import Shown


@dataclass(frozen=True)
class Performance:
    """The performance of one method for one quantity, over the usable simulated surveys.

    Attributes
    ----------
    quantity : str
        The quantity that was estimated.
    method : str
        The method that estimated it.
    surveys : int
        The number of usable surveys in which the method gave a finite estimate.
    truth : float
        The mean of the true values.
    mean, mean_mc_error : float
        The mean of the finite estimates, and its Monte Carlo error.
    bias, bias_mc_error : float
        The mean of each finite estimate less its true value, and its Monte Carlo error.
    sd, sd_mc_error : float
        The standard deviation of the finite estimates, and its Monte Carlo error.
    mean_se, mean_se_mc_error : float
        The mean of the finite standard errors, and its Monte Carlo error.
    width, width_mc_error : float
        The mean width of the finite intervals, and its Monte Carlo error.
    unbounded : float
        The share of the intervals that were not finite.
    coverage, coverage_mc_error : float
        The share of the intervals that held the true value, and its Monte Carlo error.
    """

    quantity: str
    method: str
    surveys: int
    truth: float
    mean: float
    mean_mc_error: float
    bias: float
    bias_mc_error: float
    sd: float
    sd_mc_error: float
    mean_se: float
    mean_se_mc_error: float
    width: float
    width_mc_error: float
    unbounded: float
    coverage: float
    coverage_mc_error: float


@dataclass(frozen=True, repr=False)
class Simulation(Shown):
    """The result of a simulation study. Index it by quantity and method, as in `study["N", "posterior"]`.

    Attributes
    ----------
    model : str
        The name of the model.
    population : int
        The true population size.
    settings : dict
        The settings of the design and of the violations of assumptions, apart from those that have no effect.
    level : float
        The level of the intervals.
    seed : int
        The random seed.
    runs : int
        The number of surveys that were simulated.
    fits : int
        The number of fits that were needed. Surveys with the same sufficient statistics share one.
    unusable, unusable_mc_error : float
        The share of the surveys that gave no finite maximum-likelihood estimate, and its Monte Carlo error.
    estimates : tuple of Performance
        A row for each quantity and method.
    """

    model: str
    population: int
    settings: dict[str, Json]
    level: float
    seed: int
    runs: int
    fits: int
    unusable: float
    unusable_mc_error: float
    estimates: tuple[Performance, ...]

    def __getitem__(self, key: tuple[str, str]) -> Performance:
        return {(row.quantity, row.method): row for row in self.estimates}[key]

    def to_dict(self) -> dict[str, Json]:
        """Return the object that `--json` prints."""
        return strict_json({"schema": SCHEMA} | vars(self))

    def _blocks(self) -> Iterator[Block]:
        yield Heading(f"Simulated surveys ({self.model})", 1)
        yield Heading("Design")
        yield settings_block(self.population, self.settings, self.runs, self.seed)
        yield Heading("Results")
        unusable = _share(self.unusable, self.unusable_mc_error)
        yield f"Unusable surveys, with no finite estimate: {unusable}. The rest gave:"
        coverage = f"{100 * self.level:g}% coverage"
        header = ["quantity", "method", "truth", "bias", "SD", "mean SE", "width", "unbounded", coverage]
        yield without_empty_columns(Grid(header, list(map(_cells, self.estimates)), "llrrrrrrr"))
        yield "Monte Carlo errors are in brackets. Width is the mean over the intervals that were bounded."


def settings_block(population: int, settings: Mapping[str, object], runs: int, seed: int) -> Pairs:
    items = {"population": population, **settings, "runs": runs, "seed": seed}
    return Pairs([(name, value_text(value)) for name, value in items.items() if value is not None])


def _cells(row: Performance) -> list[str]:
    return [
        row.quantity,
        row.method,
        figure(row.truth),
        _number(row.bias, row.bias_mc_error),
        _number(row.sd, row.sd_mc_error),
        _number(row.mean_se, row.mean_se_mc_error),
        _number(row.width, row.width_mc_error),
        percent(row.unbounded) if row.unbounded else "-",
        _share(row.coverage, row.coverage_mc_error),
    ]


def _number(value: float, error: float) -> str:
    """Write a number with its Monte Carlo error in brackets."""
    return "-" if math.isnan(value) else f"{figure(value, 3)} ({figure(error, 2)})"


def _share(value: float, error: float) -> str:
    """Write a proportion as a percentage, with its Monte Carlo error in brackets."""
    return "-" if math.isnan(value) else f"{percent(value)} ({percent(error).removesuffix('%')})"
