"""Sliders on the data, beside the likelihood and the posterior that they move.

The picture is an ordinary output, which the sliders redraw. So it stays as a still where widgets cannot run.
"""

import io
import textwrap
from collections.abc import Callable, Mapping
from importlib.util import find_spec

import numpy as np
from IPython.display import Image, display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import make_interp_spline

import recapture as rc

Models = Callable[..., rc.Model | Mapping[str, rc.Model]]


def explore(make: Models, sizes: tuple[float, float], quantity: str = "N", **counts: tuple[int, int, int]) -> None:
    """Show a slider for each of the `counts`, which are given as (least, start, most).

    `make` takes the counts by name, and returns a model, or several by label. The likelihood and posterior of the
    `quantity` are drawn between the two `sizes`.
    """
    values = {name: start for name, (_, start, _) in counts.items()}

    def redrawn() -> Image:
        content = io.BytesIO()
        picture(make, sizes, quantity, values).savefig(content, format="png", dpi=72)
        return Image(content.getvalue(), alt=f"The likelihood and posterior of {quantity}")

    def move(change: Mapping) -> None:
        values[change["owner"].description] = change["new"]
        shown.update(redrawn())

    if find_spec("ipywidgets"):
        from ipywidgets import IntSlider, VBox

        style = {"continuous_update": False, "style": {"description_width": "9em"}, "layout": {"width": "28em"}}
        sliders = [
            IntSlider(start, least, most, description=name, **style) for name, (least, start, most) in counts.items()
        ]
        for slider in sliders:
            slider.observe(move, "value")
        still = {"text/plain": f"Run this notebook for sliders on: {', '.join(counts)}."}
        display(VBox(sliders)._repr_mimebundle_() | still, raw=True)
    else:
        print("For sliders, pip install ipywidgets.")
    shown = display(redrawn(), display_id=True)


def picture(make: Models, sizes: tuple[float, float], quantity: str, values: Mapping[str, int]) -> Figure:
    """Return the likelihood and the posterior at these values. The axes stay still, so that the curves can move."""
    figure = Figure((9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    figure.suptitle(", ".join(f"{name} = {value}" for name, value in values.items()), fontsize=10)
    left.set(xlabel=quantity, ylabel="Likelihood, over its maximum", xlim=sizes, ylim=(0, 1.3))
    left.axhline(np.exp(-1.92), color="grey", linestyle="--", linewidth=1)
    right.set(xlabel=quantity, ylabel="Posterior", xlim=sizes, yticks=[])
    x = np.linspace(*sizes, 150)
    x = np.unique(x.round()) if sizes[1] > 1 and quantity != "density" else x  # only counts are whole
    try:
        made = make(**values)
    except rc.InputError as error:
        _say(left, str(error))
        return figure
    for number, (label, model) in enumerate(made.items() if isinstance(made, Mapping) else [("", made)]):
        for ax, curve in ((left, _likelihood), (right, _posterior)):
            try:
                heights, figures = curve(model, quantity, x)
            except rc.InputError as error:
                reason = "its posterior needs MCMC" if "exact" in str(error) else str(error).partition(";")[0]
                heights, figures = np.nan * x, textwrap.fill(reason, 36)
            ax.plot(x, heights, f"C{number}", label=f"{label}: {figures}" if label else figures)
    right.set_ylim(0, 1.25 * right.get_ylim()[1])
    for ax in (left, right):
        ax.legend(loc="upper right", fontsize=8, frameon=False)
    if quantity == "survival":  # which has no exact posterior in any model
        right.remove()
    return figure


def _likelihood(model: rc.Model, quantity: str, x: np.ndarray) -> tuple[np.ndarray, str]:
    profile = model.profile(quantity)
    if profile.value == np.inf:
        return np.exp(profile(x)), f"no maximum; at least {profile.lower:,.0f}"
    value, lower, upper = (f"{each:,.{2 * (x[-1] <= 1)}f}" for each in (profile.value, profile.lower, profile.upper))
    heights = _through_limits(model, quantity, x) if quantity == "density" and profile.upper < np.inf else profile(x)
    return np.exp(heights), f"maximum {value}; 95% from {lower} to {upper}"


def _through_limits(model: rc.Model, quantity: str, x: np.ndarray) -> np.ndarray:
    """Return a smooth curve through the limits at two levels, since each point of a spatial profile is a whole fit."""
    inner, outer = (model.profile(quantity, level) for level in (0.95, 0.999))
    places = np.array([outer.lower, inner.lower, inner.value, inner.upper, outer.upper])
    roots = np.sqrt([-outer.cut, -inner.cut, 0, -inner.cut, -outer.cut]) * [-1, -1, 0, 1, 1]
    is_found = np.isfinite(places) & (places > 0)
    return -(make_interp_spline(np.log(places[is_found]), roots[is_found], k=1)(np.log(x)) ** 2)


def _posterior(model: rc.Model, quantity: str, x: np.ndarray) -> tuple[np.ndarray, str]:
    posterior = model.posterior(quantity)
    lower, upper = posterior.interval()
    return posterior.density(x), f"median {posterior.median:,.0f}; 95% from {lower:,.0f} to {upper:,.0f}"


def _say(ax: Axes, message: str) -> None:
    ax.text(0.5, 0.6, textwrap.fill(message, 45), transform=ax.transAxes, ha="center", va="center")
