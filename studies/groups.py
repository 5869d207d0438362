"""Several sites or years of one model: each group's N, their total, and the ratio of two."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from recapture.inference import summaries
from recapture.inference.combining import ratio_quantiles, sum_quantiles
from recapture.inference.posterior import tilted
from recapture.inference.priors import Prior
from recapture.inference.results import Caution, Diagnostics, Estimate, Result
from recapture.inference.views import Shown
from recapture.models import fitting
from recapture.models.base import Model, Priors
from recapture.models.reading import read_models
from recapture.studies.hierarchy import Hierarchy
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_PRIOR_LED = 20  # an upper limit this many times the lower marks a group that its data do not bound


class Groups(Shown):
    """`models` holds a model of one kind for each label. They are fitted separately, unless `hierarchical`.

    A hierarchical fit (of m0, removal or petersen) partly pools the capture probability, by MCMC; its `priors` are
    on "N" and on the mean "mu" and SD "sigma" of the logit. `ratio` names the groups whose sizes are divided, by
    default the second by the first.

    >>> import recapture as rc
    >>> pools = rc.Groups({"upper": rc.Removal([60, 25, 9]), "lower": rc.Removal([90, 41, 15])})
    >>> pools.fit()["N_total", "posterior"].value
    260.0
    """

    _layout = "of_model"

    def __init__(
        self,
        models: Mapping[str, Model],
        *,
        hierarchical: bool = False,
        ratio: Sequence[str] | None = None,
        priors: Priors = None,
    ) -> None:
        self.models = MappingProxyType({str(label): model for label, model in dict(models).items()})
        kinds = {type(model) for model in self.models.values()}
        if len(self.models) < 2 or len(kinds) > 1 or not issubclass(kinds.pop(), Model):
            raise InputError(
                "this needs at least two groups, all with the same model; in a file, --groups names their column"
            )
        self._first = next(iter(self.models.values()))
        self.name, self.notes = self._first.name, self._first.notes
        labels = list(self.models)
        if ratio is not None and (isinstance(ratio, str) or len(ratio) != 2):
            raise InputError(f"ratio is {ratio!r}; name two groups")
        top, bottom = (checks.choice("a group in ratio", str(label), labels) for label in ratio or labels[1::-1])
        self._ratio = top, bottom
        self._hierarchy = Hierarchy(self.models, self._ratio, priors) if hierarchical else None
        if priors and not hierarchical:
            raise InputError("groups fitted separately take their priors from their own models")

    @classmethod
    def read(
        cls,
        model: type[Model],
        source: Any,
        *,
        hierarchical: bool = False,
        ratio: Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        """From a file with a column `group`, or with `groups` naming its group column or a MARK file's counts."""
        priors = options.pop("priors", None) if hierarchical else None
        found: Any = read_models(model, source, options)
        return cls(found, hierarchical=hierarchical, ratio=ratio, priors=priors)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """Those of the hierarchical model, or of the first group."""
        return (self._hierarchy or self._first).priors

    @property
    def data(self) -> dict[str, Any]:
        """Each group's data, and the animals in all if there are histories."""
        each = {label: model.data for label, model in self.models.items()}
        totals: dict[str, Any] = (
            {"animals": sum, "occasions": max} if all("animals" in data for data in each.values()) else {}
        )
        return {name: total(data[name] for data in each.values()) for name, total in totals.items()} | {"groups": each}

    def pymc(self) -> Any:
        """The `pm.Model` of a hierarchical fit."""
        if not self._hierarchy:
            raise InputError("groups fitted separately have a PyMC model each: use .models[label].pymc()")
        return self._hierarchy.pymc()

    def fit(
        self, level: float = 0.95, *, mcmc: bool = False, seed: int | None = None, draws: int | None = None
    ) -> Result:
        """As `Model.fit`, with `N_total` and `N_ratio`. A hierarchical fit always uses MCMC."""
        level = checks.share("level", level)
        if self._hierarchy:
            return self._pooled(self._hierarchy, level, seed, draws)
        seed = checks.seed(seed) if mcmc else None
        seeds = np.random.default_rng(seed).integers(2**31, size=len(self.models)).tolist()
        parts = {
            label: model.fit(level, mcmc=mcmc, seed=own, draws=draws)
            for (label, model), own in zip(self.models.items(), seeds)
        }
        rows, tests, cautions = (
            [replace(item, group=label) for label, part in parts.items() for item in getattr(part, kind)]
            for kind in ("estimates", "tests", "warnings")
        )
        overall = [*self._total(parts, level), *self._quotient(parts, level)]
        if improper := [label for label, model in self.models.items() if not model._is_proper()]:
            message = f"The total has no posterior, since {summaries.listing(improper)} has none."
            cautions.append(
                Caution("improper-posterior", f"{message} A hierarchical fit or a proper prior would give one.")
            )
        cautions += _total_led_by_priors(overall, parts.values())
        health = [part.diagnostics for part in parts.values() if part.diagnostics]
        worst = None
        if health:
            rhat, ess, divergences = zip(*(vars(each).values() for each in health))
            worst = Diagnostics(max(rhat), min(ess), sum(divergences))
        return Result(
            self, level, (*rows, *overall), tuple(tests), tuple(cautions), {}, worst, None, seed, _parts=parts
        )

    def _total(self, parts: Mapping[str, Result], level: float) -> Iterator[Estimate]:
        best = [fitting.best_fit(part.model, part.estimates) for part in parts.values()]
        values, errors = ([getattr(row, name, None) for row in best] for name in ("value", "se"))
        if best[0] and None not in values:
            yield Estimate("N_total", best[0].method, sum(values), None if None in errors else math.hypot(*errors))  # type: ignore[arg-type]
        if exact := _posteriors(parts.values()):
            yield summaries.quantile_row("N_total", "posterior", sum_quantiles(exact, summaries.probabilities(level)))
        if drawn := _draws(parts.values()):
            yield summaries.draws_row("N_total", np.sum(drawn, axis=0, dtype=float), level, has_sd=False)

    def _quotient(self, parts: Mapping[str, Result], level: float) -> Iterator[Estimate]:
        pair, rows = [parts[label] for label in self._ratio], []
        if exact := _posteriors(pair):
            rows.append(
                summaries.quantile_row(
                    "N_ratio", "posterior", ratio_quantiles(exact[0], exact[1], summaries.probabilities(level))
                )
            )
        if drawn := _draws(pair):
            rows.append(summaries.draws_row("N_ratio", drawn[0] / drawn[1], level, has_sd=False))
        return (replace(row, group=" / ".join(self._ratio)) for row in rows)

    def _pooled(self, hierarchy: Hierarchy, level: float, seed: int | None, draws: int | None) -> Result:
        result = fitting.with_draws(Result(hierarchy, level, ()), fitting.draw(hierarchy, seed, draws))
        own = [replace(row, quantity="N", group=label) for label, row in zip(self.models, result.estimates)]
        overall = [
            replace(row, group=" / ".join(self._ratio)) if row.quantity == "N_ratio" else row
            for row in result.estimates[len(own) :]
        ]
        cautions = list(result.warnings)
        for row, least in zip(own, hierarchy._likelihood.least):
            if not least:
                message = (
                    "No animal was caught here. The prior 1/N allows no empty group, so read its N as an upper limit."
                )
                cautions.append(Caution("no-information", message, row.group))
            elif row.upper and row.lower and row.upper > _PRIOR_LED * row.lower:
                message = (
                    "Even with pooling these data hardly bound N; its upper limit rests on the priors of mu and sigma."
                )
                cautions.append(Caution("prior-sensitive", message, row.group))
        return replace(result, model=self, estimates=(*own, *overall), warnings=tuple(cautions))


