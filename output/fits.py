"""The page and the JSON of a fit. The page has the headline and warnings, then the data, estimates and notes."""

from collections.abc import Iterator, Mapping, Sequence

from recapture.inference.priors import Prior
from recapture.inference.results import SCHEMA, Caution, Estimate, Findings, Json, Test, strict_json
from recapture.output import scenarios, verdict
from recapture.output.blocks import Block, Bullets, Grid, Heading, Pairs, figure, value_text, without_empty_columns
from recapture.output.description import Description
from recapture.output.verdict import MOST_GROUPS_IN_FULL

_MAIN_METHODS = ("mle", "joint-mle", "conditional-mle", "posterior", "mcmc")


def data_blocks(data: Mapping[str, Json], notes: Sequence[str]) -> Iterator[Block]:
    """Yield the section on the data, with a table of any groups, and the notes on how the data were read."""
    yield Heading("Data")
    yield Pairs([(name, value_text(value)) for name, value in data.items() if name != "groups"])
    if groups := data.get("groups"):
        names = list(dict.fromkeys(name for each in groups.values() for name in each))
        rows = [[label, *(value_text(each.get(name, ""), 12) for name in names)] for label, each in groups.items()]
        yield Grid(["group", *names], rows, "l" * (len(names) + 1))
    if notes:
        yield Bullets(notes)


def of_model(model: Description, cautions: Sequence[Caution]) -> Iterator[Block]:
    """Yield the page of a model that has not been fitted: its title, serious warnings, data and priors."""
    yield Heading(model.title, 1)
    yield from verdict.warnings(cautions)
    yield from _data_and_priors(model)


def _data_and_priors(model: Description) -> Iterator[Block]:
    yield from data_blocks(model.data, model.notes)
    yield Heading("Priors")
    yield Pairs([(name, prior_text(name, prior)) for name, prior in model.priors.items()])


def prior_text(name: str, prior: Prior) -> str:
    return f"scale (1/{name})" if str(prior) == "scale" else str(prior)


def limits_header(level: float) -> list[str]:
    """Return the headings of the two columns that hold an interval's limits."""
    return [f"{100 * level:g}% lower", "upper"]


def estimate_grid(rows: Sequence[Estimate], level: float) -> Grid:
    cells = [
        [r.group or "", r.quantity, r.method, *map(figure, (r.value, r.se, r.lower, r.upper)), r.interval or ""]
        for r in rows
    ]
    header = ["group", "quantity", "method", "estimate", "SE", *limits_header(level), "interval"]
    return without_empty_columns(Grid(header, cells, "lllrrrrl"))


def test_blocks(tests: Sequence[Test]) -> Iterator[Block]:
    """Yield the section on the tests of fit, or nothing if there are no tests."""
    if tests:
        rows = [
            [t.group or "", t.name, figure(t.statistic, 3), figure(t.df), _p_text(t.p), t.tail or ""] for t in tests
        ]
        yield Heading("Tests")
        yield without_empty_columns(Grid(["group", "test", "statistic", "df", "p", "tail"], rows, "llrrrl"))


def _p_text(p: float | None) -> str:
    if p is None:
        return "-"
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def estimate_blocks(model: Description, found: Findings) -> Iterator[Block]:
    """Yield the sections on the estimates, the tests and the MCMC diagnostics.

    With many groups, only the population sizes by the main methods are shown, and no tests.
    """
    rows, many = found.estimates, len(found.parts) > MOST_GROUPS_IN_FULL
    if many:
        headlines = (each.headline for each in (found, *found.parts.values()))
        methods = {*_MAIN_METHODS, *(row.method for row in headlines if row)}
        rows = tuple(row for row in rows if row.quantity.startswith("N") and row.method in methods)
    yield Heading("Estimates")
    yield estimate_grid(rows, found.level) if rows else "None can be made from these data."
    if any(row.method in ("posterior", "mcmc") for row in rows):
        yield "Posterior and mcmc rows give the median, and the SD as SE."
    yield from model.remarks
    if many:
        yield "The other rows and the tests are in the JSON output."
    if posterior := found.posteriors.get(model.main):
        lower, upper = map(figure, posterior.hdi(found.level))
        mean = "" if posterior.mean is None else f"; mean {figure(posterior.mean)}"
        yield f"Posterior of {model.main}: highest-density limits {lower} to {upper}{mean}."
    yield from test_blocks([] if many else found.tests)
    if diagnostics := found.diagnostics:
        yield Heading("MCMC")
        yield (
            f"R-hat at most {diagnostics.rhat_max:.3f}, effective size at least {diagnostics.ess_bulk_min:,.0f}, "
            f"{diagnostics.divergences} divergences; seed {found.seed}."
        )


def result_notes(found: Findings) -> Iterator[Block]:
    """Return the section on the warnings that are not serious."""
    return verdict.notes(found.warnings, len(found.parts) > MOST_GROUPS_IN_FULL)


def of_result(model: Description, found: Findings) -> Iterator[Block]:
    """Yield the whole page of a fit."""
    yield from verdict.opening(model, found)
    yield from scenarios.blocks(model, found)
    yield from _data_and_priors(model)
    yield from estimate_blocks(model, found)
    yield from result_notes(found)


def as_json(model: Description, found: Findings) -> dict[str, Json]:
    """Return the object that `recapture fit --json` prints."""
    by_group: list[tuple[str | None, Findings]] = list(found.parts.items()) or [(None, found)]
    posteriors = [
        {"quantity": name, "group": group, "mean": each.mean, "sd": each.sd, "hdi": each.hdi(found.level)}
        for group, part in by_group
        for name, each in part.posteriors.items()
    ]
    return strict_json(
        {
            "schema": SCHEMA,
            "model": model.name,
            "level": found.level,
            "data": model.data,
            "notes": model.notes,
            "priors": {name: str(prior) for name, prior in model.priors.items()},
            "headline": found.headline,
            "estimates": found.estimates,
            "posteriors": posteriors,
            "tests": found.tests,
            "warnings": found.warnings,
            "what_if": found.scenarios,
            "diagnostics": found.diagnostics,
            "seed": found.seed,
        }
    )
