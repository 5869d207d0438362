"""The sections of a page that hold the serious warnings, and the notes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from recapture.inference.results import Caution
from recapture.inference.summaries import listing
from recapture.output.blocks import Block, Bullets, Heading


def warnings(cautions: Sequence[Caution], many_groups: bool = False) -> Iterator[Block]:
    """Yield the section on the serious warnings, or nothing if there are none."""
    if texts := _texts([each for each in cautions if each.serious], many_groups):
        yield from (Heading("Warnings"), Bullets(texts, warning=True))


def notes(cautions: Sequence[Caution], many_groups: bool = False) -> Iterator[Block]:
    """Yield the section on the warnings that are not serious, or nothing if there are none."""
    if texts := _texts([each for each in cautions if not each.serious], many_groups):
        yield from (Heading("Notes"), Bullets(texts))


def _texts(cautions: Sequence[Caution], many_groups: bool) -> list[str]:
    """Return the text of each warning, merging those that groups share.

    With `many_groups`, the groups' warnings are merged by code even if their messages differ.
    """
    alike = defaultdict(list)
    for each in cautions:
        wording = None if many_groups and each.group else each.message
        alike[each.code, each.group is None, wording].append(each)
    return [_text(same) for same in alike.values()]


def _text(alike: Sequence[Caution]) -> str:
    """Return one text for merged warnings: the groups that they concern, and then the first one's message."""
    first = alike[0]
    text = f"{first.message} [{first.code}]"
    if any(each.message != first.message for each in alike):
        text = f"For example, in {first.group}: {text}"
    if first.group:
        groups = listing([each.group or "" for each in alike], 12)
        text = f"{groups}: {text}"
    return text
