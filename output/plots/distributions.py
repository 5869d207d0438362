"""The posterior, and how it moves with the prior."""

from typing import Any

import numpy as np

from recapture.inference.posterior import Posterior
from recapture.inference.results import Result
from recapture.models import fitting
from recapture.output.blocks import figure
from recapture.output.plots.style import BLUE, GREEN, GREY, ORANGE, SKY, legend, needs_log, set_range, spaced
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_MOST_BARS = 70


def _window(found: Posterior, level: float) -> tuple[float, float]:
    tail = min((1 - level) / 2, 0.025)
    low, high = found.quantile([tail / 50, 1 - tail / (1.6 if found.sd is None else 6)])
    return (0.0 if found.nodes.axis.kind == "linear" and low < high / 10 else low), high


def _curve(found: Posterior, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """On a log axis the height is for each unit of log x, so that areas are still probabilities."""
    x = np.unique(np.round(spaced(low, high))) if found.is_count else spaced(low, high)
    return x, found.density(x) * (x if needs_log(low, high) else 1)


def _draws(result: Result) -> dict[str, np.ndarray]:
    model = getattr(result.model, "_hierarchy", None) or result.model
    return {} if result.draws is None else fitting.reported_draws(model, result.draws)


def posterior(result: Result, quantity: str, ax: Any) -> None:
    draws = _draws(result)
    if not (result.posteriors or draws):
        raise InputError("this fit has no posterior to plot; its warnings say why")
    found = result.posteriors.get(checks.choice("quantity", quantity, {**result.posteriors, **draws}))
    row: Any = next(r for r in result.estimates if r.quantity == quantity and r.method in ("posterior", "mcmc"))
    low, high = _window(found, result.level) if found else np.quantile(draws[quantity], [0.001, 0.99])
    bars = bool(found.is_count if found else draws[quantity].dtype.kind == "i") and high - low < _MOST_BARS
    log = needs_log(low, high) and not bars
    named = f"{100 * result.level:g}%: {figure(row.lower)} to {figure(row.upper)}"
    if found:
        x, height = (
            (np.arange(low, high + 1), found.density(np.arange(low, high + 1))) if bars else _curve(found, low, high)
        )
        inside = (x >= row.lower) & (x <= row.upper)
        if bars:
            ax.bar(x[inside], height[inside], 0.85, color=SKY, label=named)
            ax.bar(x[~inside], height[~inside], 0.85, color="#cccccc")
        else:
            ax.plot(x, height, color=BLUE, label="exact posterior")
            ax.fill_between(x, height, where=inside, color=SKY, alpha=0.45, linewidth=0, label=named)
        if prior := result.model.priors.get("N" if quantity == "N[1]" and result.model.name != "iejhe" else quantity):
            with np.errstate(all="ignore"):
                shape = prior.log_density(x) + (np.log(x) if log else 0)
            ax.plot(x, 0.3 * height.max() * np.exp(shape - shape.max()), "--", color=GREY, label="prior (shape only)")
    else:
        ax.axvspan(row.lower, row.upper, color=SKY, alpha=0.3, linewidth=0, label=named)
    if quantity in draws:
        edges = (
            np.arange(low, high + 2) - 0.5
            if bars
            else np.geomspace(low, high, 45)
            if log
            else np.linspace(low, high, 45)
        )
        edges = np.unique(np.round(edges)) - 0.5 if draws[quantity].dtype.kind == "i" and not bars else edges
        share = np.histogram(draws[quantity], edges)[0] / len(draws[quantity])
        ax.stairs(share / np.diff(np.log(edges) if log else edges), edges, color=GREEN, label="MCMC draws")
    ax.axvline(row.value, color=ORANGE, linewidth=1.2, label=f"median {figure(row.value)}")
    set_range(ax, "x", low - 0.7 * bars, high + 0.7 * bars, log)
    ax.set(
        xlabel=quantity + " (log scale)" * log, ylabel="Probability" if bars else "Posterior density", ylim=(0, None)
    )
    if not bars:
        ax.set_yticks([])
    legend(ax, 3)


def sensitivity(result: Result, quantity: str, ax: Any) -> None:
    if quantity not in result.posteriors or quantity != result.model._main:
        raise InputError(
            "prior sensitivity is drawn for the exact posterior of the population size, and this fit has none"
        )
    own = result.posteriors[quantity]
    others = fitting.under_other_priors(result.model)
    low, high = _window(own, result.level)
    high = max([high, *(min(other.quantile(0.98), 30 * high) for other in others.values() if other)])
    low = min([low, *(other.quantile(0.001) for other in others.values() if other)])
    x = spaced(low, high, 600)
    styles = ((BLUE, "-"), (ORANGE, "--"), (GREEN, ":"))
    for (name, found), (colour, dashes) in zip(({"this fit's prior": own} | others).items(), styles):
        if found:
            ax.plot(x, found.cdf(x), dashes, color=colour, label=f"{name}: median {figure(found.median)}")
        else:
            ax.plot([], [], " ", label=f"{name}: improper")
    for share in ((1 - result.level) / 2, 0.5, (1 + result.level) / 2):
        ax.axhline(share, color="#dddddd", linewidth=0.8, zorder=0)
    set_range(ax, "x", low, high)
    ax.set(
        xlabel=quantity + " (log scale)" * needs_log(low, high), ylabel=f"P({quantity} is at most this)", ylim=(0, 1)
    )
    legend(ax)
