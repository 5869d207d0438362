"""The check of whether the posterior of the population size would be different under other priors.

A user's prior is shifted and widened. It is not compared with the default, from which it is meant to differ.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from recapture.inference import summaries, varied_priors
from recapture.inference.given_priors import checked_priors
from recapture.inference.parameters import Priors
from recapture.inference.posterior import Posterior, tilted
from recapture.inference.priors import Beta, Flat, Gamma, Normal, Prior, Scale
from recapture.inference.results import Caution, Findings, note
from recapture.inference.sampling.draws import draw, reported_draws
from recapture.inference.sampling.predictive import flat_draws
from recapture.models.driver import headline
from recapture.models.driver.contract import Analysis
from recapture.surveys.errors import InputError

_TILTS = {"a flat prior": 1.0, "the prior 1/N^2": -1.0}  # as powers of N times the default, 1/N
# A prior that is written into the statement is raised to these powers, on the scale of its transform (Kallioinen et al.
# 2024). For a normal, the first multiplies the SD by 1.5. Weights cannot reach far beyond the draws, so the second,
# which narrows it, is the surer sign of a posterior that is all prior.
_POWERS = {"a wider prior on {}": 1 / 1.5**2, "a prior on {} that is narrowed towards its own centre": 3.0}
_POWERS_IF_IMPROPER = {"a flat prior on {}": 0.0, "the square of the prior on {}": 2.0}
_MOST_WEIGHT = 5  # times the median, under a wider prior; or a few draws beside a bound would set a limit
_SHIFT_IN_SDS = 0.5  # of a user's prior
_WIDENING = 1.5  # of the SD of a user's prior
_GREAT_WIDENING = 10  # where the data disagree with it
_NEARLY_FLAT = 10  # the mean of an exponential prior that stands for a flat one, as a multiple of a rough estimate
_DRAWS, _CHAINS = 1000, 2  # under another prior, where the fit's own draws cannot serve
_FEWEST_EFFECTIVE = 200  # weighted draws, below which their limits would be mostly noise


class _Tolerance(NamedTuple):
    """How far the median or a limit may move: the lesser of a share of itself and a share of the interval's width."""

    of_figure: float
    of_width: float


_DEFAULT_TOLERANCE = _Tolerance(summaries.MATERIAL_SHIFT, 0.25)  # a quarter of the width is about one SD
# If the data said nothing, `_WIDENING` would move each limit by a quarter of the width. The first of these is a
# little below that, so as to notice a posterior that is all prior. The second is above it, and is reached only if
# the data conflict with the prior.
_USER_TOLERANCE = _Tolerance(summaries.MATERIAL_SHIFT, 0.2)
_AGREEMENT_TOLERANCE = _Tolerance(2 * summaries.MATERIAL_SHIFT, 1 / 3)


class _Change(NamedTuple):
    """Other `priors` to try, and a `label` that names them after the word "under".

    The `kind` is a neighbour of a default or of an improper prior, or else a change to a user's proper prior. A
    prior that is written into the statement can only be raised to a "power".
    """

    label: str
    priors: Priors
    kind: Literal["neighbour", "shifted", "widened", "bounds", "power"] = "neighbour"


