"""Groups whose capture probabilities are drawn from one logit-normal distribution. Their sizes are not pooled."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recapture.inference import pooling
from recapture.inference.parameters import Priors
from recapture.inference.priors import Scale
from recapture.inference.results import Caution, Estimate, Findings
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.sites import Site, Sites
from recapture.models.driver import fitting
from recapture.models.driver.contract import About, Analysis, Definition
from recapture.models.model import GivenPriors, Model, analysis_of
from recapture.studies import outlying_groups
from recapture.studies.hierarchy_solver import PooledSolver
from recapture.surveys import checks
from recapture.surveys.errors import AMBIGUOUS, InputError

ABOUT = About(
    name="hierarchical",
    title="Groups partly pooled",
    source="The logit of capture probability varied among groups as a normal with mean mu and SD sigma.",
    assumptions=("The groups' capture probabilities are exchangeable: alike, before the data.",),
)
_WIDEST_LIMIT_RATIO = 20  # an upper limit this many times the lower marks a group that its data do not bound


class Pool(NamedTuple):
    """The data of a hierarchical fit: each group's model by label, and the labels of the ratio's two groups."""

    groups: Mapping[str, Model]
    ratio: tuple[str, str]


def _petersen_site(model: Model) -> Site:
    marked, caught, recaptured = model.data["marked"], model.data["caught"], model.data["recaptured"]
    once = "a hierarchical fit counts each animal at most once in the sample"
    checks.at_most("recaptured", recaptured, "marked", marked, once)
    return Site(seen=caught - recaptured, occasions=1, hits=caught, misses=marked - recaptured, marked=marked)


def _observe_petersen(groups: Sequence[Model], sites: Site, N: Array, p: Array) -> None:
    import pymc as pm

    marked = design("marked", sites.marked, dims="group")
    pm.Binomial("recaptured", n=marked, p=p, observed=[each.data["recaptured"] for each in groups], dims="group")
    pm.Binomial("unmarked", n=N - marked, p=p, observed=np.ravel(sites.seen).tolist(), dims="group")


def _removal_site(model: Model) -> Site:
    catches = model.data["catches"]
    misses = sum(passes_before * catch for passes_before, catch in enumerate(catches))
    return Site(seen=sum(catches), occasions=len(catches), hits=sum(catches), misses=misses, released=False)


def _observe_removal(groups: Sequence[Model], sites: Site, N: Array, p: Array) -> None:
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import FirstCaptures

    most = np.max(sites.occasions)
    pm.modelcontext(None).add_coord("occasion", numbered(most))
    is_fished = np.arange(most) < design("passes", sites.occasions, dims="group")[:, None]
    catches = _padded(groups, "catches", most)
    FirstCaptures("catches", N, p[:, None] * is_fished, observed=catches, dims=("group", "occasion"))


def _m0_site(model: Model) -> Site:
    animals, occasions, captures = model.data["animals"], model.data["occasions"], model.data["captures"]
    return Site(seen=animals, occasions=occasions, hits=captures, misses=animals * occasions - captures)


def _observe_m0(groups: Sequence[Model], sites: Site, N: Array, p: Array) -> None:
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import CaptureFrequencies

    most = np.max(sites.occasions)
    pm.modelcontext(None).add_coord("times_caught", numbered(most))
    captures_of_one = pm.Binomial.dist(design("occasions", sites.occasions, dims="group"), p)
    chances = pm.math.exp(pm.logp(captures_of_one, np.arange(most + 1)[:, None])).T
    frequencies = _padded(groups, "frequencies", most)
    CaptureFrequencies("frequencies", N, chances, observed=frequencies, dims=("group", "times_caught"))


def _padded(groups: Sequence[Model], name: str, length: int) -> list[list[int]]:
    """Return each group's counts `name`, padded with zeros to `length`. The padding is for impossible outcomes."""
    return [[*each.data[name], *[0] * (length - len(each.data[name]))] for each in groups]


class _Poolable(NamedTuple):
    """The two functions that let a kind of model be pooled.

    `site` gives the sufficient statistics of one group. `observe` adds the data of all groups to the PyMC model that is
    being built, given their sites, N and p.
    """

    site: Callable[[Model], Site]
    observe: Callable[[Sequence[Model], Site, Array, Array], None]


_POOLABLE = {
    "petersen": _Poolable(_petersen_site, _observe_petersen),
    "removal": _Poolable(_removal_site, _observe_removal),
    "m0": _Poolable(_m0_site, _observe_m0),
}


def site_of(model: Model) -> Site:
    """Return the sufficient statistics of one group, and refuse a model that cannot be pooled."""
    if model.name not in _POOLABLE:
        raise InputError(f"a hierarchical fit needs m0, removal or petersen; {model.name} fits groups only separately")
    return _POOLABLE[model.name].site(model)


