"""What a fit returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

from recapture.inference.posterior import Posterior
from recapture.inference.results import Caution, Diagnostics, Estimate, Findings, Json, PredictiveCheck, Scenario, Test
from recapture.models.driver.contract import Analysis
from recapture.output import fits
from recapture.output.blocks import Block
from recapture.output.description import Description
from recapture.output.shown import Shown
from recapture.surveys.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame
    from xarray import DataTree

    from recapture.inference.sampling.stack import Trace


class Fitted(Protocol):
    """A model, or groups of them."""

    @property
    def analysis(self) -> Analysis | None: ...

    @property
    def description(self) -> Description: ...


M = TypeVar("M", bound=Fitted, covariant=True)
Made = TypeVar("Made", bound=Fitted)


@dataclass(frozen=True, repr=False, eq=False)
class Result(Shown, Generic[M]):
    """Everything a fit found. Print it for a table; `result["N", "posterior"]` is one `Estimate`.

    `headline` is the row to report for the population size, or None; read the `serious` warnings with it.
    `posteriors` holds the exact distributions by quantity, and `draws` the `xarray.DataTree` of an MCMC run.
    `model` is what was fitted. `scenarios` is filled in by `what_if`.
    """

    model: M
    level: float
    estimates: tuple[Estimate, ...]
    tests: tuple[Test, ...] = ()
    warnings: tuple[Caution, ...] = ()
    posteriors: Mapping[str, Posterior] = field(default_factory=dict)
    diagnostics: Diagnostics | None = None
    draws: DataTree | None = None
    seed: int | None = None
    _predictive: PredictiveCheck | None = None
    _parts: Mapping[str, Findings] = field(default_factory=dict)
    _versions: Mapping[str, str] = field(default_factory=dict)
    headline: Estimate | None = None
    scenarios: tuple[Scenario, ...] = ()

    def __getitem__(self, key: tuple[str, ...]) -> Estimate:
        """By (quantity, method), or by (quantity, method, group)."""
        for row in self.estimates:
            if (row.quantity, row.method, row.group) == (*key, None)[:3]:
                return row
        known = [(row.quantity, row.method, *([] if row.group is None else [row.group])) for row in self.estimates]
        raise KeyError(f"no estimate {key}; there are {known}")

    @cached_property
    def idata(self) -> Trace:
        """The draws as the installed PyMC and ArviZ take them, with the data, `log_likelihood` and `log_prior`."""
        if not self.model.analysis:
            raise InputError("groups fitted separately have draws each: use .models[label].fit(mcmc=True).idata")
        if self.draws is None:
            raise InputError(
                "this result has no draws; fit with mcmc=True, and heed any warning of an improper posterior"
            )
        from recapture.inference.sampling.traces import with_statement

        return with_statement(self.draws, self.model.analysis.statement())

    def what_if(
        self,
        sizes: Mapping[str, float | None] | None = None,
        *,
        runs: int | None = None,
        seed: int | None = None,
        jobs: int | None = None,
        progress: bool | None = None,
    ) -> Result[M]:
        """This result again, with `scenarios`: what each mild departure from the assumptions would do to the headline.

        They appear in its printed form, JSON, report and saved file. `sizes` replaces the usual size of a departure,
        as in {"marks-lost": 0.07}. `runs` surveys are simulated for each, shared among `jobs` workers.
        """
        from recapture.studies.what_if import Effort, with_scenarios

        effort = Effort.checked(runs, seed, jobs, progress)
        return result_of(self.model, with_scenarios(self.model, self._findings, sizes, effort))

    def to_dict(self) -> dict[str, Json]:
        """The object that `--json` prints."""
        return fits.as_json(self.model.description, self._findings)

    def to_dataframe(self) -> DataFrame:
        """The estimates as a pandas DataFrame."""
        from recapture.output import export

        return export.to_dataframe(self.estimates)

    def to_csv(self, path: str | Path) -> None:
        """Write the estimates for a spreadsheet. No label can become a formula."""
        from recapture.output import export

        export.write_csv(self.estimates, path)

    def save(self, path: str | Path) -> None:
        """Write NetCDF that ArviZ reads and `recapture.load` restores."""
        from recapture.output import storage

        observed = {}
        if analysis := self.model.analysis:
            likelihood = analysis.solver.likelihood
            observed = {likelihood.outcome: likelihood.data[likelihood.outcome]}
        storage.save(self.model.description, self._findings, observed, path)

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page."""
        from recapture.models.driver.charts import Charts
        from recapture.output import report

        charts = Charts(self.model.description, self.model.analysis, self._findings)
        report.write(self.model.description, self._findings, charts.for_report(), path)

    def plot(self, kind: str | None = None, quantity: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw on matplotlib axes and return them.

        `kind` is "posterior", "profile", "estimates", "sensitivity", "frequencies", "contours" (arnason),
        "population" (models with N by occasion), "depletion" (removal), "run" (stratified), "overlaps" (lists) or
        "predictive" (after MCMC). The default is the model's leading plot, or else the posterior where there is one.
        """
        from recapture.models.driver.charts import Charts

        return Charts(self.model.description, self.model.analysis, self._findings).chosen(kind, quantity).on(ax)

    @property
    def _findings(self) -> Findings:
        return Findings(*(getattr(self, each.name) for each in fields(self)[1:]))

    def _blocks(self) -> Iterator[Block]:
        return fits.of_result(self.model.description, self._findings)


def result_of(model: Made, found: Findings) -> Result[Made]:
    """The fields of a result are those of its findings, in the same order."""
    return Result(model, *vars(found).values())
