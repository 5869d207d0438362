"""Several sites or years of one model: each group's N, their total, and the ratio of two."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from inspect import signature
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, Self

from recapture.inference.parameters import Priors
from recapture.inference.priors import as_record
from recapture.inference.results import Json
from recapture.models.driver import judging, pymc_forms
from recapture.models.driver.contract import Analysis
from recapture.models.model import GivenPriors, Model, read_models
from recapture.models.result import Result, result_of
from recapture.output import fits
from recapture.output.blocks import Block
from recapture.output.description import Description
from recapture.output.shown import Shown
from recapture.studies import hierarchy, separate
from recapture.surveys import checks
from recapture.surveys.errors import LEFT_OUT, InputError

if TYPE_CHECKING:
    import pymc as pm
    from graphviz import Digraph


class Groups(Shown):
    """`models` holds a model of one kind for each label. They are fitted separately, unless `hierarchical`.

    A hierarchical fit (of m0, removal or petersen) partly pools the capture probability, by MCMC; its `priors` are
    on "N" and on the mean "mu" and SD "sigma" of the logit. A prior on N that all the models share is used too, and
    any other prior of theirs is refused. `ratio` names the groups whose sizes are divided, by default the second by
    the first.

    >>> import recapture as rc
    >>> pools = rc.Groups({"upper": rc.Removal([60, 25, 9]), "lower": rc.Removal([90, 41, 15])})
    >>> pools.fit()["N_total", "posterior"].value
    260.0
    """

    def __init__(
        self,
        models: Mapping[str, Model],
        *,
        hierarchical: bool = False,
        ratio: Sequence[str] | None = None,
        priors: GivenPriors = None,
    ) -> None:
        hierarchical = checks.boolean("hierarchical", hierarchical)
        self._models = {str(label): model for label, model in dict(models).items()}
        kinds = {type(model) for model in self._models.values()}
        if len(self._models) < 2 or len(kinds) > 1 or not issubclass(kinds.pop(), Model):
            raise InputError(
                "this needs at least two groups, all with the same model; in a file, --groups names their column"
            )
        self._first = next(iter(self.models.values()))
        self.name, self.notes = self._first.name, self._first.notes
        self.read_warnings = tuple(
            dict.fromkeys(each for model in self.models.values() for each in model.read_warnings)
        )
        self._ratio = _checked_ratio(ratio, list(self.models))
        self.analysis: Analysis | None = hierarchy.analysis(self.models, self._ratio, priors) if hierarchical else None
        if priors and not hierarchical:
            raise InputError("groups fitted separately take their priors from their own models")

    @classmethod
    def read(
        cls,
        model: type[Model],
        source: object,
        *,
        hierarchical: bool = False,
        ratio: Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        """From a file with a column `group`, or with `groups` naming its group column or a MARK file's counts."""
        hierarchical = checks.boolean("hierarchical", hierarchical)
        if hierarchical and "hierarchical" in signature(model).parameters:  # it pools within each survey
            options["hierarchical"], hierarchical = True, False
        priors = options.pop("priors", None) if hierarchical else None
        return cls(labelled(read_models(model, source, options)), hierarchical=hierarchical, ratio=ratio, priors=priors)

    @property
    def models(self) -> Mapping[str, Model]:
        """By label."""
        return MappingProxyType(self._models)

    @property
    def priors(self) -> Priors:
        """Those of the hierarchical model, or of the first group."""
        return MappingProxyType((self.analysis or self._first.analysis).priors)

    @property
    def data(self) -> dict[str, Json]:
        """Each group's data, and the animals in all if there are histories."""
        each = {label: model.data for label, model in self.models.items()}
        if not all("animals" in data for data in each.values()):
            return {"groups": each}
        return {
            "animals": sum(data["animals"] for data in each.values()),
            "occasions": max(data["occasions"] for data in each.values()),
            "groups": each,
        }

    def pymc(self, form: Literal["textbook"] | None = None) -> pm.Model:
        """The `pm.Model` of a hierarchical fit; see `Model.pymc`."""
        return pymc_forms.pymc(self._pooled("pymc"), form)

    def graph(self) -> Digraph:
        """The diagram of a hierarchical fit."""
        return pymc_forms.graph(self._pooled("graph"))

    def fit(
        self,
        level: float = 0.95,
        *,
        mcmc: bool = False,
        seed: int | None = None,
        draws: int | None = None,
        jobs: int | None = None,
    ) -> Result[Self]:
        """As `Model.fit`, with `N_total` and `N_ratio`. A hierarchical fit always uses MCMC.

        Separate fits are shared among `jobs` workers, as joblib's `n_jobs`; that cannot change the result.
        """
        level, mcmc = checks.share("level", level), checks.boolean("mcmc", mcmc)
        if self.analysis:
            found = hierarchy.fit(self._pooled("fit"), level, seed, draws)
        else:
            found = separate.fit(self.models, self._ratio, level, mcmc, seed, draws, jobs)
        return result_of(self, judging.with_read_warnings(found, self.read_warnings, has_total=True))

    @property
    def description(self) -> Description:
        first, pooled = self._first.description, self.analysis is not None
        record = {
            "notes": self.notes,
            "priors": as_record(self.priors),
            "groups": {label: model.description.record for label, model in self.models.items()},
            "hierarchical": pooled,
            "ratio": self._ratio,
        }
        how = "partly pooled" if pooled else "fitted separately"
        return replace(
            first,
            title=f"{self._first.definition.about.title} ({self.name}, groups {how})",
            assumptions=first.assumptions + (hierarchy.ABOUT.assumptions if pooled else ()),
            methods=(hierarchy.ABOUT.source,) if pooled else (),
            data=self.data,
            notes=self.notes,
            priors=self.priors,
            main="N_total",
            record=record,
        )

    def __reduce__(self) -> tuple[object, ...]:
        priors = self.analysis.chosen_priors if self.analysis else None
        make = partial(type(self), self._models, hierarchical=bool(self.analysis), ratio=self._ratio, priors=priors)
        return make, (), {"notes": self.notes}

    def _pooled(self, method: str) -> Analysis:
        if not self.analysis:
            raise InputError(f"groups fitted separately have a PyMC model each: use .models[label].{method}()")
        # This is not checked sooner, since a saved result must open whatever priors its groups had.
        hierarchy.check_priors_of_groups(self.models, self.analysis.priors)
        return self.analysis

    def _blocks(self) -> Iterator[Block]:
        return fits.of_model(self.description, judging.of_reading(self.read_warnings))


def _checked_ratio(ratio: Sequence[str] | None, labels: list[str]) -> tuple[str, str]:
    if ratio is None:
        return labels[1], labels[0]
    if isinstance(ratio, str) or len(ratio) != 2:
        raise InputError(f"ratio is {ratio!r}; name two groups")
    numerator, denominator = (checks.choice("a group in ratio", str(label), labels) for label in ratio)
    return numerator, denominator


def labelled(found: Mapping[str | None, Model]) -> dict[str, Model]:
    """A file's groups. If just one was usable, the reason is given."""
    for warning in found[None].read_warnings if None in found else ():
        if warning.code == LEFT_OUT:
            raise InputError(f"this needs at least two groups, but only one can be fitted. {warning.message}")
    return {str(label): model for label, model in found.items()}
