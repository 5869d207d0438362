"""A predictor's part of a statement: its coefficients, random effects and SDs as PyMC variables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.priors import Normal
from recapture.inference.regression.contract import ByParameter, Reported, RowLabel
from recapture.inference.regression.fitted import FittedCells
from recapture.inference.regression.predictor import LOGIT, Predictor, RandomEffect, Unknowns
from recapture.inference.statement import PriorMaker, as_parameter, as_random_effect, written_as
from recapture.likelihoods.arrays import Array, cumsum, joined

if TYPE_CHECKING:
    from xarray import Dataset


def add_predictors(
    predictors: Mapping[str, Predictor], fitted: Mapping[str, FittedCells], prior: PriorMaker
) -> dict[str, Unknowns]:
    """Add each predictor's unknowns and its `fitted` values to the PyMC model that is being built, by name."""
    unknowns = {name: _add_unknowns(each, prior) for name, each in predictors.items()}
    for name, each in predictors.items():
        _add_fitted(each, fitted[name], unknowns)
    return unknowns


def reported_of(predictors: Mapping[str, Predictor], fitted: Mapping[str, FittedCells]) -> Iterator[Reported]:
    """Yield the rows of what `add_predictors` adds: the fitted values, and then the coefficients and SDs."""
    for name, each in predictors.items():
        stem, is_probability = each.parameter.fitted_as, each.parameter.link == LOGIT
        if labels := list(map(RowLabel, fitted[name].rows(stem))):
            yield Reported(stem, labels, "probability" if is_probability else "positive")
    for each in predictors.values():
        yield Reported(each.variable("coefficients"), list(map(RowLabel, each.coefficient_rows)), "coefficient")
        for term in each.random_terms:
            yield Reported(each.variable("sd", term), [RowLabel(each.sd_row(term))], "positive")


def _add_fitted(predictor: Predictor, cells: FittedCells, unknowns: ByParameter) -> None:
    """Add a parameter's fitted values to the PyMC model that is being built, under its own name."""
    import pymc as pm

    if cells.labels:
        stem, link = predictor.parameter.fitted_as, predictor.parameter.link
        linear, dim = predictor.at(cells.frame, len(cells.labels), unknowns[predictor.name]), None
        if cells.labels != [""]:
            pm.modelcontext(None).add_coord(dim := f"{stem}_at", cells.labels)
        pm.Deterministic(stem, link.inverse(written_as(linear if dim else linear[0], predictor.in_symbols)), dims=dim)


def _add_unknowns(predictor: Predictor, prior: PriorMaker) -> Unknowns:
    """Add a predictor's unknowns to the PyMC model that is being built, and return them."""
    coefficients, sds = _add_coefficients(predictor, prior), []
    for term in predictor.random_terms:
        name = predictor.variable("sd", term)
        sds.append(replace(prior, priors={name: prior[predictor.sd_row(term)]}).positive(name))
    return Unknowns(coefficients, [_add_effects(predictor, *each) for each in zip(predictor.random, sds)], sds)


def _add_coefficients(predictor: Predictor, prior: PriorMaker) -> Array:
    """Add the coefficients for the covariates as given. The free variables are those of the centred, scaled columns.

    Those with normal priors make one vector, since a variable for each would make the graph slow to build.
    """
    import pymc as pm

    model, name, dim = pm.modelcontext(None), predictor.variable("coefficients"), predictor.variable("coefficient")
    labels, priors = predictor.design.labels, [prior[row] for row in predictor.coefficient_rows]
    model.add_coord(dim, labels)
    if (given := prior.supplied(name, dim)) is not None:
        return pm.Deterministic(name, given, dims=dim)
    normal = {k: each for k, each in enumerate(priors) if type(each) is Normal}
    others, parts = [k for k in range(len(priors)) if k not in normal], []
    if normal:
        own_dim, scales = predictor.variable("normal coefficient") if others else dim, predictor.scales[list(normal)]
        model.add_coord(own_dim, [labels[k] for k in normal])
        mean, sd = np.array([(each.mean, each.sd) for each in normal.values()]).T * scales
        parts.append(as_parameter(pm.Normal(predictor.variable("scaled"), mean, sd, dims=own_dim)) / scales)
    for k in others:
        own = predictor.variable(f"coefficient {k + 1}")
        parts.append(replace(prior, priors={own: priors[k]}).real(own)[None])
    centred = joined(*parts)[np.argsort([*normal, *others])] if others else parts[0]
    matrix, shift = predictor.centring()
    if predictor.design.has_intercept and (len(labels) > 1 or shift.any()):
        centred = joined(centred[:1] - (matrix[0, 1:] * centred[1:]).sum() - shift[0], centred[1:])
    return pm.Deterministic(name, written_as(centred, f"uncentred({predictor.variable('scaled')})"), dims=dim)


def _add_effects(predictor: Predictor, effect: RandomEffect, sd: Array) -> Array:
    """Add a normal effect for each level. In a walk it is the steps that are normal, and the effects sum to 0."""
    import pymc as pm

    dim, term = predictor.variable("level of", effect.term), effect.term
    pm.modelcontext(None).add_coord(dim, effect.labels)
    shape = {"shape": len(effect.labels) - 1} if term.is_walk else {"dims": dim}
    effects = as_random_effect(pm.Normal(predictor.variable("z", term), 0, 1, **shape)) * sd
    if term.is_walk:
        walk = cumsum(joined(np.zeros(1), effects * effect.step_sds))
        effects = walk - walk.sum() / np.float64(len(effect.labels))
    return pm.Deterministic(predictor.variable("by", term), effects, dims=dim)


def drawn_unknowns(predictor: Predictor, posterior: Dataset) -> Unknowns:
    """Return the draws of a predictor's unknowns, with the chains end to end along a first axis."""

    def drawn(name: str) -> np.ndarray:
        return posterior[name].values.reshape(-1, *posterior[name].shape[2:])

    return Unknowns(
        drawn(predictor.variable("coefficients")),
        [drawn(predictor.variable("by", each.term)) for each in predictor.random],
        [drawn(predictor.variable("sd", term)) for term in predictor.random_terms],
    )


def one_draw(unknowns: Unknowns, index: int) -> Unknowns:
    coefficients, effects, sds = unknowns
    return Unknowns(coefficients[index], [each[index] for each in effects], [each[index] for each in sds])