def prior_sensitive(analysis: Analysis, found: Findings) -> Iterator[Caution]:
    """Warn of the first other prior that matters; the rest are then not computed.

    A user's prior that sets the interval, but that the data agree with, earns only a note.
    """
    main, wanted = analysis.solver.main, summaries.probabilities(found.level)
    others: Iterator[tuple[_Change, np.ndarray | None]]
    if exact := found.posteriors.get(main):
        own = exact.quantile(wanted)
        others = (
            (change, each.quantile(wanted) if each else None) for change, each in _exact_alternatives(analysis, found)
        )
    else:
        assert found.draws is not None
        own = summaries.draw_quantiles(reported_draws(analysis.solver, found.draws)[main], found.level)
        others = _drawn_alternatives(analysis, found)

    data_agree = _data_set_upper_limit(analysis, found) and not _data_disagree(analysis, found)
    animal, has_maximum = analysis.solver.animal, headline.best_fit(main, found.estimates) is not None
    notes = []
    for change, other in others:
        is_of_default = change.kind == "neighbour"
        tolerance = _DEFAULT_TOLERANCE if is_of_default else _USER_TOLERANCE
        # A shift or a widening multiplies the figures of a skewed posterior, so it is measured in their logs.
        effect = _effect(own, other, tolerance, not is_of_default, animal)
        if not effect:
            continue
        message = f"The posterior of {main} depends on the prior: under {change.label} {effect}."
        may_be_meant = data_agree and (
            change.kind in ("shifted", "widened") or (change.kind == "power" and has_maximum)
        )
        if may_be_meant and not _effect(own, other, _AGREEMENT_TOLERANCE, True, animal):
            notes.append(f"{message} The data do not contradict your prior, but the interval owes much to it.")
            continue
        if is_of_default:
            advice = "or use one that reflects what is known of this population"
        else:
            advice = "and make sure that it claims no more than is known without these data"
        yield Caution("prior-sensitive", f"{message} Report the prior with the estimate, {advice}.")
        return
    if notes:
        yield note("prior-sensitive", f"{notes[0]} Report the prior with the estimate.")


def under_other_priors(analysis: Analysis, found: Findings, most: int) -> dict[str, Posterior | None]:
    """Return the exact posteriors under the `most` other priors that move it furthest, by label.

    An improper posterior is None.
    """
    others = {change.label: other for change, other in _exact_alternatives(analysis, found)}
    own, wanted = found.posteriors[analysis.solver.main], summaries.probabilities(found.level)

    def distance(label: str) -> float:
        other = others[label]
        if other is None:
            return math.inf
        return float(np.abs(np.log1p(other.quantile(wanted)) - np.log1p(own.quantile(wanted))).max())

    furthest = sorted(others, key=distance, reverse=True)[:most]
    return {label: other for label, other in others.items() if label in furthest}


def under_given_priors(analysis: Analysis, quantity: str, given: object, most: int) -> dict[str, Posterior | None]:
    """Return the exact posterior of a quantity under each of the user's priors, by label, or None if it is improper.

    `given` is a list, or a dict by label, of at most `most` entries. Each is a dict of priors by parameter, or else one
    prior, which is on the quantity itself if that has one, and otherwise on N.
    """
    if not isinstance(given, Mapping | list) or not 0 < len(given) <= most:
        raise InputError(f'priors must be a list, or a dict by label, of 1 to {most} priors, as in ["flat", (10, 500)]')
    if isinstance(given, Mapping) and given.keys() <= analysis.priors.keys():  # as a model takes them: one alternative
        given = [given]
    found = {}
    for label, each in given.items() if isinstance(given, Mapping) else ((None, each) for each in given):
        by_name = each if isinstance(each, Mapping) else {quantity if quantity in analysis.priors else "N": each}
        priors = checked_priors(by_name, analysis.priors)
        solver = analysis.under(priors).solver
        in_words = ", ".join(f"{name} ~ {prior}" for name, prior in priors.items())
        found[in_words if label is None else str(label)] = solver.posterior(quantity) if solver.is_proper else None
    return found


def _data_set_upper_limit(analysis: Analysis, found: Findings) -> bool:
    """Return whether the likelihood gives a finite upper limit. A model with no maximum is taken to give one."""
    best = headline.best_fit(analysis.solver.main, found.estimates)
    return best is None or (best.upper is not None and math.isfinite(best.upper))


def _data_disagree(analysis: Analysis, found: Findings) -> bool:
    """Return whether the posterior median of the size lies outside the interval that the data alone give."""
    best = headline.best_fit(analysis.solver.main, found.estimates)
    posterior = headline.first_of(headline.BAYESIAN, analysis.solver.main, found.estimates)
    if not (best and best.lower and best.upper and posterior and posterior.value):
        return False
    animal = analysis.solver.animal  # the median is a whole number, and the limits are not
    return not best.lower - animal <= posterior.value <= best.upper + animal


