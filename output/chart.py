"""A plot that is ready to be drawn."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from recapture.output.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (5.2, 3.5)  # inches


class Chart(NamedTuple):
    """A plot with its caption and the function that draws it. `kind` is the name by which the user asks for it."""

    kind: str
    caption: str
    draw: Callable[[Axes], None]
    size: tuple[float, float] = SIZE

    def on(self, ax: Axes | None) -> Axes:
        """Draw the plot on these axes, or on new ones if `ax` is None, and return the axes."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=self.size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
        self.draw(ax)
        _as_plain_text(ax)
        return ax


def _as_plain_text(ax: Axes) -> None:
    """Stop Matplotlib from parsing the axis labels and legend as mathematics, since they may hold a user's labels."""
    legend = ax.get_legend()
    for each in [ax.xaxis.label, ax.yaxis.label, *(legend.get_texts() if legend else ())]:
        each.set(text="\n".join(map(printable, each.get_text().split("\n"))), parse_math=False)
