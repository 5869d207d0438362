"""One self-contained HTML page: the answer, the main figure, the warnings, the table, the methods and the detail."""

import base64
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path

from recapture.output import answer, fits, markup, methods, tables
from recapture.output.blocks import Block, Bullets, Heading
from recapture.output.chart import Chart
from recapture.output.selection import Selection
from recapture.output.writing import write_text


def write(
    selection: Selection,
    main: Sequence[Chart],
    others: Iterable[Chart],
    path: str | Path,
    title: str | None,
    more: Sequence[Block] = (),
) -> None:
    """Write a report. The `main` charts follow the answer, and any `more` blocks follow the table."""
    model, found = selection.model, selection.found
    table = tables.rows_of(selection)
    visible, whole = list(tables.blocks(selection, table)), list(tables.blocks(selection, table, is_whole=True))
    details = [
        *[[Heading("The whole table"), *whole]] * (whole != visible),
        [Heading("Estimates by every method"), *list(fits.estimate_blocks(selection, found.estimates))[1:]],
        [*fits.test_blocks(found.tests), *fits.diagnostic_blocks(found)],
        list(fits.note_blocks(selection)),
        [Heading("Data and priors"), *list(fits.data_blocks(model.data, ()))[1:], *fits.prior_blocks(model)],
    ]
    parts = [
        _html([*fits.title_blocks(model.title, title), *answer.blocks(selection)]),
        *(f'<div class="lead">{_picture(each)}</div>' for each in main),
        _html([*fits.warning_blocks(selection), *visible, *more]),
        _html([Heading("Methods"), methods.paragraph(selection), "The model assumes:", Bullets(model.assumptions)]),
        _html([Heading("Source"), *[f"The data are from {model.file}."] * bool(model.file), Bullets(model.notes)])
        if model.file or model.notes
        else "",
        '<section class="detail">' + _html([Heading("Detail")]),
        *(_folded(section) for section in details if len(section) > 1),
    ]
    if pictures := "\n".join(map(_picture, others)):
        parts.append(markup.folded("More figures", f'<div class="figures">{pictures}</div>'))
    style = files("recapture.output").joinpath("report.css").read_text()
    write_text(path, markup.page(title or model.title, style, "\n".join([*parts, "</section>"])))


def _html(blocks: Iterable[Block]) -> str:
    return markup.render(blocks, page=True)


def _folded(section: Sequence[Block]) -> str:
    heading, *rest = section
    assert isinstance(heading, Heading)
    return markup.folded(heading.text, markup.render(rest))


def _picture(chart: Chart) -> str:
    return markup.picture(
        "data:image/svg+xml;base64," + base64.b64encode(chart.rendered("svg")).decode(), chart.caption
    )
