"""How models and results reach the layers above them.

Plots, pages, files and simulation studies live in higher layers, which the lower ones may not import. The
package installs a loader for them here, so that `result.plot()` and the like can still be methods.
"""

from collections.abc import Callable
from typing import Any

_loaders: dict[str, Callable[[], Any]] = {}


def install(name: str, loader: Callable[[], Any]) -> None:
    _loaders[name] = loader


def view(name: str) -> Any:
    return _loaders[name]()
