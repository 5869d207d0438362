"""Whether the posterior of the population size would be different under other priors."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from recapture.inference import summaries
from recapture.inference.parameters import Priors
from recapture.inference.posterior import Posterior, tilted
from recapture.inference.priors import Beta, Flat, Gamma, Normal, Prior, Scale
from recapture.inference.results import Caution, Findings
from recapture.inference.sampling.draws import draw, reported_draws
from recapture.inference.sampling.predictive import flat_draws
from recapture.models.contract import Analysis

_TILTS = {"a flat prior": 1.0, "the prior 1/N^2": -1.0}  # as powers of N times the default, 1/N
_SHIFT_IN_WIDTHS = 0.25  # of the interval: about one SD
_DRAWS, _CHAINS = 1000, 2  # under the default priors, to compare with the user's
_FEWEST_EFFECTIVE = 200  # weighted draws, below which their limits would be mostly noise


class Alternative(NamedTuple):
    """`quantiles` are the median and limits under the priors that `label` names; None if that posterior is improper."""

    label: str
    quantiles: np.ndarray | None


def prior_sensitive(analysis: Analysis, found: Findings) -> Iterator[Caution]:
    """Of the first alternative that matters; the rest are then not computed."""
    main, wanted = analysis.solver.main, summaries.probabilities(found.level)
    if exact := found.posteriors.get(main):
        own = exact.quantile(wanted)
        others: Iterator[Alternative] = (
            Alternative(label, other.quantile(wanted) if other else None)
            for label, other in under_other_priors(analysis, exact)
        )
    else:
        assert found.draws is not None
        own = summaries.draw_quantiles(reported_draws(analysis.solver, found.draws)[main], found.level)
        others = _drawn_under_other_priors(analysis, found)
    for label, other in others:
        if effect := _material_effect(own, other):
            message = f"The posterior of {main} depends on the prior: under {label} {effect}."
            advice = "Report the prior with the estimate, or use one that reflects what is known of this population."
            yield Caution("prior-sensitive", f"{message} {advice}")
            return


def _material_effect(own: np.ndarray, other: np.ndarray | None) -> str | None:
    """A shift of over one animal that is large beside the figure itself, or beside the width of the interval."""
    if other is None:
        return "there is no proper posterior"
    material = np.minimum(summaries.MATERIAL_SHIFT * np.minimum(own, other), _SHIFT_IN_WIDTHS * (own[2] - own[1]))
    shift = np.abs(other - own) / np.maximum(material, 1)
    worst = int(shift.argmax())
    if shift[worst] <= 1:
        return None
    moved = "more than triples" if other[worst] > 3 * own[worst] else f"moves to {other[worst]:,.0f}"
    return f"its {('median', 'lower limit', 'upper limit')[worst]} of {own[worst]:,.0f} {moved}"


def _neighbour(prior: Prior) -> Prior:
    """One that a careful analyst might as well have taken for the default."""
    match prior:
        case Beta(alpha, beta):
            return Beta(alpha / 2, beta / 2)  # for the uniform, this is Jeffreys's
        case Normal(mean, sd):
            return Normal(mean, 2 * sd)
        case Gamma(shape, rate):
            return Gamma(shape, 4 * rate)
    return Flat()


def _neighbours(analysis: Analysis) -> dict[str, Priors]:
    """Of each default prior but that on N, one at a time."""
    kept = [name for name in analysis.priors if name != "N" and name not in analysis.chosen_priors]
    changed = {name: _neighbour(analysis.priors[name]) for name in kept}
    return {f"{prior} for {name}": {name: prior} for name, prior in changed.items()}


def _defaults(analysis: Analysis) -> Mapping[str, Priors]:
    """In place of all the user's priors at once, since each may pin N without the others."""
    if not analysis.chosen_priors:
        return {}
    label = f"the default for {summaries.listing(analysis.chosen_priors)}"
    return {label: analysis.definition.priors(analysis.survey)}


def under_other_priors(analysis: Analysis, own: Posterior) -> Iterator[tuple[str, Posterior | None]]:
    """Beside the user's priors stand the defaults, and beside each default its neighbours. None is improper."""

    def under(alternatives: Mapping[str, Priors]) -> Iterator[tuple[str, Posterior | None]]:
        for label, priors in alternatives.items():
            solver = analysis.under(priors).solver
            yield label, solver.posterior(solver.main) if solver.is_proper else None

    yield from under(_defaults(analysis))
    if analysis.priors["N"] == Scale():
        most = (1 + summaries.MATERIAL_SHIFT) * own.quantile(0.975)
        for label, power in _TILTS.items():
            other = tilted(own, power)
            is_proper = other.nodes.order > 1  # the tail falls faster than 1/N
            # An improper tail that holds next to nothing up to any conceivable N is no cause for alarm.
            yield label, other if is_proper or other.quantile(0.975) <= most else None
    yield from under(_neighbours(analysis))


def _drawn_under_other_priors(analysis: Analysis, found: Findings) -> Iterator[Alternative]:
    """Weights turn the draws into a neighbour's, unless too few would count. A user's prior may have left none where
    the default has its mass, so that is drawn afresh.
    """
    assert found.draws is not None
    solver, level = analysis.solver, found.level

    def drawn(label: str, priors: Priors) -> Alternative:
        other = analysis.under(priors).solver
        if not other.is_proper:
            return Alternative(label, None)
        tree = draw(other, found.seed, _DRAWS, chains=_CHAINS, progress=False)
        return Alternative(label, summaries.draw_quantiles(reported_draws(other, tree)[solver.main], level))

    for label, priors in _defaults(analysis).items():
        yield drawn(label, priors)

    size = reported_draws(solver, found.draws)[solver.main]
    values = solver.as_in_priors(flat_draws(found.draws["posterior"].to_dataset()))

    def weights(log_weight: np.ndarray) -> np.ndarray:
        by_draw = log_weight.reshape(len(size), -1).sum(axis=1)  # a vector has a prior on each element
        return np.exp(by_draw - by_draw.max())

    if analysis.priors["N"] == Scale():
        for label, power in _TILTS.items():
            yield Alternative(label, summaries.draw_quantiles(size, level, weights(power * np.log(values["N"]))))
    for label, priors in _neighbours(analysis).items():
        [(name, other)] = priors.items()
        each = weights(other.log_density(values[name]) - analysis.priors[name].log_density(values[name]))
        if each.sum() ** 2 / (each @ each) < min(_FEWEST_EFFECTIVE, len(size) / 20):
            yield drawn(label, priors)
        else:
            yield Alternative(label, summaries.draw_quantiles(size, level, each))
