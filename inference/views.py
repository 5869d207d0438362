"""How models and results reach the layers above them.

Plots, pages, files and simulation studies live in higher layers, which the lower ones may not import. The
package installs a loader for them here, so that `result.plot()` and the like can still be methods.
"""

from collections.abc import Callable
from typing import Any, ClassVar

_loaders: dict[str, Callable[[], Any]] = {}


def install(name: str, loader: Callable[[], Any]) -> None:
    _loaders[name] = loader


def view(name: str) -> Any:
    return _loaders[name]()


class Shown:
    """Prints as text in a terminal and as HTML in Jupyter, from one layout."""

    _layout: ClassVar[str]

    def _blocks(self) -> Any:
        return getattr(view("layout"), self._layout)(self)

    def __repr__(self) -> str:
        return view("text").render(self._blocks())

    def _repr_html_(self) -> str:
        return view("markup").render(self._blocks())
