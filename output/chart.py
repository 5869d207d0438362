"""A plot that is ready to be drawn, on a user's axes or in a file."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from recapture.output.text import printable
from recapture.output.writing import write_bytes
from recapture.surveys.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (5.2, 3.5)  # inches
_UNDATED = {"png": {}, "svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}  # so that a file repeats
_DOTS_AN_INCH = 300


def format_of(path: str | Path) -> str:
    """Return the format that a file's name asks for, or refuse it."""
    found = Path(path).suffix.lower().removeprefix(".")
    if found not in _UNDATED:
        raise InputError(f"cannot tell the format of the plot {path}; end its name in .png, .svg or .pdf")
    return found


class Chart(NamedTuple):
    """A plot with its caption and the function that draws it. `kind` is the name by which the user asks for it."""

    kind: str
    caption: str
    draw: Callable[[Axes], None]
    size: tuple[float, float] = SIZE

    def on(self, ax: Axes | None) -> Axes:
        """Draw the plot on these axes, or on new ones if `ax` is None, and return the axes."""
        from recapture.output.plots import fonts

        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=self.size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
        self.draw(ax)
        _as_plain_text(ax)
        fonts.choose(ax)
        return ax

    def rendered(self, file_format: str) -> bytes:
        """Return the plot as a file. Its text stays text in SVG and PDF, so that a journal can restyle it."""
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        from recapture.output.plots import fonts

        canvas, out = Figure(figsize=self.size, layout="constrained"), io.BytesIO()
        ax = self.on(canvas.add_subplot())
        if file_format != "svg" and (lacking := fonts.choose(ax)):
            raise InputError(
                f"no font on this computer has the letters {lacking[:8]}; install one, or write the plot as .svg, "
                "whose text is drawn by the program that shows it"
            )
        with rc_context({"svg.hashsalt": "recapture", "svg.fonttype": "none", "pdf.fonttype": 42}), fonts.quietly():
            canvas.savefig(out, format=file_format, dpi=_DOTS_AN_INCH, metadata=_UNDATED[file_format])
        return out.getvalue()

    def save(self, path: str | Path) -> None:
        write_bytes(path, self.rendered(format_of(path)))


def _as_plain_text(ax: Axes) -> None:
    """Stop Matplotlib from parsing the axis labels and legend as mathematics, since they may hold a user's labels."""
    legend = ax.get_legend()
    for each in [ax.xaxis.label, ax.yaxis.label, *(legend.get_texts() if legend else ())]:
        each.set(text="\n".join(map(printable, each.get_text().replace(r"\$", "$").split("\n"))), parse_math=False)