def default_priors(pool: Pool) -> Priors:
    return {"N": Scale(), **pooling.DEFAULT_PRIORS}


def statement(pool: Pool, prior: PriorMaker) -> PyMCModel:
    """Return the PyMC model, in which logit(p) ~ Normal(mu, sigma) among groups and each group has its own N."""
    import pymc as pm

    groups = list(pool.groups.values())
    sites = Site(*np.transpose(list(map(site_of, groups))))  # each field has a value for each group
    with pm.Model(coords={"group": list(pool.groups)}, model=None) as model:
        p = pooling.pooled_probabilities(prior, "group")
        N = prior.count("N", least=sites.marked, dims="group")
        pm.Deterministic("N_total", N.sum())
        _POOLABLE[groups[0].name].observe(groups, sites, N, p)
    return model


def make_solver(pool: Pool, priors: Priors) -> PooledSolver:
    sites = Sites(*np.transpose(list(map(site_of, pool.groups.values()))))
    return PooledSolver(sites, list(pool.groups), pool.ratio, priors)


DEFINITION = Definition(
    about=ABOUT, inputs=(), priors=default_priors, statement=statement, solver=make_solver, headline="mcmc"
)


def analysis(groups: Mapping[str, Model], ratio: tuple[str, str], priors: GivenPriors) -> Analysis:
    """Return the analysis of the hierarchical model.

    Unless `priors` has one on N, it takes the prior on N that the groups all share, if they do.
    """
    first, *others = (model.priors["N"] for model in groups.values())
    if isinstance(priors, Mapping | None) and all(each == first for each in others):
        priors = {"N": first, **(priors or {})}
    pooled = analysis_of(DEFINITION, Pool(groups, ratio), priors)
    if pooled.solver.is_empty:
        raise InputError("no unmarked animal was caught in any group, so there is nothing to pool")
    return pooled


def check_priors_of_groups(groups: Mapping[str, Model], pooled: Priors) -> None:
    """Refuse any prior of a group's own that a hierarchical fit under the `pooled` priors would not use."""
    for label, model in groups.items():
        for name, prior in model.analysis.chosen_priors.items():
            if prior == pooled.get(name):
                continue
            if name == "N":
                why = 'has one prior on N for all groups. Give it once, as in Groups(..., priors={"N": ...})'
            else:
                why = 'draws every capture probability from one distribution. Give Groups priors on "mu" and "sigma"'
            raise InputError(
                f"group {label} has its own prior {prior} on {name}, but a hierarchical fit {why}, "
                "or fit the groups separately"
            )


def fit(pooled: Analysis, level: float, seed: int | None, draws: int | None) -> Findings:
    """Fit the hierarchical model by MCMC, and return its findings with each N labelled by its group."""
    pool, found = pooled.survey, fitting.fit(pooled, level, True, seed, draws)
    assert isinstance(pool, Pool)
    sizes = [replace(row, quantity="N", group=label) for label, row in zip(pool.groups, found.estimates)]
    overall = [
        replace(row, group=" / ".join(pool.ratio)) if row.quantity == "N_ratio" else row
        for row in found.estimates[len(sizes) :]
    ]
    sites = list(map(site_of, pool.groups.values()))
    cautions = *_hardly_bounded(sizes, sites), *outlying_groups.of_sites(list(pool.groups), sites, sizes)
    return replace(found, estimates=(*sizes, *overall), warnings=(*_effort_ignored(pool), *found.warnings, *cautions))


def _effort_ignored(pool: Pool) -> Iterator[Caution]:
    """Warn if effort differs between the passes of any group, since the hierarchical model takes it as equal."""
    if any(len(set(model.data.get("effort", ()))) > 1 for model in pool.groups.values()):
        message = "The effort differs between passes, but a hierarchical fit takes it as equal. Fit each group alone."
        yield Caution(AMBIGUOUS, message)


def _hardly_bounded(sizes: Sequence[Estimate], sites: Sequence[Site]) -> Iterator[Caution]:
    """Warn of each group in which no animal was caught, or whose upper limit rests on the priors of mu and sigma."""
    for row, site in zip(sizes, sites):
        if not site.marked + site.seen:
            message = "No animal was caught here. The prior 1/N allows no empty group, so read its N as an upper limit."
            yield Caution("no-information", message, row.group, serious=False)
        elif row.upper and row.lower and row.upper > _WIDEST_LIMIT_RATIO * row.lower:
            message = (
                "Even with pooling these data hardly bound N; its upper limit rests on the priors of mu and sigma."
            )
            yield Caution("prior-sensitive", message, row.group)
