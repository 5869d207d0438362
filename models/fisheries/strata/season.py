"""A season at a smolt trap, with covariates of efficiency and with outages, after Bonner and Schwarz (2011).

The logit of each week's efficiency follows a formula, with an effect of its own. The log of the unmarked run is a
parabola plus a random walk, about which each week's is negative binomial. So a week with no count is filled from its
neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.parameters import Priors
from recapture.inference.regression.contract import ByParameter, Reported, RowLabel
from recapture.inference.regression.fitted import FittedCells
from recapture.inference.regression.predictor import LOG, Modelled, Predictor
from recapture.inference.regression.stating import add_predictors, reported_of
from recapture.inference.results import Caution, Estimate, Json, Replicates, note
from recapture.inference.statement import PriorMaker, PyMCModel, design, written_as
from recapture.inference.summaries import listing
from recapture.likelihoods.arrays import Array, exp, expit
from recapture.models.fisheries.strata import outlying
from recapture.models.fisheries.strata.survey import StratifiedSurvey
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.terms import Formula, RandomTerm, citing
from recapture.surveys.formulas.variables import Frame, Variable, VariableTable, true_name
from recapture.surveys.readers.text import dates
from recapture.surveys.strata import Strata

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_SHARES = (0.1, 0.5, 0.9)  # of the run, whose dates are reported
_RUN = "~ scale(Time) + I(scale(Time)^2) + rw(stratum) + (1 | pulse)"
_PULSES = RandomTerm(("pulse",), is_walk=False)  # a gamma effect, which is integrated out; its SD is a CV
_LEAST_CV = 0.2  # of those. No real run is smoother, and NUTS would be very slow if one could be
_OWN_EFFECT = RandomTerm(("stratum",), is_walk=False)
_LEAST_COUNTED = 5
_HIGH_AT_AN_END = 0.3  # of the peak
_MOST_FILLED = 0.5  # the share of N, above which it rests more on the smooth run than on any count


class Season:
    """The `weeks`, of which each was `fished` for a share. It is the `Regression` that `FormulaSolver` fits.

    A week that has no count has a share of 0, and a catch of 0 that plays no part.
    """

    main, method, c_hat, seen, can_replicate = "N", "mle", 1.0, None, True

    def __init__(self, weeks: Strata, fished: np.ndarray, capture: str, covariates: Frame) -> None:
        self.weeks, self.fished, self.capture, self.labels = weeks, fished, capture, list(weeks.releases)
        self.recaptured, is_counted = weeks.recaptures.diagonal(), fished > 0
        if is_counted.sum() < _LEAST_COUNTED:
            raise InputError(f"a smooth run needs a count in at least {_LEAST_COUNTED} strata")
        number = np.arange(len(fished), dtype=float)
        built_in = {"Time": Variable(number, "week"), "stratum": Variable(number + 1, "week")}
        variables = {name: Variable(each, "week") for name, each in covariates.items()} | built_in
        # A week with no marks and no count says nothing of its efficiency, so its covariates may be missing.
        self._has_p = is_counted | (weeks.released > 0)
        with citing("capture", capture):
            formula = Formula.of(capture, lambda name: true_name(name, list(variables), {}))
            formula = formula._replace(random=tuple(dict.fromkeys([*formula.random, _OWN_EFFECT])))
            table = VariableTable(variables, self._has_p, np.ones(1))
            self.predictors = {"capture": Predictor.of(Modelled("capture", "p", centre=-2.0), formula, table)}
        efficiency = (self.recaptured.sum() + 1) / (weeks.released.sum() + 2)
        typical = np.log((weeks.unmarked[is_counted] + 1) / fished[is_counted] / efficiency).mean()
        every_week = VariableTable(built_in, number >= 0, np.ones(1))
        run = Modelled("run", "run", LOG, float(typical), 1.5)
        self.predictors["run"] = Predictor.of(run, Formula.of(_RUN), every_week, _PULSES)

    @classmethod
    def of(
        cls, counts: Mapping[str, object], releases: object, fished: object, capture: str | None, covariates: Frame
    ) -> Season:
        """Check the `counts`, which are released, recaptured and unmarked. A missing catch is a week with no count."""
        lists = {name: checks.listed(name, each) for name, each in counts.items()}
        checks.same_length(**lists)
        is_counted = ~is_missing(lists["unmarked"])
        # If the trap did not run, a trial that found no marks says nothing of its efficiency.
        is_tried = is_counted | ~(is_missing(lists["recaptured"]) | [each == 0 for each in lists["recaptured"]])
        masks = is_tried, is_tried, is_counted
        released, recaptured, unmarked = (
            [each if is_known else 0 for each, is_known in zip(*own)] for own in zip(lists.values(), masks)
        )
        weeks = Strata.of_weeks(released, recaptured, unmarked, releases)
        given = [1.0] * len(unmarked) if fished is None else checks.listed("fished", fished)
        checks.same_length(unmarked=unmarked, fished=given)
        shares = np.array([checks.number("fished", x, i) if is_counted[i] else 0.0 for i, x in enumerate(given)])
        for row in np.flatnonzero((shares > 1) | (shares < 0) | ((shares == 0) & (weeks.unmarked > 0)))[:1].tolist():
            cause = "give the share of the stratum in which the trap ran, from 0 to 1, and above 0 if there is a catch"
            raise InputError(f"fished is {shares[row]:g}; {cause}", "fished", row)
        return cls(weeks, shares, capture or "~ 1", covariates)

    def default_priors(self) -> Priors:
        return {name: prior for each in self.predictors.values() for name, prior in each.default_priors().items()}

    def summary(self) -> dict[str, Json]:
        counts = {"released": self.weeks.released, "recaptured": self.recaptured, "unmarked": self.weeks.unmarked}
        found = {name: each.tolist() for name, each in {**counts, "fished": self.fished}.items()}
        return {"releases": self.labels, **found, "capture": self.capture}

    @property
    def is_empty(self) -> bool:
        return not (self.recaptured.any() and self.weeks.unmarked.any())

    @cached_property
    def _unlisted(self) -> dict[str, FittedCells]:
        return dict.fromkeys(self.predictors, FittedCells({}, []))  # each week has its own rows instead

    @cached_property
    def reported(self) -> Sequence[Reported]:
        labels = [RowLabel(f"p[{label}]") if has_p else None for label, has_p in zip(self.labels, self._has_p)]
        return [*reported_of(self.predictors, self._unlisted), Reported("p", labels, "probability")]

    @cached_property
    def drawn(self) -> Sequence[Reported]:
        least = self.weeks.released + self.weeks.unmarked
        return [
            Reported("N", [RowLabel("N", None, float(least.sum()))], "size"),
            Reported("passed", [RowLabel(f"passed[{share:.0%}]") for share in _SHARES], "positive"),
            Reported("N_stratum", [RowLabel(f"N_stratum[{label}]") for label in self.labels], "size"),
        ]

    def _rates(self, unknowns: ByParameter) -> tuple[Array, Array, Array]:
        """Return each week's efficiency, its expected run of unmarked animals, and the dispersion of those."""
        logit_p, log_run = (each.over_cells(unknowns[name]) for name, each in self.predictors.items())
        return expit(logit_p), exp(log_run), 1 / (_LEAST_CV**2 + unknowns["run"].sds[-1] ** 2)

    def statement(self, prior: PriorMaker) -> PyMCModel:
        """Return the PyMC model: binomial recaptures, and a negative binomial catch in each week that has a count."""
        import pymc as pm

        counted, (of_p, of_run) = np.flatnonzero(self.fished), self.predictors.values()
        coords = {"stratum": self.labels, "counted": [self.labels[i] for i in counted]}
        with pm.Model(coords=coords, model=None) as model:
            p, run, dispersion = self._rates(add_predictors(self.predictors, self._unlisted, prior))
            p = pm.Deterministic("p", written_as(p, f"invlogit({of_p.in_symbols})"), dims="stratum")
            run = pm.Deterministic("run", written_as(run, f"exp({of_run.in_symbols})"), dims="stratum")
            released = design("released", self.weeks.released, dims="stratum")
            pm.Binomial("recaptured", released, p, observed=self.recaptured, dims="stratum")
            mean = written_as((run * p * self.fished)[counted], "run * p * fished")
            alpha = pm.Deterministic("dispersion", dispersion)
            pm.NegativeBinomial("unmarked", mu=mean, alpha=alpha, observed=self.weeks.unmarked[counted], dims="counted")
        return model

    compact_statement = statement

    def level_for(self, name: str, level: float) -> float:
        return level

    def drawn_sizes(self, posterior: Dataset, rng: np.random.Generator) -> Mapping[str, DataArray]:
        """Draw the animals that passed uncaught, and return each week's N, their total, and when the run passed."""
        from recapture.inference.sampling.stack import xr

        run, caught, k = (
            posterior["run"],
            posterior["p"].values * self.fished,
            posterior["dispersion"].values[..., None],
        )
        rate = rng.gamma(k + self.weeks.unmarked, run.values / (k + run.values * caught))  # given the catch
        unmarked = self.weeks.unmarked + rng.poisson(np.minimum(rate * (1 - caught), 1e15))
        by_week = run.copy(data=self.weeks.released + unmarked)
        so_far = np.pad(unmarked.cumsum(axis=-1), ((0, 0), (0, 0), (1, 0))).reshape(-1, len(self.labels) + 1)
        passed = [np.interp(np.multiply(_SHARES, each[-1]), each, self._edges) for each in so_far]
        when = xr.DataArray(np.reshape(passed, (*run.shape[:2], -1)), dims=("chain", "draw", "share"))
        return {"N_stratum": by_week, "N": by_week.sum("stratum"), "passed": when}

    @cached_property
    def _edges(self) -> np.ndarray:
        """The start of each stratum and the end of the last: its label if those are rising numbers, or else from 1."""
        starts = np.array([float(each) if each.isdecimal() else np.nan for each in self.labels])
        starts = starts if (np.diff(starts) > 0).all() else np.arange(1.0, len(starts) + 1)
        return np.append(starts, 2 * starts[-1] - starts[-2])

    @property
    def observed(self) -> Mapping[str, np.ndarray]:
        return {"recaptured": self.recaptured, "unmarked": self.weeks.unmarked[self.fished > 0]}

    def replicate(self, rng: np.random.Generator, unknowns: ByParameter) -> Mapping[str, np.ndarray]:
        p, run, k = self._rates(unknowns)
        unmarked = rng.poisson(rng.gamma(k, (run * p * self.fished)[self.fished > 0] / k))
        return {"recaptured": rng.binomial(self.weeks.released, p), "unmarked": unmarked}

    def tallies(self, replicates: Sequence[Mapping[str, np.ndarray]]) -> Replicates:
        labels = {"recaptured": self.labels, "unmarked": [self.labels[i] for i in np.flatnonzero(self.fished)]}
        drawn = {name: np.array([each[name] for each in replicates]) for name in labels}
        return Replicates(dict(self.observed), drawn, labels)


