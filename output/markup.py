"""Blocks as HTML. All text is escaped here, and nowhere else."""

import html
import re
from collections.abc import Iterable, Sequence

from recapture.output.blocks import Answer, Block, Bullets, Command, Grid, Heading, Pairs
from recapture.output.text import printable


def escape(text: str) -> str:
    return html.escape(printable(text))


def _row(cells: Sequence[str], align: str, tag: str) -> str:
    """Return a row of a table. A narrow screen may break a cell before its interval, but not within it."""
    sides = {"l": "left", "r": "right"}
    spans = [" ".join(f"<span>{escape(part)}</span>" for part in re.split(r" (?=\()", cell)) for cell in cells]
    inner = "".join(f'<{tag} style="text-align:{sides[side]}">{cell}</{tag}>' for cell, side in zip(spans, align))
    return f"<tr>{inner}</tr>"


def _element(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"<h{level + 2}>{escape(text)}</h{level + 2}>"
        case Pairs(items):
            return '<table class="pairs">' + "".join(_row(item, "ll", "td") for item in items) + "</table>"
        case Grid(header, rows, align):
            body = "\n".join(_row(row, align, "td") for row in rows)
            head = _row(header, align, "th")
            return f'<div class="grid"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
        case Bullets(items, warning):
            kind = "warnings" if warning else "notes"
            inner = "".join(f"<li>{escape(item)}</li>" for item in items)
            return f'<ul class="{kind}">{inner}</ul>'
        case Command(text, purpose):
            return f"<p>{escape(purpose)}</p><pre>{escape(text)}</pre>"
        case Answer(text, is_warning):
            return f'<p class="{"caution" if is_warning else "answer"}">{escape(text)}</p>'
    return f"<p>{escape(str(block))}</p>"


def render(blocks: Iterable[Block], page: bool = False) -> str:
    """Return the blocks as HTML. Headings start from h3 for a notebook, and from h1 on a `page` of their own."""
    elements = []
    for block in blocks:
        if page and isinstance(block, Heading):
            block = Heading(block.text, block.level - 2)
        elements.append(_element(block))
    return "\n".join(elements)


def folded(title: str, body: str) -> str:
    """Return a section that shows only its title until it is opened. The HTML `body` is not escaped."""
    return f"<details><summary>{escape(title)}</summary>\n{body}\n</details>"


def picture(source: str, caption: str) -> str:
    """Return an HTML figure of the image whose address is `source`."""
    source, caption = html.escape(source), escape(caption)
    return f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'


def page(title: str, style: str, body: str) -> str:
    """Return a whole HTML document. The CSS `style` and the HTML `body` are inserted without escaping."""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>\n{body}\n</body>\n</html>\n"
    )
