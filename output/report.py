"""One self-contained HTML page for a fit."""

import base64
import io
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from recapture.inference.results import Result
from recapture.inference.summaries import listing
from recapture.output import markup, plots
from recapture.output.blocks import Block, Bullets, Heading, figure
from recapture.output.layout import fits
from recapture.output.storage import versions
from recapture.output.writing import write_text

_METHODS = {
    "mle": "Maximum-likelihood estimates take N as continuous; their intervals are from the profile likelihood.",
    "conditional-mle": "The conditional estimate maximises the likelihood of the histories given capture.",
    "posterior": "Posterior medians and equal-tailed limits were found by summation or quadrature, without sampling.",
    "mcmc": "Draws from the posterior were made with the No-U-Turn sampler, in four chains, from a PyMC model.",
    "jackknife": "The jackknife is that of Burnham & Overton (1978, Biometrika 65: 625-633).",
}


def write(result: Result, path: str | Path) -> None:
    model = result.model
    opening = [Heading(fits.title(model), 1), *_headline(result), *fits.result_warnings(result)]
    body = markup.render(
        [*opening, *fits.data_blocks(model.data, model.notes), *fits.estimate_blocks(result)], page=True
    )
    pictures = [_picture(result, kind, quantity) for kind, quantity in plots.for_report(result)]
    if pictures:
        body += (
            markup.render([Heading("Figures")], page=True) + '<div class="figures">' + "\n".join(pictures) + "</div>"
        )
    body += markup.render(_methods(result), page=True)
    write_text(path, markup.page(fits.title(model), files("recapture.output").joinpath("report.css").read_text(), body))


def _headline(result: Result) -> Iterator[Block]:
    main = getattr(result.model, "_main", "N_total")
    codes = {each.code for each in result.warnings}
    rows = {row.method: row for row in result.estimates if row.quantity == main and row.lower is not None}
    best = next((rows[method] for method in ("posterior", "mcmc", "mle", "conditional-mle") if method in rows), None)
    if best is None or "no-information" in codes or (best.method == "mcmc" and "not-converged" in codes):
        yield f"This analysis gives no estimate of {main} that should be reported. The warnings say why."
        return
    kind = "posterior median" if best.method in ("posterior", "mcmc") else "maximum-likelihood estimate"
    interval = f"{100 * result.level:g}% interval {figure(best.lower)} to {figure(best.upper)}"
    text = f"The {kind} of {main} is {figure(best.value)} ({interval})."
    if any(
        row.upper == float("inf") and row.interval == "profile"
        for row in result.estimates
        if row.quantity in (main, "N")
    ):
        text += " The data alone set no upper limit; the one given here comes from the prior."
    yield text + " Read it with the warnings below." * bool(codes)


def _picture(result: Result, kind: str, quantity: str | None) -> str:
    canvas, out = Figure(figsize=plots.size_for(result, kind), layout="constrained"), io.BytesIO()
    plots.plot(result, kind, quantity, canvas.add_subplot())
    with rc_context({"svg.hashsalt": "recapture"}), plots.any_script():
        canvas.savefig(out, format="svg", metadata={"Date": None, "Creator": None})
    caption = plots.KINDS[kind].caption.format(quantity=quantity or getattr(result.model, "_main", "N"))
    return markup.picture("data:image/svg+xml;base64," + base64.b64encode(out.getvalue()).decode(), caption)


def _methods(result: Result) -> Iterator[Block]:
    model = getattr(result.model, "_first", result.model)
    pooled = getattr(result.model, "_hierarchy", None)
    yield Heading("Assumptions")
    yield Bullets(
        [
            *model._assumptions,
            *["The groups' capture probabilities are exchangeable: alike, before the data."] * bool(pooled),
        ]
    )
    yield Heading("Methods")
    used = {row.method for row in result.estimates}
    priors = listing((f"{fits.prior_text(name, prior)} on {name}" for name, prior in result.model.priors.items()), 20)
    software = listing((f"{name} {version}" for name, version in versions(result).items()), 20)
    yield " ".join(
        [
            f"The data were analysed with the {model.name} model. Source: {model._source}.",
            *["The logit of capture probability varied among groups as a normal with mean mu and SD sigma."]
            * bool(pooled),
            *(sentence for method, sentence in _METHODS.items() if method in used),
            f"The priors were {priors}, each restricted to the values that the data allow.",
            f"The random seed was {result.seed}." if result.diagnostics else "No random numbers were used.",
            f"Software: {software}.",
        ]
    )
