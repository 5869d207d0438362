"""The result of a fit, with the ways to print, plot and save it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

from recapture.inference.posterior import Posterior
from recapture.inference.results import Caution, Diagnostics, Estimate, Findings, Json, PredictiveCheck, Scenario, Test
from recapture.models.driver.contract import Analysis
from recapture.output import fits, tables
from recapture.output.blocks import Block
from recapture.output.description import OWN, Description
from recapture.output.selection import Selection
from recapture.output.shown import Page, Shown
from recapture.surveys import checks
from recapture.surveys.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame
    from xarray import DataTree

    from recapture.inference.sampling.stack import Trace


class Fitted(Protocol):
    """The subject of a result: a model, or groups of them. Groups that are fitted separately have no `analysis`."""

    @property
    def analysis(self) -> Analysis | None: ...

    @property
    def description(self) -> Description: ...


M = TypeVar("M", bound=Fitted, covariant=True)
Made = TypeVar("Made", bound=Fitted)


@dataclass(frozen=True, repr=False, eq=False)
class Result(Shown, Generic[M]):
    """Everything that a fit found. Print it for a table; `result["N", "posterior"]` is one `Estimate`.

    Attributes
    ----------
    model : Model or Groups
        What was fitted.
    level : float
        The level of every interval.
    estimates : tuple of Estimate
        A row for each quantity and method.
    tests : tuple of Test
        The tests of fit.
    warnings : tuple of Caution
        The warnings and notes.
    posteriors : mapping of str to Posterior
        The exact posterior distributions, by quantity.
    diagnostics : Diagnostics or None
        The sampler's checks of convergence, if MCMC was run.
    draws : xarray.DataTree or None
        The draws, if MCMC was run.
    seed : int or None
        The seed of those draws.
    headline : Estimate or None
        The row to report for the population size, if there is one. Read the `serious` warnings with it.
    scenarios : tuple of Scenario
        What mild departures from the assumptions would do to the headline. It is empty except in the result of
        `what_if`.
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
        """Return the estimate with this (quantity, method), or (quantity, method, group)."""
        for row in self.estimates:
            if (row.quantity, row.method, row.group) == (*key, None)[:3]:
                return row
        known = [(row.quantity, row.method, *([] if row.group is None else [row.group])) for row in self.estimates]
        raise KeyError(f"no estimate {key}; there are {known}")

    @cached_property
    def idata(self) -> Trace:
        """The draws as the installed PyMC and ArviZ take them, with the data, `log_likelihood` and `log_prior`."""
        if not self.model.analysis and self.model.description.name == OWN:
            raise InputError("a saved fit of your own model does not hold the model; its draws are in .draws")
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
        """Return this result with `scenarios`: what each mild departure from the assumptions would do to the headline.

        They appear in its printed form, JSON, report and saved file.

        Parameters
        ----------
        sizes : dict, optional
            Sizes to use in place of the usual ones, by departure, as in {"marks-lost": 0.07}.
        runs : int, optional
            The surveys to simulate for each departure. By default there are 200, or fewer for a model that is slow to
            fit.
        seed : int, optional
            The seed of the simulations. By default it is 1, so that the same data give the same answer.
        jobs : int, optional
            The workers that share the surveys, as joblib's `n_jobs`.
        progress : bool, optional
            Whether to show a progress bar. By default it is shown only on a terminal.
        """
        from recapture.studies.what_if import SimulationOptions, with_scenarios

        options = SimulationOptions.checked(runs, seed, jobs, progress)
        return result_of(self.model, with_scenarios(self.model, self._findings, sizes, options))

    def predict(self, parameter: str, frame: DataFrame | Mapping[str, object] | None = None) -> DataFrame:
        """Return a parameter that has a formula at other values of its covariates, as a pandas DataFrame.

        It has those covariates, and then `value`, `se`, `lower`, `upper`, `method`, `interval` and `extrapolated`,
        which is true where a number lies beyond the data. They are from the draws if the headline is, and otherwise
        from the maximum. A value that the data cannot estimate is NaN.

        Parameters
        ----------
        parameter : str
            The name of the formula, such as "survival" or "capture".
        frame : DataFrame or dict, optional
            A column for each variable of the formula. A single value serves every row. A random effect whose variable
            is left out is taken as 0, and one for a new level is drawn afresh.
        """
        from recapture.models.driver import predicting

        return predicting.table(self.model.analysis, self._findings, parameter, frame)

    def to_dict(self) -> dict[str, Json]:
        """Return the object that `--json` prints."""
        return fits.as_json(self.model.description, self._findings)

    def to_dataframe(self) -> DataFrame:
        """Return the estimates as a pandas DataFrame."""
        from recapture.output import export

        return export.to_dataframe(self.estimates)

    def to_csv(self, path: str | Path) -> None:
        """Write the estimates as CSV, in such a way that a spreadsheet cannot take a label for a formula."""
        from recapture.output import export

        export.write_csv(self.estimates, path)

    def save(self, path: str | Path) -> None:
        """Write a NetCDF file that ArviZ reads and `recapture.load` restores."""
        from recapture.output import storage

        observed = self.model.analysis.solver.observed if self.model.analysis else {}
        storage.save(self.model.description, self._findings, observed, path)

    def summary(self, *, title: str | None = None, all_methods: bool = False) -> Shown:
        """Return the printed page, for a terminal or a notebook.

        Parameters
        ----------
        title : str, optional
            A title, such as the species and the place.
        all_methods : bool, default False
            Whether to show every row. Otherwise a long table has one method for each quantity.
        """
        all_methods = checks.boolean("all_methods", all_methods)
        return Page(fits.of_result(self.model.description, self._findings, title, all_methods))

    def table(self, path: str | Path | None = None) -> DataFrame:
        """Return a pandas DataFrame with a row for each site, session or occasion.

        Its columns are the user's labels, `caught`, `N` with its `lower` and `upper` limits, any density, p, survival
        and recruits with theirs, the `method` of N, and any serious `warning`.

        Parameters
        ----------
        path : str or Path, optional
            A file to write it to as well, as CSV.
        """
        return tables.delivered(Selection(self.model.description, self._findings), path)

    def report(self, path: str | Path, *, title: str | None = None) -> None:
        """Write one self-contained HTML page, under any `title`, such as the species and the place."""
        from recapture.models.driver.charts import Charts
        from recapture.output import report

        charts = Charts(self.model.description, self.model.analysis, self._findings)
        report.write(charts.selection, *charts.for_report(), path, title)

    def plot(
        self,
        kind: str | None = None,
        quantity: str | Sequence[str] | None = None,
        *,
        ax: Axes | None = None,
        priors: Mapping[str, object] | list[object] | None = None,
    ) -> Axes:
        """Draw one plot on matplotlib axes, and return them.

        Parameters
        ----------
        kind : str, optional
            One of "main" (the figure of the report), "population" (through time, or by site), "survival", "posterior",
            "joint" (the exact posterior of two quantities), "profile", "estimates", "sensitivity", "prior-predictive",
            "predictive" (after MCMC), "frequencies", "contours" (the likelihood of arnason), "effects" (models with
            formulas), "depletion" (removal), "run" (stratified) and "overlaps" (lists). The default is the model's
            leading plot, or else the posterior where there is one, or else the estimates.
        quantity : str or pair of str, optional
            The quantity of a "posterior", "profile", "estimates" or "sensitivity" plot. By default it is the population
            size. For "joint", it is the quantity to plot against the population size, or else a pair. For "effects", it
            is a parameter, with or without a variable, as in "survival:weight". For "population", it may be
            "density" or "recruits".
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, new ones are made.
        priors : list or dict, optional
            Your own priors for a "sensitivity" plot, as a list or as a dict by label. Each is a dict by parameter, or
            else one prior, which is on the plotted quantity if that has one, and otherwise on N. The fit's other priors
            are kept.
        """
        from recapture.models.driver.charts import Charts

        charts = Charts(self.model.description, self.model.analysis, self._findings)
        return charts.chosen(kind, quantity, priors).on(ax)

    @property
    def _findings(self) -> Findings:
        return Findings(*(getattr(self, each.name) for each in fields(self)[1:]))

    def _blocks(self) -> Iterator[Block]:
        return fits.of_result(self.model.description, self._findings)


def write_plot(result: Result[Fitted], kind: str, quantity: str | None, path: str) -> None:
    """Write one of a result's plots to a file, in the format that its name gives."""
    from recapture.models.driver.charts import Charts

    Charts(result.model.description, result.model.analysis, result._findings).chosen(kind, quantity).save(path)  # noqa: SLF001


def result_of(model: Made, found: Findings) -> Result[Made]:
    """Return the findings as a `Result`. After `model`, its fields must be those of `Findings`, in the same order."""
    return Result(model, *vars(found).values())
