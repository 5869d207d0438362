"""Observed counts against those that the model expects."""

import textwrap
from typing import Any

import numpy as np
from matplotlib import ticker

from recapture.inference.results import Result
from recapture.output.plots.style import BLUE, ORANGE, SKY, legend
from recapture.surveys.errors import InputError


def _in_use(observed: np.ndarray, expected: np.ndarray) -> int:
    """How many cells to show: a long run of empty ones at the end says nothing."""
    return int(np.flatnonzero((observed > 0) | (expected > 0.05)).max(initial=0)) + 2


def frequencies(result: Result, quantity: str, ax: Any) -> None:
    if (found := None if result.model._is_empty() else result.model._frequencies()) is None:
        raise InputError("this fit has no expected frequencies to plot")
    times, observed, expected = (part[: _in_use(*found[1:])] for part in found)
    ax.bar(times, observed, color=SKY, label="observed")
    ax.plot(times, expected, "o-", color=ORANGE, markersize=4, linewidth=1, label="expected under the model")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.set(xlabel="Times caught or seen", ylabel="Animals")
    legend(ax)


def predictive(result: Result, quantity: str, ax: Any) -> None:
    if not (check := result._predictive):
        raise InputError("the predictive plot needs MCMC: fit with mcmc=True, or --mcmc")
    start, centres = 0, []
    for name, observed in check.observed.items():
        lower, middle, upper = np.quantile(check.replicated[name], [0.025, 0.5, 0.975], axis=0, method="inverted_cdf")
        cells = min(_in_use(observed, upper), len(observed))
        x, first = start + np.arange(cells), not start
        ax.vlines(
            x, lower[:cells], upper[:cells], color=SKY, linewidth=min(6, 100 / cells), label="95% of replicates" * first
        )
        ax.plot(x, middle[:cells], "_", color=BLUE, label="their median" * first)
        ax.plot(x, observed[:cells], "o", color=ORANGE, markersize=4, label="observed" * first)
        if not first:
            ax.axvline(start - 1, color="#dddddd")
        centres.append(x.mean())
        start += cells + 1
    ax.set_xticks(centres, [textwrap.fill(name, 44 // len(centres)) for name in check.observed], fontsize=9)
    ax.tick_params(axis="x", length=0)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.set(ylabel="Count", xlabel=f"Bayesian p = {check.p:.2f}", xlim=(-1, start - 1))
    legend(ax, 3)