def _effect(
    own: np.ndarray, other: np.ndarray | None, tolerance: _Tolerance, in_logs: bool, animal: float
) -> str | None:
    """Describe the worst shift of the median or a limit, if any is over one `animal` and beyond the tolerance.

    `own` and `other` each hold a median, a lower limit and an upper limit; `other` is None if it is improper. With
    `in_logs`, the interval's width is measured on the log scale. A quantity that may be 0 or less is judged by that
    width alone.
    """
    if other is None:
        return "there is no proper posterior"
    least, by_width = np.minimum(own, other), tolerance.of_width * (own[2] - own[1])
    if animal or least.min() > 0:
        if in_logs:
            by_width = least * ((own[2] / max(own[1], animal)) ** tolerance.of_width - 1)
        allowed = np.minimum(tolerance.of_figure * least, by_width)
    else:
        allowed = np.full(3, by_width)
    shift = np.abs(other - own) / np.maximum(allowed, animal or 1e-300)
    worst = int(shift.argmax())
    if shift[worst] <= 1:
        return None
    before, after = (summaries.rounded(each[worst], animal) for each in (own, other))
    moved = "more than triples" if other[worst] > 3 * own[worst] >= 0 else f"moves to {after}"
    return f"its {('median', 'lower limit', 'upper limit')[worst]} of {before} {moved}"


def _changes_to_users_priors(analysis: Analysis, found: Findings) -> Iterator[_Change]:
    """Yield the user's priors with wider bounds, then widened, and then shifted each way.

    All are widened at once, since each may fix N without the others. They are shifted one at a time.
    """
    chosen, parameters = analysis.chosen_priors, analysis.solver.parameters

    def changed(priors: Priors) -> Priors:
        return {name: prior for name, prior in priors.items() if prior != chosen[name]}

    bounds = {name: varied_priors.with_wider_bounds(chosen[name], *_parameter_range(analysis, name)) for name in chosen}
    if priors := changed(bounds):
        yield _Change(f"wider bounds on {summaries.listing(priors)}", priors, "bounds")
    if priors := changed({name: varied_priors.widened(prior, _WIDENING) for name, prior in chosen.items()}):
        yield _Change(f"a wider prior on {summaries.listing(priors)}", priors, "widened")
        if _data_disagree(analysis, found):  # a very narrow prior overrules the data even when a little wider
            much_wider = {name: varied_priors.widened(chosen[name], _GREAT_WIDENING) for name in priors}
            yield _Change(f"a much wider prior on {summaries.listing(priors)}", much_wider, "widened")
    for name, prior in chosen.items():
        # The elements of a vector move together, so each moves less, to keep the distance of the whole the same.
        sds = _SHIFT_IN_SDS / math.sqrt(np.size(parameters[name].guess) if name in parameters else 1)
        for direction, signed in (("lower", -sds), ("higher", sds)):
            if priors := changed({name: varied_priors.shifted(prior, signed)}):
                yield _Change(f"a {direction} prior on {name}", priors, "shifted")


def _parameter_range(analysis: Analysis, name: str) -> tuple[float, float]:
    """Return the least and the most that a parameter can be."""
    parameter = analysis.solver.parameters.get(name)
    if parameter is None:  # the size of an open population, which the solver knows by another name
        return 0.0, math.inf
    least = -math.inf if parameter.lower is None else float(np.min(parameter.lower))
    return least, math.inf if parameter.upper is None else float(np.max(parameter.upper))


def _neighbour(prior: Prior) -> Prior:
    """Return a prior that a careful analyst might as well have taken for the default."""
    match prior:
        case Beta(alpha, beta):
            return Beta(alpha / 2, beta / 2)  # for the uniform, this is Jeffreys's
        case Normal(mean, sd):
            return Normal(mean, 2 * sd)
        case Gamma(shape, rate):
            return Gamma(shape, 4 * rate)
    return Flat()


