"""One self-contained HTML page for a fit."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from recapture.inference.results import Findings
from recapture.inference.summaries import listing
from recapture.output import fits, markup, scenarios, verdict
from recapture.output.blocks import Block, Bullets, Heading
from recapture.output.chart import Chart
from recapture.output.description import OWN, Description
from recapture.output.plots.style import ignoring_missing_glyphs
from recapture.output.storage import versions
from recapture.output.writing import write_text

_METHODS = {
    "mle": "Maximum-likelihood estimates take N as continuous; their intervals are from the profile likelihood.",
    "joint-mle": "The joint estimate maximises the likelihood over the number of marks too.",
    "conditional-mle": "The conditional estimate maximises the likelihood given the number of animals caught.",
    "posterior": "Posterior medians and equal-tailed limits were found by summation or quadrature, without sampling.",
    "mcmc": "Draws from the posterior were made with the No-U-Turn sampler, in four chains, from a PyMC model.",
    "corrected-mle": "The corrected estimate and its limits have the second-order bias of the strata taken off.",
    "corrected-mcmc": "The corrected posterior of the total has the bias that adds up over the strata taken off.",
    "jackknife": "The jackknife is that of Burnham & Overton (1978, Biometrika 65: 625-633).",
    "leslie": "The Leslie and any DeLury estimate are from least-squares lines (Seber 1982, chapter 7).",
    "carle-strub": "The Carle-Strub estimate follows Carle & Strub (1978, Biometrics 34: 621-630).",
}


def write(model: Description, found: Findings, charts: Iterable[Chart], path: str | Path) -> None:
    """Write the report of a fit to `path`, with the charts embedded in it."""
    tables = [*fits.data_blocks(model.data, model.notes), *fits.estimate_blocks(model, found)]
    every = list(charts)
    body = markup.render([*verdict.opening(model, found), *scenarios.blocks(model, found)], page=True)
    body += "".join(f'<div class="lead">{_picture(each)}</div>' for each in every if each.kind == model.lead_chart)
    body += markup.render([*tables, *fits.result_notes(found)], page=True)
    if pictures := "\n".join(_picture(each) for each in every if each.kind != model.lead_chart):
        body += markup.render([Heading("Figures")], page=True) + f'<div class="figures">{pictures}</div>'
    body += markup.render(_methods(model, found), page=True)
    _write(model.title, body, path)


def write_page(blocks: Sequence[Block], charts: Iterable[Chart], path: str | Path) -> None:
    """Write a page of any blocks, of which the first is its title, and then the charts."""
    assert isinstance(blocks[0], Heading)
    body = markup.render(blocks, page=True)
    if pictures := "\n".join(map(_picture, charts)):
        body += markup.render([Heading("Figures")], page=True) + f'<div class="figures">{pictures}</div>'
    _write(blocks[0].text, body, path)


def _write(title: str, body: str, path: str | Path) -> None:
    write_text(path, markup.page(title, files("recapture.output").joinpath("report.css").read_text(), body))


def _picture(chart: Chart) -> str:
    """Return the chart as an HTML figure with embedded SVG, which holds no date and no random identifiers."""
    canvas, out = Figure(figsize=chart.size, layout="constrained"), io.BytesIO()
    chart.on(canvas.add_subplot())
    with rc_context({"svg.hashsalt": "recapture"}), ignoring_missing_glyphs():
        canvas.savefig(out, format="svg", metadata={"Date": None, "Creator": None})
    return markup.picture("data:image/svg+xml;base64," + base64.b64encode(out.getvalue()).decode(), chart.caption)


def _methods(model: Description, found: Findings) -> Iterator[Block]:
    """Yield the list of assumptions and the methods paragraph."""
    yield Heading("Assumptions")
    yield Bullets(model.assumptions)
    yield Heading("Methods")
    used = {row.method for row in found.estimates}
    priors = listing((f"{fits.prior_text(name, prior)} on {name}" for name, prior in model.priors.items()), 20)
    software = listing((f"{name} {version}" for name, version in versions(found).items()), 20)
    of_priors = f"The priors were {priors}, each restricted to the values that are possible and that the data allow."
    of_randomness = [f"The random seed was {found.seed}."] if found.diagnostics else []
    if found.scenarios:
        of_randomness.append(scenarios.method(found))
    of_model = f"The data were analysed with the {model.name} model. Source: {model.source}."
    if model.name == OWN:
        of_model = "The data were analysed with a model written in PyMC."
    sentences = [
        of_model,
        *model.methods,
        *(sentence for method, sentence in _METHODS.items() if method in used),
        of_priors if used & {"posterior", "mcmc"} else "No estimate rests on a prior.",
        *(of_randomness or ["No random numbers were used."]),
        f"Software: {software}.",
    ]
    yield " ".join(sentences)
