"""Many sites under one model: N is negative binomial about a formula, or is free, and capture has a formula too."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy import special

from recapture.inference.parameters import Priors
from recapture.inference.regression.contract import ByParameter, Reported, RowLabel
from recapture.inference.regression.fitted import TIME, FittedCells, fitted_cells
from recapture.inference.regression.predictor import LOG, Modelled, Predictor
from recapture.inference.regression.stating import add_predictors, reported_of
from recapture.inference.results import Replicates
from recapture.inference.statement import PriorMaker, PyMCModel, numbered, written_as
from recapture.inference.summaries import MEAN_GROWTH
from recapture.likelihoods import abundance
from recapture.likelihoods.abundance import POISSON, Catches, SiteCatches, SizeGrid, Sizes
from recapture.likelihoods.arrays import Array, cumsum, exp, expm1, joined, log_falling, softplus
from recapture.models.model import Model
from recapture.studies.programme import drawing
from recapture.studies.programme.sites import SiteTable, Survey, across_sites, catches_of
from recapture.studies.programme.trend import trends_of
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.terms import Formula, RandomTerm, citing
from recapture.surveys.formulas.variables import Variable, VariableTable, level_text, true_name
from recapture.surveys.readers.roles.vocabulary import OCCASIONS_MADE
from recapture.surveys.readers.text import names

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

ABUNDANCE, CAPTURE, TOTAL = "abundance", "capture", "N_total"
DISTRIBUTIONS = ("negative-binomial", "poisson")
EXTRA = RandomTerm(("extra",), is_walk=False)  # the gamma effect that makes a Poisson negative binomial; its SD is a CV
PASS, EFFORT = "pass", "effort"
_SPREAD_OF_ABUNDANCE = 2.0  # the prior SD of the log of the mean N


class Programme:
    """The `sites` under the `formulas` of abundance and capture. It is the `Regression` that `FormulaSolver` fits.

    `totals` names the covariates by which there are subtotals.
    """

    c_hat, seen = 1.0, None

    def __init__(
        self, sites: SiteTable, formulas: Mapping[str, str], is_poisson: bool = False, totals: Sequence[str] = ()
    ) -> None:
        self.sites, self.texts, self.is_poisson = sites, dict(formulas), is_poisson
        self.totals = [true_name(name, list(sites.variables), {}) for name in totals]
        self.method = "mle" if ABUNDANCE in formulas else "conditional-mle"
        surveys = list(sites.surveys.values())
        self.by_site = [catches_of(each) if CAPTURE in formulas else SiteCatches(0, (), ()) for each in surveys]
        self.by_site = _as_made(self.by_site, sites)
        self.formulas = {name: self._parsed(name, text) for name, text in formulas.items()}
        uses_effort = CAPTURE in formulas and EFFORT in self.formulas[CAPTURE].names and EFFORT not in sites.covariates
        self.catches = Catches.of(self.by_site, scales_by_effort=not uses_effort)
        self.least = self.catches.seen + self.catches.marked
        self.is_surveyed: np.ndarray = self.catches.effort.sum(axis=1) > 0
        self.summed, self.grid = self._grid(surveys) if ABUNDANCE in formulas else (np.zeros(0, dtype=int), None)
        self.predictors = {name: self._predictor(name) for name in formulas}
        self.trends = trends_of(self.predictors[ABUNDANCE], sites) if ABUNDANCE in formulas else {}

    # The data

    def _grid(self, surveys: Sequence[Survey]) -> tuple[np.ndarray, SizeGrid | None]:
        """Return the sites whose N must be summed out term by term, and their grid. This also settles their least N."""
        curves: dict[int, Callable[[np.ndarray], np.ndarray]] = {}
        for i, (survey, own) in enumerate(zip(surveys, self.by_site)):
            if own.marked:
                curves[i] = partial(_ways_to_catch, own)
            elif CAPTURE not in self.texts and isinstance(survey, Model) and not survey.analysis.solver.is_empty:
                self.least[i], self.is_surveyed[i] = survey.analysis.solver.least_size, True
                curves[i] = partial(_own_likelihood, survey)
        if not curves:
            return np.zeros(0, dtype=int), None
        with np.errstate(all="ignore"):
            grid = SizeGrid.of(self.least[list(curves)].tolist(), list(curves.values()))
        for row, own in enumerate(self.by_site[i] for i in curves):
            if own.marked:  # the grid was laid by Petersen's likelihood, of which the formula now supplies the rest
                grid.log_weights[row] += log_falling(grid.nodes[row] - own.marked, own.seen) - _ways_to_catch(
                    own, grid.nodes[row]
                )
        return np.array(list(curves)), grid

    @property
    def areas(self) -> np.ndarray:
        return np.ones(len(self.least)) if self.sites.areas is None else self.sites.areas

    @property
    def is_empty(self) -> bool:
        return not self.least.any()

    # The formulas

    def _variables(self, parameter: str) -> dict[str, Variable]:
        """Return the variables that a parameter may use. Its cells have the shape (sites, 1, occasions)."""
        found = {name: Variable(each.reshape(-1, 1, 1), "site") for name, each in self.sites.variables.items()}
        if parameter == ABUNDANCE:
            return found
        number = np.arange(1.0, max(1, *(len(each.hits) for each in self.by_site)) + 1).reshape(1, 1, -1)
        if all(each.is_by_occasion for each in self.by_site):
            found |= {PASS: Variable(number, "occasion"), TIME: Variable(number, "occasion", is_factor=True)}
        if any(each.effort for each in self.by_site):
            efforts = [[*(own := each.effort or ()), *[np.nan] * (number.size - len(own))] for each in self.by_site]
            found.setdefault(EFFORT, Variable(np.array(efforts)[:, None], "pass"))
        return found

    def _parsed(self, name: str, text: str) -> Formula:
        known = list(self._variables(name))
        reason = (
            "is an occasion within a survey; for years, name their column" if name == ABUNDANCE else "needs histories"
        )
        with citing(name, text):
            return Formula.of(text, lambda each: true_name(each, known, dict.fromkeys((PASS, TIME), reason)))

    def _predictor(self, name: str) -> Predictor:
        formula, variables, sites = self.formulas[name], self._variables(name), len(self.least)
        used = {
            each: variables[each]
            for each in (*formula.names, TIME)
            if each in variables and (each in formula.names or name == CAPTURE)
        }
        if name == CAPTURE:
            parameter, is_needed = Modelled(CAPTURE, "p"), self.catches.effort[:, None] > 0
        else:
            known = np.log((self.least.sum() + 1) / self.areas[self.is_surveyed].sum())
            parameter = Modelled(ABUNDANCE, ABUNDANCE, LOG, float(known) + 0.5, _SPREAD_OF_ABUNDANCE)
            formula = formula._replace(random=(*formula.random, *[EXTRA] * (not self.is_poisson)))
            is_needed = np.ones((sites, 1, 1), dtype=bool)
        with citing(name, formula.text):
            return Predictor.of(parameter, formula, VariableTable(used, is_needed, np.ones((sites, 1, 1))), EXTRA)

    def default_priors(self) -> Priors:
        return {name: prior for each in self.predictors.values() for name, prior in each.default_priors().items()}

    # The likelihood, at numbers or at PyMC variables

    def logit_p(self, unknowns: ByParameter) -> Array:
        return self.predictors[CAPTURE].over_cells(unknowns[CAPTURE])[:, 0] if CAPTURE in unknowns else np.zeros(1)

    def mean_and_spread(self, unknowns: ByParameter) -> tuple[Array, Array]:
        """Return the mean N of each site, shape (sites,), and 1 over the dispersion."""
        mu = exp(self.predictors[ABUNDANCE].over_cells(unknowns[ABUNDANCE])[:, 0, 0]) * self.areas
        return mu, np.float64(POISSON) + (0.0 if self.is_poisson else unknowns[ABUNDANCE].sds[-1] ** 2)

    def sizes(self, unknowns: ByParameter) -> Sizes:
        """Return each site's log-likelihood, and the mean and variance of its N given its data."""
        catches = self.catches
        of_known, log_unseen = catches.log_chances(self.logit_p(unknowns))
        if ABUNDANCE not in unknowns:
            found = abundance.free(catches.seen, catches.marked, log_unseen)
        else:
            mu, a = self.mean_and_spread(unknowns)
            found = abundance.thinned(catches.seen, log_unseen, mu, a)
            if self.grid:
                own = self.summed
                summed = self.grid.summed(self.least[own], log_unseen[own], mu[own], a)
                place = np.arange(len(self.least))  # of each site's figure, once the two kinds stand end to end
                place[own] = len(place) + np.arange(len(own))
                found = Sizes(*(joined(*both)[place] for both in zip(found, summed)))
        return found._replace(log_likelihood=found.log_likelihood + of_known)

    # The totals

    @cached_property
    def parts(self) -> dict[str, np.ndarray]:
        """The sites of each subtotal, and then of the total, by the name of its row."""
        found = {}
        if self.totals:
            table = VariableTable(self._variables(ABUNDANCE), np.ones((len(self.least), 1, 1), dtype=bool), np.ones(1))
            for name in self.totals:
                table.check(name)
            frame, weights, row_of = table.combinations(self.totals)
            for row in range(len(weights)):
                text = ", ".join(f"{name}={level_text(frame[name][row].item())}" for name in self.totals)
                found[f"{TOTAL}[{text}]"] = np.flatnonzero(row_of.ravel() == row)
        return found | {TOTAL: np.arange(len(self.least))}

    def by_part(self, x: Array) -> Array:
        """Return the sums of x over each of the `parts`, from the shape (sites,) to (parts,)."""
        ends = np.cumsum([0, *map(len, self.parts.values())])
        so_far = joined(np.zeros(1), cumsum(x[np.concatenate(list(self.parts.values()))]))
        return so_far[ends[1:]] - so_far[ends[:-1]]

    @property
    def main(self) -> str:
        """The trend if there is one, since a total over years counts animals again; or else the latest year's total."""
        if self.trends:
            return MEAN_GROWTH
        return list(self.parts)[-2] if self.totals and set(self.totals) <= set(self.sites.years) else TOTAL

    # The rows

    @cached_property
    def reported(self) -> Sequence[Reported]:
        labels = [RowLabel(name, None, float(self.least[rows].sum())) for name, rows in self.parts.items()]
        return [
            *[Reported(MEAN_GROWTH, list(map(RowLabel, self.trends)), "positive")] * bool(self.trends),
            Reported("expected_totals", labels, "size", "totals_variance"),
            *reported_of(self.predictors, self.fitted),
        ]

    @cached_property
    def fitted(self) -> dict[str, FittedCells]:
        return {name: fitted_cells(each.table, each.names) for name, each in self.predictors.items()}

    @cached_property
    def drawn(self) -> Sequence[Reported]:
        """The rows that only the draws have: each site's N, and any count that goes with it."""
        sites = list(zip(self.sites.labels, self.least.tolist(), self.is_surveyed))
        found = [Reported("N", [RowLabel("N", label, least) for label, least, _ in sites], "size")]
        for name in across_sites(self.sites.kind).companions:
            found.append(
                Reported(name, [RowLabel(name, label) if is_known else None for label, _, is_known in sites], "size")
            )
        return found

    def drawn_sizes(self, posterior: Dataset, rng: np.random.Generator) -> Mapping[str, DataArray]:
        """Return the draws of each site's N, of the totals that they add up to, and of any count that goes with N."""
        from recapture.inference.regression.posterior import evenly_spaced
        from recapture.inference.sampling.stack import xr

        chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
        with np.errstate(all="ignore"):
            N = np.array([self._drawn_at(each, rng) for each in evenly_spaced(posterior, self, chains * draws)])
        by_site = {"N": N, **dict.fromkeys(across_sites(self.sites.kind).companions, 0 * N)}
        for i, survey in enumerate(self.sites.surveys.values()):
            for name in list(by_site)[1:] if isinstance(survey, Model) and self.is_surveyed[i] else ():
                by_site[name][:, i] = drawing.given_size(cast(Model, survey), name, N[:, i], rng)
        totals = np.column_stack([N[:, rows].sum(axis=1) for rows in self.parts.values()])
        coords, dims = {"group": self.sites.labels}, ("chain", "draw", "group")
        found = {name: xr.DataArray(each.reshape(chains, draws, -1), coords, dims) for name, each in by_site.items()}
        return found | {"totals": posterior["expected_totals"].copy(data=totals.reshape(chains, draws, -1))}

    def _drawn_at(self, unknowns: ByParameter, rng: np.random.Generator) -> np.ndarray:
        seen, log_unseen = self.catches.seen, self.catches.log_chances(self.logit_p(unknowns))[1]
        if ABUNDANCE not in unknowns:
            return self.least.astype(np.int64) + drawing.unseen_if_free(rng, seen, log_unseen)
        mu, a = self.mean_and_spread(unknowns)
        found = seen + drawing.unseen(rng, seen, log_unseen, mu, a)
        if self.grid:
            found[self.summed] = drawing.on_grid(rng, self.grid, log_unseen[self.summed], mu[self.summed], a)
        return found.astype(np.int64)

    def level_for(self, name: str, level: float) -> float:
        """Return the level at which a row's limits are sought, which is higher if they rest on the dispersion.

        With n surveys and k coefficients, a normal regression's likelihood ratio is n log(1 + t^2 / (n - k)).
        """
        if self.is_poisson or not name.startswith((ABUNDANCE, MEAN_GROWTH)):
            return level
        surveys = int(self.is_surveyed.sum())
        df = max(surveys - len(self.predictors[ABUNDANCE].scales), 1)
        cut = surveys * np.log1p(special.stdtrit(df, (1 + level) / 2) ** 2 / df)
        return float(np.clip(special.chdtr(1, cut), level, 1 - 1e-9))

    # The statement

    def statement(self, prior: PriorMaker, is_compact: bool = False) -> PyMCModel:
        """Return the PyMC model: the two linear predictors, each site's data with its N summed out, and the totals."""
        import pymc as pm

        coords = {"group": self.sites.labels, "total": list(self.parts)}
        with pm.Model(coords=coords, model=None) as model:
            unknowns = add_predictors(self.predictors, self.fitted, prior)
            sizes = self.sizes(unknowns)
            is_removal = CAPTURE in unknowns and all(not (each.frequencies or each.marked) for each in self.by_site)
            if is_removal and ABUNDANCE in unknowns and not is_compact:
                self._observe_removals(unknowns)
            else:
                pm.Potential("surveys", written_as(sizes.log_likelihood, "log_likelihood(data)"), dims="group")
            if not is_compact:
                pm.Deterministic("expected_N", written_as(sizes.mean, "mean(N|data)"), dims="group")
            pm.Deterministic("expected_totals", self.by_part(sizes.mean), dims="total")
            pm.Deterministic("totals_variance", self.by_part(sizes.variance), dims="total")
            if slopes := [each.slope(unknowns[ABUNDANCE]) for each in self.trends.values()]:
                model.add_coord("trend", list(self.trends))
                growth = exp(joined(*(each[None] for each in slopes)) if slopes[1:] else slopes[0])
                pm.Deterministic(MEAN_GROWTH, growth, dims="trend" if slopes[1:] else None)
        return model

    def _observe_removals(self, unknowns: ByParameter) -> None:
        import pymc as pm

        from recapture.likelihoods.distributions.abundance import RemovalCounts

        pm.modelcontext(None).add_coord(PASS, numbered(self.catches.hits.shape[1]))
        mu, a = self.mean_and_spread(unknowns)
        p = written_as(-expm1(-softplus(self.logit_p(unknowns)) * self.catches.effort), "p[group]")
        counts = self.catches.hits.astype(int)
        RemovalCounts(
            "catches", written_as(mu, "abundance[group] * area"), 1 / a, p, observed=counts, dims=("group", PASS)
        )

    def compact_statement(self, prior: PriorMaker) -> PyMCModel:
        return self.statement(prior, is_compact=True)

    # The data, as the solver sees them

    @property
    def observed(self) -> Mapping[str, np.ndarray]:
        return {"animals": self.least.astype(np.int64)}

    @property
    def can_replicate(self) -> bool:
        return ABUNDANCE in self.texts and not self.grid

    def replicate(self, rng: np.random.Generator, unknowns: ByParameter) -> Mapping[str, np.ndarray]:
        mu, a = self.mean_and_spread(unknowns)
        caught = np.abs(np.expm1(self.catches.log_chances(self.logit_p(unknowns))[1]))
        return {"animals": rng.poisson(rng.gamma(1 / a, a * mu * caught))}

    def tallies(self, replicates: Sequence[Mapping[str, np.ndarray]]) -> Replicates:
        """Return the sites by the size of their catch, in classes that double."""
        edges = np.unique(np.append(2 ** np.arange(np.log2(self.least.max()) + 1), np.inf))

        def classes(animals: np.ndarray) -> np.ndarray:
            return np.bincount(np.searchsorted(edges, animals[self.is_surveyed], "right"), minlength=len(edges))

        name, labels = "sites, by their least catch", [f"{each:.0f}" for each in (0, *edges[:-1])]
        drawn = np.array([classes(each["animals"]) for each in replicates])
        return Replicates({name: classes(self.least)}, {name: drawn}, {name: labels})


