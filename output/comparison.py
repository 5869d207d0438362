"""The result of comparing models."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from recapture.inference.results import SCHEMA, Caution, Estimate, Json, Test, strict_json
from recapture.output import verdict
from recapture.output.blocks import Block, Bullets, Grid, Heading, figure, without_empty_columns
from recapture.output.fits import data_blocks, estimate_grid, limits_header, test_blocks
from recapture.output.shown import Shown

_LOO = "LOO is the log predictive density of each animal left out in turn; higher is better."
_ALWAYS_SHOWN, _LEAST_WEIGHT = 20, 0.01
_CSV_HEADER = (
    *("group", "model", "quantity", "value", "se", "lower", "upper"),
    *("parameters", "log_likelihood", "aicc", "loo", "delta", "weight", "status"),
)


@dataclass(frozen=True)
class Candidate:
    """One model's row in a comparison.

    Attributes
    ----------
    model : str
        The label of the model or variant.
    N : Estimate
        The model's estimate of the population size, with its interval. Among formulas, it is of whatever the model's
        headline is, such as survival.
    parameters : int
        The number of parameters that AICc counts.
    log_likelihood : float
        The maximum of the log-likelihood, full or conditional as the comparison's `likelihood` says.
    aicc : float
        Akaike's criterion, corrected for small samples; with a c-hat, it is QAICc. It is infinite if the model has too
        many parameters for the data, or if no maximum was found.
    status : str
        "ok", or what is wrong with the estimate or the draws, such as "no upper limit".
    delta : float
        The AICc less the lowest in the comparison; or if that is by leave-one-out, twice the LOO short of the highest.
    weight : float
        The Akaike weight.
    posterior : Estimate or None
        The posterior median and limits of N, if MCMC was used.
    loo : float or None
        The expected log predictive density by leave-one-animal-out cross-validation, if MCMC was used. Higher is
        better.
    loo_se : float or None
        The standard error of `loo`.
    """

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


class _Written(Shown):
    """The files that either kind of comparison can write."""

    @abstractmethod
    def _parts(self) -> Mapping[str | None, Comparison]:
        """Return each group's comparison. The only key is None if there are no groups."""

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page."""
        from recapture.output import report
        from recapture.output.plots import compared

        charts = []
        for group, part in self._parts().items():
            models = [(each.model, each.weight, each.N) for each in part.models]
            own = (*compared.estimates(models, part.average, part.level), *compared.series(part.averages, part.level))
            charts += [each._replace(caption=f"{group}: {each.caption}") if group else each for each in own]
        report.write_page(list(self._blocks()), charts, path)

    def to_csv(self, path: str | Path) -> None:
        """Write a row for each model, and then one for each average, as CSV."""
        from recapture.output import export

        rows: list[list[str | float | None]] = []
        for group, part in self._parts().items():
            for each in part.models:
                scores = [each.parameters, each.log_likelihood, each.aicc, each.loo, each.delta, each.weight]
                rows.append(
                    [group, each.model, *_figures(each.N), *(None if x != x else x for x in scores), each.status]
                )
            averages = {(row.quantity, row.group): row for row in (part.average, *part.averages)}.values()
            rows += [[row.group or group, "average", *_figures(row), *[None] * 7] for row in averages]
        export.write_table(_CSV_HEADER, rows, path)


def _figures(row: Estimate) -> list[str | float | None]:
    return [row.quantity, row.value, row.se, row.lower, row.upper]


@dataclass(frozen=True, repr=False)
class Comparison(_Written):
    """Models of the same data in order of AICc, with N averaged over them by their Akaike weights.

    Attributes
    ----------
    data : dict
        The data as they were understood.
    notes : tuple of str
        Notes on how the data were read, and on how to read the labels of variants.
    level : float
        The level of the intervals.
    likelihood : str
        The likelihood that AICc uses: "full", or "conditional" on capture.
    models : tuple of Candidate
        A row for each model, with the lowest AICc first.
    average : Estimate
        The model-averaged N. Its limits are where the weighted tail areas reach the level.
    tests : tuple of Test
        The tests of the assumptions. For variants, they are those of the best one.
    warnings : tuple of Caution
        The serious warnings and the notes.
    seed : int or None
        The random seed, if MCMC was used.
    variants_of : str or None
        The name of the model whose variants were compared, or None for the closed-capture family.
    criterion : str
        What the models are ranked by: "AICc", "QAICc" or "leave-one-out".
    averages : tuple of Estimate
        Among formulas, the average of every fitted value and population.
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
    criterion: str = "AICc"
    averages: tuple[Estimate, ...] = ()

    def to_dict(self) -> dict[str, Json]:
        """Return the object that `--json` prints."""
        return strict_json({"schema": SCHEMA} | vars(self))

    def _parts(self) -> Mapping[str | None, Comparison]:
        return {None: self}

    def _blocks(self) -> Iterator[Block]:
        yield Heading(_title(self), 1)
        yield from _findings(self)


@dataclass(frozen=True, repr=False)
class GroupComparison(_Written):
    """A comparison of models within each group.

    Attributes
    ----------
    notes : tuple of str
        Notes on how the data were read.
    level : float
        The level of the intervals.
    groups : dict of str to Comparison
        The comparison within each group, by label.
    warnings : tuple of Caution
        The warnings of the reader and of every group, and one for each group that could not be compared.
    """

    notes: tuple[str, ...]
    level: float
    groups: dict[str, Comparison]
    warnings: tuple[Caution, ...]

    def to_dict(self) -> dict[str, Json]:
        """Return the object that `--json` prints."""
        return strict_json({"schema": SCHEMA} | vars(self))

    def _parts(self) -> Mapping[str | None, Comparison]:
        return dict(self.groups.items())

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
    """Yield the blocks of one comparison, apart from its title."""
    yield from data_blocks(found.data, found.notes)
    yield Heading(f"Models, best first ({found.criterion} on the {found.likelihood} likelihood)")
    aicc = "QAICc" if "c_hat" in found.data else "AICc"
    header = [
        "model",
        found.average.quantity,
        *limits_header(found.level),
        "k",
        aicc,
        "delta",
        "weight",
        "LOO (SE)",
        "status",
    ]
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
    if found.averages:
        yield from (Heading("Averaged over the models"), estimate_grid(found.averages, found.level))
    yield from test_blocks(found.tests)
    yield from verdict.warnings(found.warnings)
    yield from verdict.notes(found.warnings)


def _summary(label: str, found: Comparison) -> list[str]:
    """Return one group's row in the table that opens a comparison within groups."""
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
