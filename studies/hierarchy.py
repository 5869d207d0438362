"""Groups whose capture probabilities are drawn from one logit-normal distribution. Their sizes are not pooled."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recapture.inference import pooling
from recapture.inference.parameters import Priors
from recapture.inference.priors import Flat, Scale
from recapture.inference.results import Caution, Estimate, Findings
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
from recapture.inference.summaries import listing
from recapture.likelihoods.abundance import SiteCatches
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.sites import Site, Sites
from recapture.models.driver import fitting
from recapture.models.driver.contract import About, Analysis, Definition
from recapture.models.model import GivenPriors, Model, analysis_of
from recapture.studies import outlying_groups
from recapture.studies.hierarchy_solver import PooledSolver, may_be_empty
from recapture.studies.programme.sites import Survey, catches_of
from recapture.surveys.errors import AMBIGUOUS, InputError

ABOUT = About(
    name="hierarchical",
    title="Groups partly pooled",
    source="its own statement",
    method="The logit of capture probability varied among the groups as a normal with mean mu and SD sigma.",
    assumptions=("The groups' capture probabilities are exchangeable: alike, before the data.",),
)
_WIDEST_LIMIT_RATIO = 20  # an upper limit this many times the lower marks a group that its data do not bound


class Pool(NamedTuple):
    """The data of a hierarchical fit: each group's survey by label, and the labels of the ratio's two groups."""

    groups: Mapping[str, Survey]
    ratio: tuple[str, str]


def has_one_probability(kind: type[Model]) -> bool:
    """Say whether each survey of this model has one capture probability, as this fit needs."""
    own = kind.definition.across_sites
    return bool(own and own.catches and own.capture in (None, "~ 1"))


def site_of(survey: Survey) -> Site:
    """Return the sufficient statistics of one group."""
    own = catches_of(survey)
    is_released = bool(own.frequencies or own.marked)
    return Site(own.seen, len(own.hits), round(sum(own.hits)), round(sum(own.misses)), own.marked, is_released)


def _observe(groups: Sequence[SiteCatches], sites: Site, N: Array, p: Array) -> None:
    """Add the data to the PyMC model that is being built: frequencies, or a sample with marks, or removals."""
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import CaptureFrequencies, FirstCaptures

    most = np.max(sites.occasions)
    if any(each.frequencies for each in groups):
        pm.modelcontext(None).add_coord("times_caught", numbered(most))
        captures_of_one = pm.Binomial.dist(design("occasions", sites.occasions, dims="group"), p)
        chances = pm.math.exp(pm.logp(captures_of_one, np.arange(most + 1)[:, None])).T
        frequencies = _padded([each.frequencies or () for each in groups], most)
        CaptureFrequencies("frequencies", N, chances, observed=frequencies, dims=("group", "times_caught"))
    elif np.any(sites.marked):
        marked, recaptured = design("marked", sites.marked, dims="group"), np.subtract(sites.hits, sites.seen)
        pm.Binomial("recaptured", n=marked, p=p, observed=recaptured.tolist(), dims="group")
        pm.Binomial("unmarked", n=N - marked, p=p, observed=np.ravel(sites.seen).tolist(), dims="group")
    else:
        pm.modelcontext(None).add_coord("occasion", numbered(most))
        is_fished = np.arange(most) < design("passes", sites.occasions, dims="group")[:, None]
        catches = _padded([each.hits for each in groups], most)
        FirstCaptures("catches", N, p[:, None] * is_fished, observed=catches, dims=("group", "occasion"))


def _padded(counts: Sequence[Sequence[float]], length: int) -> list[list[int]]:
    """Return each group's counts, padded with zeros to `length`. The padding is for impossible outcomes."""
    return [[*map(int, each), *[0] * (length - len(each))] for each in counts]


def default_priors(pool: Pool) -> Priors:
    return {"N": Scale(), **pooling.DEFAULT_PRIORS}


def statement(pool: Pool, prior: PriorMaker) -> PyMCModel:
    """Return the PyMC model, in which logit(p) ~ Normal(mu, sigma) among groups and each group has its own N."""
    import pymc as pm

    groups = list(pool.groups.values())
    sites = Site(*np.transpose(list(map(site_of, groups))))  # each field has a value for each group
    with pm.Model(coords={"group": list(pool.groups)}, model=None) as model:
        p = pooling.pooled_probabilities(prior, "group")
        is_empty = np.add(sites.seen, sites.marked) == 0
        if may_be_empty(prior["N"], is_empty):
            N = replace(prior, priors={"N": Flat()}).count("N", lower=0, least=sites.marked, dims="group")
            pm.Potential("prior_on_N", -pm.math.log(pm.math.maximum(N + is_empty, 1)))
        else:
            N = prior.count("N", least=sites.marked, dims="group")
        pm.Deterministic("N_total", N.sum())
        _observe(list(map(catches_of, groups)), sites, N, p)
    return model


def make_solver(pool: Pool, priors: Priors) -> PooledSolver:
    sites = Sites(*np.transpose(list(map(site_of, pool.groups.values()))))
    return PooledSolver(sites, list(pool.groups), pool.ratio, priors)


DEFINITION = Definition(
    about=ABOUT, inputs=(), priors=default_priors, statement=statement, solver=make_solver, headline="mcmc"
)


def analysis(groups: Mapping[str, Survey], ratio: tuple[str, str], priors: GivenPriors) -> Analysis:
    """Return the analysis of the hierarchical model.

    Unless `priors` has one on N, it takes the prior on N that the groups all share, if they do.
    """
    if lacking := [label for label, each in groups.items() if not each.arguments]:
        raise InputError(f"there is no survey of {listing(lacking)}; to predict them, give abundance a formula")
    first, *others = [each.priors["N"] for each in groups.values() if isinstance(each, Model)] or [Scale()]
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
        message = "The effort differs between passes, but a hierarchical fit takes it as equal. Add --capture '~ 1'."
        yield Caution(AMBIGUOUS, message)


def _hardly_bounded(sizes: Sequence[Estimate], sites: Sequence[Site]) -> Iterator[Caution]:
    """Warn of each group in which no animal was caught, or whose upper limit rests on the priors of mu and sigma."""
    for row, site in zip(sizes, sites):
        if not site.marked + site.seen:
            message = "No animal was caught here, so its upper limit rests on the capture probability elsewhere."
            yield Caution("no-information", message, row.group, serious=False)
        elif row.upper and row.lower and row.upper > _WIDEST_LIMIT_RATIO * row.lower:
            message = (
                "Even with pooling these data hardly bound N; its upper limit rests on the priors of mu and sigma."
            )
            yield Caution("prior-sensitive", message, row.group)
