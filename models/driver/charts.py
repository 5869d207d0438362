"""The plots that a fit can give, and the figures that each needs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from recapture.inference.general.labels import labelled_draws
from recapture.inference.results import Estimate, Findings
from recapture.inference.sampling.draws import reported_draws
from recapture.inference.solver import Draws
from recapture.models.driver import predicting, sensitivity
from recapture.models.driver.contract import Analysis
from recapture.output.chart import Chart
from recapture.output.description import OWN, Description
from recapture.output.plots import answers, distributions, effects, intervals, joint, likelihood, predictive
from recapture.output.selection import Selection
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_WIDER_TAILS = 25  # a profile is drawn out to the limits that leave this many times less in the tails
_NEIGHBOURING_PRIORS = 6  # in the plot of sensitivity, unless the user gives the priors
_PRIOR_REPLICATES = 2000


def _needs_one_group(kind: str) -> InputError:
    return InputError(f"the {kind} plot is of one group: fit that group's own model, from .models[label]")


def _pair(quantities: object) -> tuple[str, str]:
    match quantities:
        case [str(first), str(second)]:
            return first, second
    raise InputError(f'quantity is {quantities!r}; give one name, or a pair such as ("N", "M")')


def prior_predictive(analysis: Analysis) -> Chart:
    """Return the chart of the data that the priors imply. It needs no fit, and is the same each time."""
    from recapture.inference.general import replicates

    return predictive.of_priors(replicates.prior_predictive(analysis.statement(), _PRIOR_REPLICATES, seed=1))


@dataclass(frozen=True)
class Charts:
    """The charts of one fit. `analysis` is None for groups that were fitted separately."""

    model: Description
    analysis: Analysis | None
    found: Findings

    def chosen(self, kind: str | None, quantity: str | Sequence[str] | None, priors: object = None) -> Chart:
        """Return the chart of this kind and quantity, or raise an InputError that says why the fit has none.

        `priors` are those that the user gives for the chart of sensitivity.
        """
        kind = kind or ("sensitivity" if priors is not None else self._default_kind())
        if priors is not None and kind != "sensitivity":
            raise InputError('only the "sensitivity" plot takes priors; for any other, give them to the model')
        if kind == "joint":
            return self._joint(quantity)
        if not isinstance(quantity, str | None):
            raise InputError(f'quantity is {quantity!r}; give one name, since only the "joint" plot takes two')
        if kind == "sensitivity":
            return self._sensitivity(quantity or self.model.main, priors)
        if kind == "prior-predictive":
            return prior_predictive(self._single_analysis(kind))
        if kind == "estimates":
            return self._estimates(quantity or self.model.size)
        if kind == "predictive":
            return self._predictive()
        if kind == "effects":
            return next(self._effects(quantity))
        if kind == "main":
            return self._main()
        if kind == "population" and (quantity or "N") == "N" and (present := answers.present(self.selection)):
            return present
        if kind in ("population", "sites"):
            return answers.population(self.selection, quantity)
        if kind == "survival":
            return answers.survival(self.selection)
        if kind in ("posterior", "profile"):
            return (self._posterior if kind == "posterior" else self._profile)(quantity or self.model.main)
        own = {chart.kind: chart for chart in self._model_charts()}
        if kind not in own:
            kinds = ", ".join(self._kinds()) or "none"
            raise InputError(f"kind is {kind!r}, and this fit has no such plot; choose from {kinds}")
        return own[kind]

    @cached_property
    def selection(self) -> Selection:
        return Selection(self.model, self.found)

    def for_report(self) -> tuple[list[Chart], list[Chart]]:
        """Return the main chart of a report, if there is one, and then the others."""
        main = []
        with suppress(InputError):
            main.append(self._main())
        return main, [each for each in self._every() if each.caption not in [chart.caption for chart in main]]

    def _main(self) -> Chart:
        """Return the chart that best shows the answer."""
        headline = self.found.headline
        kinds = ["population", "posterior"] if self._is_own else ["run", "sites"]
        if self.model.area_unit and headline and headline.quantity == "density":  # it has no course through time
            kinds = ["moves"]
        if headline and "survival" in headline.quantity and not self._is_own:
            kinds = ["survival", "effects", *kinds]
        for kind in kinds if headline or self.found.parts else ():
            with suppress(InputError):
                if kind != "run" or any(chart.kind == kind for chart in self._model_charts()):
                    return self.chosen(kind, None)
        raise InputError("this fit has no answer to plot; its warnings say why")

    def _every(self) -> Iterator[Chart]:
        """Yield the usual charts, leaving out those that this fit cannot give."""
        main = self.model.main
        sizes = self.analysis.solver.sizes if self.analysis else ()
        others = [name for name in self.found.posteriors if name not in sizes]
        wanted = [("posterior", name) for name in (main, *others)]
        whole = main.partition("[")[0] if self._is_own else self.model.size
        wanted += [("estimates", whole), *(("profile", name) for name in (main, *others[:1]))]
        wanted += [("joint", name) for name in others if self.found.posteriors[name].is_count]  # others take seconds
        wanted += [("sensitivity", main), ("population", ""), ("survival", "")]
        wanted += [("population", "recruits")] * self.model.is_open
        for kind, quantity in wanted:
            with suppress(InputError):
                yield self.chosen(kind, quantity)
        with suppress(InputError):
            yield from self._effects(None)
        yield from self._model_charts()
        if self.found.predictive:
            yield self._predictive()

    def _kinds(self) -> list[str]:
        """Return the kinds of plot that this fit has."""
        kinds = [chart.kind for chart in self._every()]
        if self.analysis and not self.model.has_groups:
            has_pairs = self.found.posteriors and self.analysis.solver.conditionals(self.model.main)
            kinds += ["joint"] * bool(has_pairs) + ["prior-predictive"]
        return list(dict.fromkeys(kinds))

    def _default_kind(self) -> str:
        if self.model.lead_chart and (self.analysis or not self.model.has_groups or self.model.is_open):
            return self.model.lead_chart
        has_posterior = self.found.posteriors or self.found.draws
        return "posterior" if has_posterior and not self.model.has_groups else "estimates"

    @property
    def _is_own(self) -> bool:
        return self.model.name == OWN

    @cached_property
    def _draws(self) -> Draws:
        if self._is_own and self.found.draws is not None:  # a saved one has no solver
            return labelled_draws(self.found.draws["posterior"].to_dataset())
        if self.analysis is None or self.found.draws is None:
            return {}
        return reported_draws(self.analysis.solver, self.found.draws)

    def _single_analysis(self, kind: str) -> Analysis:
        """Return the analysis, for a `kind` of plot that is refused for groups."""
        if self.analysis is None and self._is_own:
            raise InputError(f"the {kind} plot needs the model itself, which a saved result does not hold")
        if self.analysis is None or self.model.has_groups:
            raise _needs_one_group(kind)
        return self.analysis

    def _model_charts(self) -> list[Chart]:
        """Return the charts that the model defines for itself, beyond those that every model has."""
        analysis = self.analysis
        if analysis is None or analysis.solver.is_empty:
            return []
        definition, survey, found = analysis.definition, analysis.survey, self.found
        return [
            *definition.charts(survey, analysis.solver),
            *definition.charts_of_rows(survey, found.estimates, found.level),
        ]

    def _effects(self, quantity: str | None) -> Iterator[Chart]:
        timeline = self.model.populations[None].timeline
        for each in predicting.effects_of(self.analysis, self.found, quantity):
            names: Sequence[str] = timeline.names if timeline and each.grid.along in ("time", "session") else ()
            if timeline and timeline.occasions and (each.name, each.grid.along) == ("p", "time"):
                names = timeline.occasions
            unit = timeline.unit if timeline and each.name in ("survival", "growth", "recruitment") else ""
            yield effects.effect(each, self.found.level, names, unit.partition(" between")[0])

    def _estimates(self, quantity: str) -> Chart:
        """Return the chart of one quantity by each method, or of each element of a vector such as N."""
        elements = [
            replace(row, quantity=quantity, group=row.quantity[len(quantity) + 1 : -1])
            for row in self.found.estimates
            if row.quantity.startswith(f"{quantity}[") and not row.group
        ]
        rows = intervals.drawable(self.found.estimates, quantity) or intervals.drawable(elements, quantity)
        if not rows:
            raise InputError(f"this fit has no estimate of {quantity} to plot")
        headline = [self._labelled(each) for each in [self.found.headline] if each]
        return intervals.estimates(list(map(self._labelled, rows)), self.found.level, next(iter(headline), None))

    def _labelled(self, row: Estimate) -> Estimate:
        return replace(row, quantity=self.model.with_labels(row.quantity, row.group))

    def _posterior(self, quantity: str) -> Chart:
        if self.analysis is None and not self._is_own:
            raise _needs_one_group("posterior")
        if not (self.found.posteriors or self._draws):
            raise InputError("this fit has no posterior to plot; its warnings say why")
        checks.choice("quantity", quantity, {**self.found.posteriors, **self._draws})
        bayesian = [row for row in self.found.estimates if row.method in ("posterior", "mcmc")]
        wanted = self.analysis.solver.with_group(Estimate(quantity, "", None)) if self.analysis else None
        row = next(
            row
            for row in bayesian
            if row.quantity == quantity or (wanted and (row.quantity, row.group) == (wanted.quantity, wanted.group))
        )
        prior = None
        if self.analysis:
            # In Bailey's trellis, the prior on N is that of the first.
            is_first_size = quantity == "N[1]" and "N_first" in self.analysis.solver.parameters
            prior = self.analysis.priors.get("N" if is_first_size else quantity)
        exact, draws = self.found.posteriors.get(quantity), self._draws.get(quantity)
        return distributions.posterior(self._labelled(row), self.found.level, exact, draws, prior)

    def _profile(self, quantity: str) -> Chart:
        solver, level = self._single_analysis("profile").solver, self.found.level
        if not solver.curves:
            raise InputError(f"{self.model.name} has no profile likelihood for these data; its warnings say why")
        found = solver.profile(checks.choice("quantity", quantity, solver.curves), level)
        if math.isnan(found.lower):
            raise InputError(f"no value of {quantity} could have given these data, so it has no profile")
        wider = solver.profile(quantity, 1 - (1 - level) / _WIDER_TAILS)
        own = (row.method for row in self.found.estimates if (row.quantity, row.lower) == (quantity, found.lower))
        return likelihood.profile(
            self.model.with_labels(quantity), next(own, "mle"), level, found, *likelihood.window(found, wider)
        )

    def _joint(self, quantities: str | Sequence[str] | None) -> Chart:
        """Return the chart of a pair of quantities, or of the population size with one, or with the model's choice."""
        solver = self._single_analysis("joint").exact_solver()
        first, second = (solver.main, quantities) if isinstance(quantities, str | None) else _pair(quantities)
        return joint.regions(solver.joint_posterior(first, None if second == first else second))

    def _sensitivity(self, quantity: str, priors: object) -> Chart:
        analysis = self._single_analysis("sensitivity")
        if not self.found.posteriors:
            raise InputError("prior sensitivity is drawn for an exact posterior, and this fit has none")
        own = self.found.posteriors[checks.choice("quantity", quantity, self.found.posteriors)]
        if priors is not None:
            others = sensitivity.under_given_priors(analysis, quantity, priors, distributions.MOST_OTHER_PRIORS)
        elif quantity == self.model.main:
            others = sensitivity.under_other_priors(analysis, self.found, _NEIGHBOURING_PRIORS)
        else:
            raise InputError(f'for the sensitivity of {quantity}, give the priors to try, as in priors=["flat"]')
        return distributions.sensitivity(self.model.with_labels(quantity), self.found.level, own, others)

    def _predictive(self) -> Chart:
        if self.analysis is None and not self._is_own:
            raise _needs_one_group("predictive")
        if not self.found.predictive:
            raise InputError("the predictive plot needs MCMC: fit with mcmc=True, or --mcmc")
        return predictive.of_posterior(self.found.predictive)