def _neighbours(analysis: Analysis) -> Iterator[_Change]:
    """Yield an alternative to each default prior and each improper one, which has no centre or width to change.

    The prior 1/N on N is left to `_TILTS`.
    """
    defaults, parameters = analysis.definition.priors(analysis.survey), analysis.solver.parameters
    for name, prior in analysis.priors.items():
        if prior == Flat() and defaults[name] == Scale():  # on other parameters, 1/x may leave no proper posterior
            yield _Change(f"the prior 1/{name}", {name: Scale()})
        elif prior == Scale() and name != "N" and not parameters[name].count:
            # If animals differ, a few of them can explain any mean rate, and a flat prior leaves no proper posterior.
            nearly_flat = Gamma(1, 1 / (_NEARLY_FLAT * float(np.max(parameters[name].guess))))
            yield _Change(f"a nearly flat prior on {name}", {name: nearly_flat})
        elif name != "N" and prior in (defaults[name], Scale()):
            yield _Change(f"{_neighbour(prior)} for {name}", {name: _neighbour(prior)})


def _exact_alternatives(analysis: Analysis, found: Findings) -> Iterator[tuple[_Change, Posterior | None]]:
    """Yield each change of priors with the exact posterior under it, or with None if that is improper."""
    own = found.posteriors[analysis.solver.main]

    def under(changes: Iterator[_Change]) -> Iterator[tuple[_Change, Posterior | None]]:
        for change in changes:
            solver = analysis.under(change.priors).solver
            yield change, solver.posterior(solver.main) if solver.is_proper else None

    yield from under(_changes_to_users_priors(analysis, found))
    if analysis.priors.get("N") == Scale():
        most = (1 + summaries.MATERIAL_SHIFT) * own.quantile(0.975)
        for label, power in _TILTS.items():
            other = tilted(own, power)
            is_proper = other.nodes.order > 1  # the tail falls faster than 1/N
            # An improper tail that holds next to nothing up to any conceivable N is no cause for alarm.
            yield _Change(label, {}), other if is_proper or other.quantile(0.975) <= most else None
    yield from under(_neighbours(analysis))


def _drawn_alternatives(analysis: Analysis, found: Findings) -> Iterator[tuple[_Change, np.ndarray | None]]:
    """Yield each change of priors with the median and limits under it, from draws, or with None if it is improper.

    Importance weights turn the fit's draws into those under another prior, unless the effective sample would be too
    small. A user's prior, once widened, reaches where the fit has no draws, so that posterior is drawn afresh.
    """
    assert found.draws is not None
    solver, level = analysis.solver, found.level
    size = reported_draws(solver, found.draws)[solver.main]
    values = solver.as_in_priors(flat_draws(found.draws["posterior"].to_dataset()))

    def weights(log_weight: np.ndarray) -> np.ndarray:
        by_draw = log_weight.reshape(len(size), -1).sum(axis=1)  # a vector has a prior on each element
        return np.exp(by_draw - by_draw.max())

    def quantiles(change: _Change) -> np.ndarray | None:
        if change.kind in ("neighbour", "shifted"):
            [(name, prior)] = change.priors.items()
            each = weights(prior.log_density(values[name]) - analysis.priors[name].log_density(values[name]))
            if each.sum() ** 2 / (each @ each) >= min(_FEWEST_EFFECTIVE, len(size) / 20):
                return summaries.draw_quantiles(size, level, each)
        other = analysis.under(change.priors).solver
        if not other.is_proper:
            return None
        tree = draw(other, found.seed, _DRAWS, chains=_CHAINS, progress=False)
        return summaries.draw_quantiles(reported_draws(other, tree)[solver.main], level)

    yield from ((change, quantiles(change)) for change in _changes_to_users_priors(analysis, found))
    for name, is_improper, log_density in solver.written_priors():
        for label, power in (_POWERS_IF_IMPROPER if is_improper else _POWERS).items():
            change = _Change(label.format(name), {}, "neighbour" if is_improper else "power")
            each = weights((power - 1) * log_density)
            if power < 1 and not is_improper:
                each = np.minimum(each, _MOST_WEIGHT * np.median(each))
            yield change, summaries.draw_quantiles(size, level, each)
    if analysis.priors.get("N") == Scale():
        for label, power in _TILTS.items():
            yield _Change(label, {}), summaries.draw_quantiles(size, level, weights(power * np.log(values["N"])))
    yield from ((change, quantiles(change)) for change in _neighbours(analysis))
