"""Objects that print as text in a terminal and as HTML in Jupyter, from one layout."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from recapture.output import markup, text
from recapture.output.blocks import Block


class Shown(ABC):
    """A base class for objects whose text and HTML are both rendered from their `_blocks`."""

    @abstractmethod
    def _blocks(self) -> Iterable[Block]: ...

    def __repr__(self) -> str:
        return text.render(self._blocks())

    def _repr_html_(self) -> str:
        # These classes stop a notebook from typesetting what lies between two dollar signs in a user's labels.
        return f'<div class="tex2jax_ignore mathjax_ignore">{markup.render(self._blocks())}</div>'


class Page(Shown):
    """Blocks that are ready to be shown."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._fixed = list(blocks)

    def _blocks(self) -> Iterable[Block]:
        return self._fixed