def _as_made(catches: Sequence[SiteCatches], sites: SiteTable) -> list[SiteCatches]:
    """Return each site's catches on the occasions that it had. In a log, all the sites share the numbered nights."""
    column = next((name for name in sites.covariates if names.simplified(name) in OCCASIONS_MADE), None)
    found = []
    for i, (label, own) in enumerate(zip(sites.labels, catches)):
        if column and own.frequencies and own.is_by_occasion:
            made = checks.count(f"{column} of {label}", sites.covariates[column][i], least=1)
            if any(own.hits[made:]):
                raise InputError(f"{column} is {made} for {label}, but it has captures on a later occasion")
            more = max(made - len(own.hits), 0)
            own = own._replace(hits=[*own.hits[:made], *[0] * more], misses=[*own.misses[:made], *[own.seen] * more])
        found.append(own)
    return found


def _own_likelihood(model: Model, N: np.ndarray) -> np.ndarray:
    """Return a model's log-likelihood of N, with its other parameters integrated out under their priors."""
    return model.analysis.solver.marginals["N"].log_density(N) - model.priors["N"].log_density(N)


def _ways_to_catch(site: SiteCatches, N: np.ndarray) -> np.ndarray:
    """Return Petersen's hypergeometric log-likelihood of N."""
    return log_falling(N - site.marked, site.seen) - log_falling(N, sum(site.hits))
