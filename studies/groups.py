"""Several sites or years of one model: each group's N, their total, and the ratio of two."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from inspect import signature
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, Self

from recapture.inference.given_priors import as_record
from recapture.inference.parameters import Priors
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
from recapture.studies.formula_sets import has_formulas
from recapture.surveys import checks
from recapture.surveys.errors import LEFT_OUT, InputError

if TYPE_CHECKING:
    import pymc as pm
    from graphviz import Digraph


_TOGETHER = (
    "a model with formulas fits its groups together, so read them as one model, as in CJS.read(path, groups='sex'), "
    "and name the group in any formula that should tell them apart"
)


class Groups(Shown):
    """Several sites or years under one kind of model, with the total of their sizes and the ratio of two.

    Parameters
    ----------
    models : mapping of str to Model
        The model of each group, by label. There must be at least two, all of one class.
    hierarchical : bool, default False
        Whether to pool the capture probability partly, by MCMC, which m0, removal and petersen allow. Otherwise the
        groups are fitted separately.
    ratio : pair of str, optional
        The labels of the numerator and the denominator of `N_ratio`. By default the second group is divided by the
        first.
    priors : mapping, optional
        The priors of a hierarchical fit: on "N", which applies to each group (1/N by default), and on the mean "mu"
        (normal(0, 2)) and the SD "sigma" (half-normal(1)) of the logit of the capture probability. A prior on N that
        all the models share is used too, and any other prior of theirs is refused. Groups that are fitted separately
        take their priors from their own models.

    Examples
    --------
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
        if any(map(has_formulas, self._models.values())):
            raise InputError(_TOGETHER)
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
        """Read the groups from a file that has a column `group`, or whose groups are named by the option `groups`.

        Parameters
        ----------
        model : type
            The class of each group's model, such as `Removal`.
        source : path, open file or data frame
            The data.
        hierarchical : bool, default False
            Whether to pool the capture probability partly. If the model has its own argument of this name, as
            `Stratified` does, it pools within each group instead.
        ratio : pair of str, optional
            The labels of the numerator and the denominator of `N_ratio`.
        **options
            Reading options and the model's own arguments, as for `Model.read`. `groups` names the column of group
            labels, or a MARK file's columns of counts. `priors` go to the hierarchical model if the groups are pooled,
            and otherwise to each group's own.
        """
        hierarchical = checks.boolean("hierarchical", hierarchical)
        if hierarchical and "hierarchical" in signature(model).parameters:  # it pools within each survey
            options["hierarchical"], hierarchical = True, False
        priors = options.pop("priors", None) if hierarchical else None
        return cls(labelled(read_models(model, source, options)), hierarchical=hierarchical, ratio=ratio, priors=priors)

    @property
    def models(self) -> Mapping[str, Model]:
        """The model of each group, by label."""
        return MappingProxyType(self._models)

    @property
    def priors(self) -> Priors:
        """The priors of the hierarchical model, or those of the first group if the groups are fitted separately."""
        return MappingProxyType((self.analysis or self._first.analysis).priors)

    @property
    def data(self) -> dict[str, Json]:
        """The data of each group, with the total of the animals and the most occasions if there are histories."""
        each = {label: model.data for label, model in self.models.items()}
        if not all("animals" in data for data in each.values()):
            return {"groups": each}
        return {
            "animals": sum(data["animals"] for data in each.values()),
            "occasions": max(data["occasions"] for data in each.values()),
            "groups": each,
        }

    def pymc(self, form: Literal["textbook"] | None = None) -> pm.Model:
        """Return the `pm.Model` of a hierarchical fit; see `Model.pymc`."""
        return pymc_forms.pymc(self._pooled("pymc"), form)

    def graph(self) -> Digraph:
        """Return the diagram of a hierarchical model."""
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
        """Fit the groups as `Model.fit` does, and add `N_total` and `N_ratio`.

        Parameters
        ----------
        level : float, default 0.95
            The level of the intervals.
        mcmc : bool, default False
            Whether also to sample each group's posterior. A hierarchical fit always uses MCMC.
        seed : int, optional
            The random seed for MCMC. By default a fresh one is chosen and reported.
        draws : int, optional
            The number of draws in each chain. By default sampling repeats with more, at most twice, if its checks fail.
        jobs : int, optional
            The number of workers that share the separate fits, as joblib's `n_jobs`. It cannot change the result.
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
        """Return the hierarchical analysis for the public `method` that needs it, or refuse if there is none."""
        if not self.analysis:
            raise InputError(f"groups fitted separately have a PyMC model each: use .models[label].{method}()")
        # This is not checked sooner, since a saved result must open whatever priors its groups had.
        hierarchy.check_priors_of_groups(self.models, self.analysis.priors)
        return self.analysis

    def _blocks(self) -> Iterator[Block]:
        return fits.of_model(self.description, judging.reading_cautions(self.read_warnings))


def _checked_ratio(ratio: Sequence[str] | None, labels: list[str]) -> tuple[str, str]:
    """Return the labels of the ratio's numerator and denominator, by default the second group and the first."""
    if ratio is None:
        return labels[1], labels[0]
    if isinstance(ratio, str) or len(ratio) != 2:
        raise InputError(f"ratio is {ratio!r}; name two groups")
    numerator, denominator = (checks.choice("a group in ratio", str(label), labels) for label in ratio)
    return numerator, denominator


def labelled(found: Mapping[str | None, Model]) -> dict[str, Model]:
    """Return a file's models by group label. If only one of its groups was usable, refuse it with the reason."""
    for warning in found[None].read_warnings if None in found else ():
        if warning.code == LEFT_OUT:
            raise InputError(f"this needs at least two groups, but only one can be fitted. {warning.message}")
    return {str(label): model for label, model in found.items()}