def _total_led_by_priors(rows: Sequence[Estimate], parts: Collection[Result]) -> Iterator[Caution]:
    """Each prior's small pull adds up over the groups, while the interval grows only as the root of their number."""
    total = next((row for row in rows if row.quantity == "N_total" and row.method in ("posterior", "mcmc")), None)
    if total is None or total.value is None or total.lower is None:
        return
    medians = [tilted(each, -1).median for each in _posteriors(parts)]
    other = sum(medians or [summaries.draw_quantiles(N, 0.5, 1 / N)[0] for N in _draws(parts)])
    if total.value - other > max((total.value - total.lower) / 2, len(parts)):
        yield Caution(
            "prior-sensitive",
            f"The posterior of the total is pulled up by the groups' long upper tails, and may miss the truth: it is "
            f"{total.value:,.0f}, while under priors that lean a little lower the medians add to {other:,.0f}. "
            "Report the total from a hierarchical fit instead, or state proper priors.",
        )


def _posteriors(parts: Any) -> list[Any]:
    found = [part.posteriors.get(part.model._main) for part in parts]
    return [] if None in found else found


def _draws(parts: Any) -> list[np.ndarray]:
    """Of N in each group, cut to the same length."""
    if any(part.draws is None for part in parts):
        return []
    found = [fitting.reported_draws(part.model, part.draws)[part.model._main] for part in parts]
    return [each[: min(map(len, found))] for each in found]
