"""The result of comparing models."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from recapture.inference.results import SCHEMA, Caution, Estimate, Json, Test, strict_json
from recapture.output import verdict
from recapture.output.blocks import Block, Bullets, Grid, Heading, figure, without_empty_columns
from recapture.output.fits import data_blocks, limits_header, test_blocks
from recapture.output.shown import Shown

_LOO = "LOO is the log predictive density of each animal left out in turn; higher is better."
_ALWAYS_SHOWN, _LEAST_WEIGHT = 20, 0.01


@dataclass(frozen=True)
class Candidate:
    """One model's row in a comparison. `loo` is the expected log predictive density: higher is better."""

    model: str
    N: Estimate
    parameters: int
    log_likelihood: float
    aicc: float
    status: str
    delta: float = math.nan
    weight: float = math.nan
    posterior: Estimate | None = None
    loo: float | None = None
    loo_se: float | None = None


@dataclass(frozen=True, repr=False)
class Comparison(Shown):
    """`models` in order of AICc, and N averaged over them by their Akaike weights.

    `variants_of` names the model whose variants they are; for the closed-capture family it is None.
    """

    data: dict[str, Json]
    notes: tuple[str, ...]
    level: float
    likelihood: str
    models: tuple[Candidate, ...]
    average: Estimate
    tests: tuple[Test, ...]
    warnings: tuple[Caution, ...]
    seed: int | None
    variants_of: str | None = None

    def to_dict(self) -> dict[str, Json]:
        """The object that `--json` prints."""
        return strict_json({"schema": SCHEMA} | vars(self))

    def _blocks(self) -> Iterator[Block]:
        yield Heading(_title(self), 1)
        yield from _findings(self)


@dataclass(frozen=True, repr=False)
class GroupComparison(Shown):
    """A `Comparison` for each of the `groups`, by label. `warnings` gathers theirs, and names any group left out."""

    notes: tuple[str, ...]
    level: float
    groups: dict[str, Comparison]
    warnings: tuple[Caution, ...]

    def to_dict(self) -> dict[str, Json]:
        """The object that `--json` prints."""
        return strict_json({"schema": SCHEMA} | vars(self))

    def _blocks(self) -> Iterator[Block]:
        yield Heading(f"{_title(next(iter(self.groups.values())))} within each group", 1)
        header = ["group", "best model", "average N", *limits_header(self.level), "warnings"]
        yield Grid(header, [_summary(label, each) for label, each in self.groups.items()], "llrrrl")
        if self.notes:
            yield Bullets(self.notes)
        yield from verdict.warnings([each for each in self.warnings if each.group not in self.groups])
        for label, each in self.groups.items():
            yield Heading(f"Group {label}", 1)
            yield from _findings(each)


def _title(found: Comparison) -> str:
    return f"Variants of {found.variants_of} compared" if found.variants_of else "Closed-capture models compared"


def _findings(found: Comparison) -> Iterator[Block]:
    yield from data_blocks(found.data, found.notes)
    yield Heading(f"Models, best first (AICc on the {found.likelihood} likelihood)")
    header = ["model", "N", *limits_header(found.level), "k", "AICc", "delta", "weight", "LOO (SE)", "status"]
    average = ["average", figure(found.average.value), figure(found.average.lower), figure(found.average.upper)]
    average += [""] * (len(header) - len(average))
    shown = [each for place, each in enumerate(found.models) if place < _ALWAYS_SHOWN or each.weight >= _LEAST_WEIGHT]
    yield without_empty_columns(Grid(header, [*map(_cells, shown), average], "lrrrrrrrrl"))
    if rest := len(found.models) - len(shown):
        yield f"{rest} more, each with a weight under {_LEAST_WEIGHT}, are in the average and in the JSON output."
    if found.variants_of:
        yield "The tests, and any poor fit, are of the best variant."
    else:
        yield "In model names, t is time, b is behaviour and h is heterogeneity among animals."
    if found.seed is not None:
        yield f"{_LOO} Seed {found.seed}."
    yield from test_blocks(found.tests)
    yield from verdict.warnings(found.warnings)
    yield from verdict.notes(found.warnings)


def _summary(label: str, found: Comparison) -> list[str]:
    N, serious = found.average, ", ".join(each.code for each in found.warnings if each.serious)
    return [label, found.models[0].model, *map(figure, (N.value, N.lower, N.upper)), serious]


def _cells(row: Candidate) -> list[str]:
    return [
        row.model,
        *map(figure, (row.N.value, row.N.lower, row.N.upper, row.parameters)),
        *(f"{x:.1f}" if math.isfinite(x) else "-" for x in (row.aicc, row.delta)),
        f"{row.weight:.3f}",
        "-" if row.loo is None else f"{row.loo:.1f} ({row.loo_se:.1f})",
        row.status,
    ]
