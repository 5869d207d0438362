"""The result of comparing models."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from recapture.inference.results import SCHEMA, Caution, Estimate, Findings, Json, Test, public_fields, strict_json
from recapture.inference.summaries import is_size
from recapture.output import answer, fits, tables
from recapture.output.blocks import Block, Grid, Heading, figure, without_empty_columns
from recapture.output.chart import Chart
from recapture.output.description import Description
from recapture.output.fits import limits_header
from recapture.output.rounding import rounded
from recapture.output.selection import Selection
from recapture.output.shown import Page, Shown
from recapture.surveys import checks
from recapture.surveys.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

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
    """The pages and files that either kind of comparison can give."""

    @abstractmethod
    def _parts(self) -> Mapping[str | None, Comparison]:
        """Return each group's comparison. The only key is None if there are no groups."""

    @abstractmethod
    def _selection(self) -> Selection:
        """Return the averages as if they were the estimates of one fit."""

    def summary(self, *, title: str | None = None) -> Shown:
        """Return the printed page, under any `title`."""
        selection = self._selection()
        model, table = selection.model, tables.rows_of(selection)
        blocks = [*fits.title_blocks(model.title, title), *answer.blocks(selection), *fits.warning_blocks(selection)]
        blocks += [*tables.blocks(selection, table), *self._rankings()]
        blocks += fits.data_blocks(model.data, model.notes, model.file)
        if any(part.averages for part in self._parts().values()):
            blocks += fits.estimate_blocks(selection, fits.shorter(selection, table))
        return Page([*blocks, *fits.test_blocks(selection.found.tests), *fits.note_blocks(selection)])

    def _blocks(self) -> Iterable[Block]:
        return self.summary()._blocks()  # noqa: SLF001

    def _rankings(self) -> Iterator[Block]:
        for group, part in self._parts().items():
            yield from _ranking(part, group, self._selection())

    def table(self, path: str | Path | None = None) -> DataFrame:
        """Return the averages with a row for each site, session or occasion, as `Result.table` does."""
        return tables.delivered(self._selection(), path)

    def plot(self, kind: str = "main", *, ax: Axes | None = None) -> Axes:
        """Draw the averaged "population" or "survival", or each model's "estimates", and return the axes."""
        return chart_of(self, kind).on(ax)

    def report(self, path: str | Path, *, title: str | None = None) -> None:
        """Write one self-contained HTML page, under any `title`."""
        from recapture.output import report

        charts = list(self._charts())
        report.write(self._selection(), charts[:1], charts[1:], path, title, list(self._rankings()))

    def _charts(self) -> Iterator[Chart]:
        """Yield the charts that this comparison has, with the main one first."""
        from recapture.output.plots import answers, compared

        selection = self._selection()
        for make in (answers.population, answers.survival)[:: -1 if "survival" in selection.model.main else 1]:
            with suppress(InputError):
                yield make(selection)
        for group, part in self._parts().items():
            models = [(each.model, each.weight, each.N) for each in part.models]
            for chart in compared.estimates(models, part.average, part.level):
                yield chart._replace(caption=f"{group}: {chart.caption}") if group else chart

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


def chart_of(found: _Written, kind: str) -> Chart:
    """Return a comparison's chart of this kind, or raise an InputError that names those it has."""
    charts = list(found._charts())  # noqa: SLF001
    if not charts:
        raise InputError("this comparison has no estimate to plot; its warnings say why")
    by_kind = {"main": charts[0]} | {"population" if each.kind == "sites" else each.kind: each for each in charts[::-1]}
    return by_kind[checks.choice("kind", kind, by_kind)]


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
        Among formulas, the average of every fitted value and population. Among the variants of an open model, that of
        each sample's population and of the trend.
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
    _about: Description | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Json]:
        """Return the object that `--json` prints."""
        return strict_json({"schema": SCHEMA} | public_fields(self))

    def _parts(self) -> Mapping[str | None, Comparison]:
        return {None: self}

    def _selection(self) -> Selection:
        assert self._about
        rows = tuple({(row.quantity, row.group): row for row in (self.average, *self.averages)}.values())
        has_answer = self.average.value is not None and math.isfinite(self.average.value)
        found = Findings(self.level, rows, self.tests, self.warnings, headline=self.average if has_answer else None)
        return Selection(self._about, found)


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
    _about: Description | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Json]:
        """Return the object that `--json` prints."""
        return strict_json({"schema": SCHEMA} | public_fields(self))

    def _parts(self) -> Mapping[str | None, Comparison]:
        return dict(self.groups.items())

    def _selection(self) -> Selection:
        assert self._about
        parts = {label: each._selection().found for label, each in self.groups.items()}  # noqa: SLF001
        rows = tuple(replace(row, group=label) for label, part in parts.items() for row in part.estimates)
        tests = tuple(replace(test, group=label) for label, part in parts.items() for test in part.tests)
        return Selection(self._about, Findings(self.level, rows, tests, self.warnings, parts=parts))


def _ranking(found: Comparison, group: str | None, selection: Selection) -> Iterator[Block]:
    """Yield the section that ranks the models of one comparison, with their estimates in the unit of the answer."""
    told, unit = selection.as_told(found.average)
    found = replace(found, models=tuple(replace(each, N=selection.as_told(each.N)[0]) for each in found.models))
    of_group = "" if group is None else f" of {group}"
    yield Heading(f"Models{of_group}, best first ({found.criterion} on the {found.likelihood} likelihood)")
    aicc = "QAICc" if "c_hat" in found.data else "AICc"
    header = [
        "model",
        selection.model.with_labels(found.average.quantity),
        *limits_header(found.level),
        "k",
        aicc,
        "delta",
        "weight",
        "LOO (SE)",
        "status",
    ]
    average = ["average", *_limited(told)]
    average += [""] * (len(header) - len(average))
    shown = [each for place, each in enumerate(found.models) if place < _ALWAYS_SHOWN or each.weight >= _LEAST_WEIGHT]
    yield without_empty_columns(Grid(header, [*map(_cells, shown), average], "lrrrrrrrrl"))
    if rest := len(found.models) - len(shown):
        yield f"{rest} more, each with a weight under {_LEAST_WEIGHT}, are in the average and in the JSON output."
    if unit:
        yield f"The estimates are {unit}."
    if found.variants_of:
        yield "The tests, and any poor fit, are of the best variant."
    else:
        yield "In model names, t is time, b is behaviour and h is heterogeneity among animals."
    if found.seed is not None:
        yield f"{_LOO} Seed {found.seed}."


def _limited(row: Estimate) -> list[str]:
    value, _, lower, upper = rounded(row, is_size(row.quantity))
    return [value, lower, upper]


def _cells(row: Candidate) -> list[str]:
    return [
        row.model,
        *_limited(row.N),
        figure(row.parameters),
        *(f"{x:.1f}" if math.isfinite(x) else "-" for x in (row.aicc, row.delta)),
        f"{row.weight:.3f}",
        "-" if row.loo is None else f"{row.loo:.1f} ({row.loo_se:.1f})",
        row.status,
    ]