def is_missing(values: Sequence[object]) -> np.ndarray:
    return np.array([each is None or str(each) in ("nan", "NA", "<NA>", "") for each in values], dtype=bool)


def cautions(season: Season, solver: object, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Say which weeks were filled and when the run passed, and warn of any counted week that is unlike the others."""
    by_name, weeks, is_counted = {row.quantity: row for row in rows}, season.weeks, season.fished > 0
    filled = [label for label, own in zip(season.labels, is_counted) if not own]
    if filled and "N" in by_name:
        share = sum(by_name[f"N_stratum[{label}]"].value or 0 for label in filled) / (by_name["N"].value or 1)
        at_an_end = " One is at an end of the season, where the run is extrapolated." * (not is_counted[[0, -1]].all())
        yield Caution(
            "weakly-identified",
            f"There is no count for {listing(filled)}. The smooth run puts {share:.0%} of N there; a pulse that came "
            f"just then, as with a flood that stopped the trap, would be missed.{at_an_end}",
            serious=share > _MOST_FILLED,
        )
    sizes = [by_name[name].value or 0 for label in season.labels if (name := f"N_stratum[{label}]") in by_name]
    if sizes and max(sizes[0], sizes[-1]) > _HIGH_AT_AN_END * max(sizes):
        message = "The run is high in the first or last stratum. N and the passage are only of these strata."
        yield note("not-applicable", message)
    with suppress(KeyError):
        yield from _dates_of_passage(season, [by_name[f"passed[{share:.0%}]"] for share in _SHARES])
    scaled = np.round(weeks.unmarked[is_counted] / season.fished[is_counted])
    labels = np.array(season.labels)[is_counted].tolist()
    counted = Strata.of_weeks(weeks.released[is_counted], season.recaptured[is_counted], scaled, labels)
    yield from outlying.gaps(counted)
    if season.predictors["capture"].names == ["stratum"]:  # a covariate may explain an unusual trial
        unpooled = np.arange(len(labels))
        yield from outlying.trials(StratifiedSurvey(counted, (unpooled, unpooled), is_hierarchical=True))


def _dates_of_passage(season: Season, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Give the rows of passage as dates, if each stratum is labelled by that on which it starts."""
    order = dates.likelier_order(season.labels) if dates.are_dates(season.labels) else ""
    starts = [found for label in season.labels if order and (found := dates.full_date(label, order))]
    if len(starts) < len(season.labels) or starts != sorted(starts):
        return
    days = [(each - starts[0]).days for each in (*starts, starts[-1] + (starts[-1] - starts[-2]))]

    def as_date(stratum: float | None) -> str:
        return str(starts[0] + timedelta(int(np.interp(stratum or 0, np.arange(1, len(days) + 1), days))))

    said = [
        f"{share:.0%} by {as_date(row.value)} ({as_date(row.lower)} to {as_date(row.upper)})"
        for share, row in zip(_SHARES, rows)
    ]
    yield note("not-applicable", f"Of the unmarked run, {listing(said)} had passed, if each date starts its stratum.")
