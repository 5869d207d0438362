"""Several sites or years of one model: each group's N, their total, and the ratio of two."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from inspect import signature
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, Self, cast

import numpy as np

from recapture.inference.given_priors import as_record
from recapture.inference.parameters import Priors
from recapture.inference.results import Json
from recapture.models.driver import density, judging, pymc_forms
from recapture.models.driver.contract import Analysis
from recapture.models.model import GivenPriors, Model, read_models, record_of
from recapture.models.result import Result, result_of
from recapture.output import fits
from recapture.output.blocks import Block
from recapture.output.description import Description
from recapture.output.shown import Shown
from recapture.studies import group_description, hierarchy, separate
from recapture.studies.formula_sets import has_formulas
from recapture.studies.programme import definition as programme
from recapture.studies.programme import sites
from recapture.studies.programme.definition import Choices
from recapture.studies.programme.regression import Programme
from recapture.studies.programme.sites import SiteTable, Survey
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
        first, and that row is not printed.
    priors : mapping, optional
        The priors of a hierarchical fit: on "N", which applies to each group (1/N by default), and on the mean "mu"
        (normal(0, 2)) and the SD "sigma" (half-normal(1)) of the logit of the capture probability. A prior on N that
        all the models share is used too, and any other prior of theirs is refused. Groups that are fitted separately
        take their priors from their own models.
    abundance : str, optional
        A formula for the log of the mean N, or with `areas` of the mean density, such as "~ year + (1 | site)".
    capture : str, optional
        A formula for the logit of capture, such as "~ depth + I(pass > 1)". Alone, it leaves the sizes free.
    distribution : {"negative-binomial", "poisson"}, optional
        The distribution of each N about its mean. The first is the default.
    totals : str or sequence of str, optional
        The covariates by which there are subtotals, such as "year".
    covariates : DataFrame or dict, optional
        The variables of the formulas, with a value for each group in the order of `models`.
    areas : sequence of float, optional
        The area of each group, in the same order. Every N then has a density too.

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
        abundance: str | None = None,
        capture: str | None = None,
        distribution: str | None = None,
        totals: Sequence[str] | str | None = None,
        covariates: object = None,
        areas: Sequence[float] | None = None,
    ) -> None:
        hierarchical = checks.boolean("hierarchical", hierarchical)
        self._surveys: dict[str, Survey] = {str(label): model for label, model in dict(models).items()}
        self._models = {label: each for label, each in self._surveys.items() if isinstance(each, Model)}
        if any(map(has_formulas, self._models.values())):
            raise InputError(_TOGETHER)
        kinds = set(map(sites.kind_of, self._surveys.values()))
        if len(self._surveys) < 2 or len(kinds) > 1 or not issubclass(kind := kinds.pop(), Model):
            raise InputError(
                "this needs at least two groups, all with the same model; in a file, --groups names their column"
            )
        self.name, self.notes = kind.name, next(iter(self._surveys.values())).notes
        self.read_warnings = tuple(dict.fromkeys(each for own in self._surveys.values() for each in own.read_warnings))
        if areas is None and all(getattr(each, "area", None) for each in self._surveys.values()):
            areas = [each.area or 0.0 for each in self._models.values()]
        self._sites = SiteTable.of(self._surveys, covariates, areas)
        self._hierarchical, self._choices = hierarchical, Choices(abundance, capture, distribution, totals)
        is_beyond_hierarchy = hierarchical and not hierarchy.has_one_probability(kind)
        self._has_formulas = is_beyond_hierarchy or any(each is not None for each in (abundance, capture, distribution))
        if ratio is not None and self._has_formulas:
            raise InputError("under formulas there is no ratio of two groups; a coefficient of abundance compares them")
        if totals and not self._has_formulas:
            raise InputError("totals needs a formula of abundance or capture, such as --capture '~ 1'")
        self._ratio, self._has_ratio = _checked_ratio(ratio, list(self._surveys)), ratio is not None
        self.analysis: Analysis | None = None
        if self._has_formulas:
            self.analysis = programme.analysis(self._sites, self._choices, hierarchical, priors)
        elif hierarchical:
            self.analysis = hierarchy.analysis(self._surveys, self._ratio, priors)
        elif priors:
            raise InputError("groups fitted separately take their priors from their own models")

    @classmethod
    def read(
        cls,
        model: type[Model],
        source: object,
        *,
        hierarchical: bool = False,
        ratio: Sequence[str] | None = None,
        site_data: object = None,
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
        site_data : path or data frame, optional
            More covariates of the groups, joined by any of their columns. If it has them all, a row that matches no
            survey is a site whose N is to be predicted.
        **options
            `abundance`, `capture`, `distribution` and `totals` are as for the class, and `columns={"area": NAME}` gives
            the areas. The rest are reading options and the model's own arguments, as for `Model.read`. `groups` names
            the column of group labels, or a MARK file's columns of counts. `priors` go to the hierarchical model if the
            groups are pooled, and otherwise to each group's own.
        """
        hierarchical = checks.boolean("hierarchical", hierarchical)
        if hierarchical and "hierarchical" in signature(model).parameters:  # it pools within each survey
            options["hierarchical"], hierarchical = True, False
        shared = [name for name in Choices._fields if name not in signature(model).parameters]
        choices = {name: each for name in shared if (each := options.pop(name, None)) is not None}
        if site_data is not None and not choices:
            raise InputError("site_data is for the formulas of abundance and capture; give one of those too")
        if not (hierarchical or choices):
            return cls(labelled(read_models(model, source, options)), ratio=ratio)
        priors = options.pop("priors", None)
        surveys, covariates, areas = sites.read(model, source, options, choices, site_data)
        choices |= {"hierarchical": hierarchical, "ratio": ratio, "priors": priors}
        return cls(cast(Mapping[str, Model], surveys), covariates=covariates, areas=areas, **choices)

    @property
    def models(self) -> Mapping[str, Model]:
        """The model of each group, by label. A site of one pass, or with no survey, has none."""
        return MappingProxyType(self._models)

    @property
    def priors(self) -> Priors:
        """The priors of the hierarchical model, or those of the first group if the groups are fitted separately."""
        return MappingProxyType((self.analysis or next(iter(self._models.values())).analysis).priors)

    @property
    def data(self) -> dict[str, Json]:
        """The data of each group, with the total of the animals and the most occasions if there are histories."""
        each = {label: model.data for label, model in self._surveys.items()}
        if self.analysis and isinstance(self.analysis.survey, Programme):
            return {**programme.summary(self.analysis.survey), "groups": each}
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
        if self.analysis and self._has_formulas:
            found = programme.fit(self.analysis, level, mcmc or self._hierarchical, seed, draws)
            has_total = self.analysis.solver.main == "N_total"
            return result_of(self, judging.with_read_warnings(found, self.read_warnings, has_total))
        if self.analysis:
            found = hierarchy.fit(self._pooled("fit"), level, seed, draws)
        else:
            found = separate.fit(self.models, self._ratio, level, mcmc, seed, draws, jobs)
        if (areas := self._sites.areas) is not None:
            whole = self._sites.area_of(np.arange(len(areas)))
            found = density.added(found, dict(zip(self._surveys, areas.tolist())), {"N_total": whole})
        return result_of(self, judging.with_read_warnings(found, self.read_warnings, has_total=True))

    @property
    def _options(self) -> dict[str, Any]:
        """The arguments, other than the models and the priors, that would make these groups again."""
        table, areas = self._sites.covariates, self._sites.areas
        return self._choices._asdict() | {
            "hierarchical": self._hierarchical,
            "ratio": self._ratio if self._has_ratio else None,
            "covariates": {name: values.tolist() for name, values in table.items()},
            "areas": None if areas is None else areas.tolist(),
        }

    @property
    def description(self) -> Description:
        groups = {
            label: record_of(each) if isinstance(each, Model) else each.record for label, each in self._surveys.items()
        }
        record = {"notes": self.notes, "priors": as_record(self.priors), "groups": groups, **self._options}
        return group_description.describe(self._sites, self.analysis, self.data, self.priors, record, self._has_ratio)

    def __reduce__(self) -> tuple[object, ...]:
        priors = self.analysis.chosen_priors if self.analysis else None
        make: Callable[..., Groups] = type(self)
        return partial(make, self._surveys, priors=priors, **self._options), (), {"notes": self.notes}

    def _pooled(self, method: str) -> Analysis:
        """Return the hierarchical analysis for the public `method` that needs it, or refuse if there is none."""
        if not self.analysis:
            raise InputError(f"groups fitted separately have a PyMC model each: use .models[label].{method}()")
        # This is not checked sooner, since a saved result must open whatever priors its groups had.
        if not self._has_formulas:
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
