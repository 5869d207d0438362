"""Fonts for labels in any script, from those that are installed."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager, ft2font, rcParams
from matplotlib.axes import Axes
from matplotlib.text import Text


def choose(ax: Axes) -> str:
    """Give each label further fonts for any letters that the usual one lacks, and return those that no font has."""
    texts = [
        each
        for each in (*ax.findobj(Text), *ax.get_xticklabels(), *ax.get_yticklabels())
        if not each.get_text().isascii()
    ]
    letters = {letter for each in texts for letter in each.get_text() if letter.isprintable()}
    lacking = letters - _letters_of(str(font_manager.findfont(font_manager.FontProperties()))) if letters else set()
    families = []
    for path in _installed() if lacking else ():
        if found := lacking & _letters_of(path):
            with suppress(OSError, RuntimeError, NotImplementedError):  # as for a font of coloured pictures
                font_manager.fontManager.addfont(path)  # Matplotlib's own list may be older than the font
                families.append(ft2font.FT2Font(path).family_name)
                lacking -= found
        if not lacking:
            break
    for each in texts if families else ():
        each.set_fontfamily([*rcParams["font.family"], *families])
    return "".join(sorted(lacking))


@cache
def _installed() -> list[str]:
    """Return the paths of the fonts, with those that look most like the usual one first."""

    def unlikeness(path: str) -> tuple[bool, bool, str]:
        return (
            any(word in path.lower() for word in ("bold", "italic", "oblique", "mono")),
            "serif" in path.lower(),
            path,
        )

    return sorted(font_manager.findSystemFonts(), key=unlikeness)


@cache
def _letters_of(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, ft2font.FT2Font(path).get_charmap()))
    except (OSError, RuntimeError):
        return frozenset()


@contextmanager
def quietly() -> Iterator[None]:
    """Silence what Matplotlib and its embedder of fonts say of missing letters and of tables that they drop."""
    logger = logging.getLogger("fontTools")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            yield
    finally:
        logger.setLevel(level)
