"""The page and the JSON of a fit. The page has the answer, the warnings and the table, and then the detail."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from recapture.inference.results import SCHEMA, Caution, Estimate, Findings, Json, Test, strict_json
from recapture.output import answer, prior_words, rounding, scenarios, tables, verdict
from recapture.output.answer import MOST_GROUPS_IN_FULL
from recapture.output.blocks import Block, Bullets, Grid, Heading, Pairs, figure, value_text, without_empty_columns
from recapture.output.description import OWN, Description
from recapture.output.selection import BAYESIAN, RowName, Selection

_RATES = ("mean_survival", "mean_growth", "growth", "recruitment", "birth_rate", "death_rate")
_MOST_ALIKE = 20  # elements of one quantity or term, in a table that is cut short


def title_blocks(model_title: str, title: str | None) -> list[Block]:
    """Return the user's title with the model's beneath it, or else the model's alone."""
    return [Heading(title, 1), model_title] if title else [Heading(model_title, 1)]


def data_blocks(
    data: Mapping[str, Json], notes: Sequence[str], file: str = "", has_groups: bool = True
) -> Iterator[Block]:
    """Yield the section on the data, with a table of any groups if it `has_groups`, and how they were read."""
    yield Heading("Data")
    pairs = [(name, value_text(value)) for name, value in data.items() if name != "groups"]
    yield Pairs([("file", file)] * bool(file) + pairs)
    if has_groups and (groups := data.get("groups")):
        names = list(dict.fromkeys(name for each in groups.values() for name in each))
        rows = [[label, *(value_text(each.get(name, ""), 12) for name in names)] for label, each in groups.items()]
        yield Grid(["group", *names], rows, "l" * (len(names) + 1))
    if notes:
        yield Bullets(notes)


def prior_blocks(model: Description) -> Iterator[Block]:
    yield Heading("Priors")
    yield Pairs([(model.with_labels(name), words) for name, words in prior_words.of_model(model).items()])


def of_model(model: Description, cautions: Sequence[Caution]) -> Iterator[Block]:
    """Yield the page of a model that has not been fitted: its title, serious warnings, data and priors."""
    yield Heading(model.title, 1)
    yield from verdict.warnings(cautions)
    yield from data_blocks(model.data, model.notes, model.file)
    yield from prior_blocks(model)


def limits_header(level: float) -> list[str]:
    """Return the headings of the two columns that hold an interval's limits."""
    return [f"{100 * level:g}% lower", "upper"]


def estimate_grid(selection: Selection, rows: Sequence[Estimate]) -> Iterator[Block]:
    """Yield the table of these rows, under the user's labels, and the meaning of any asterisk in it."""
    model, cells = selection.model, []
    for row in rows:
        own, raised = (rounding.rounded(each, selection.is_count(row)) for each in (row, selection.raised(row)))
        is_low = [x is not None and x < selection.least(row) for x in (row.value, None, row.lower, row.upper)]
        figures = [f"{new}*" if low and new != old else old for old, new, low in zip(own, raised, is_low)]
        name = model.with_labels(row.quantity, row.group)
        cells.append([row.group or "", name, _unit_of(model, row), row.method, *figures, row.interval or ""])
    header = [
        "group",
        "quantity",
        "over",
        "method",
        "estimate",
        "SE",
        *limits_header(selection.found.level),
        "interval",
    ]
    yield without_empty_columns(Grid(header, cells, "llllrrrrl"))
    yield from [tables.RAISED] * any(cell.endswith("*") for each in cells for cell in each[4:8])


def _unit_of(model: Description, row: Estimate) -> str:
    """Return the time that a rate or its coefficient is for, or "" if the row is of no rate."""
    stem, timeline = RowName.of(row.quantity).stem.partition(":")[0], model.timeline_of(row.group)
    is_rate = stem in _RATES or (stem == "survival" and timeline and timeline.has_survival)
    unit = (timeline and timeline.unit) or model.unit
    return unit.partition(" between")[0] if is_rate and model.name != OWN else ""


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


def shorter(selection: Selection, table: Sequence[tables.TableRow]) -> list[Estimate]:
    """Return the rows of a long fit that are worth printing beside its `table`, with one method for each."""
    shown = {each for row in table for each in row.sources} if len(table) > 1 else set()
    shown |= set(tables.subtotals(selection))
    rows = [row for row in selection.chosen.values() if row not in shown]
    if len(selection.model.groups) > MOST_GROUPS_IN_FULL:
        rows = [row for row in rows if row.group not in selection.model.groups]
    stems = [RowName.of(row.quantity).stem.partition("=")[0] for row in rows]
    counts = {stem: stems.count(stem) for stem in set(stems)}
    return [row for row, stem in zip(rows, stems) if counts[stem] <= _MOST_ALIKE and not stem.startswith("gap_")]


def estimate_blocks(selection: Selection, rows: Sequence[Estimate]) -> Iterator[Block]:
    """Yield the section with these rows of estimates, and how to read them."""
    model, found = selection.model, selection.found
    if not rows and found.estimates:
        return
    yield Heading("Estimates")
    yield from estimate_grid(selection, rows) if rows else ["None can be made from these data."]
    if any(row.method in BAYESIAN for row in rows):
        yield "Posterior and mcmc rows give the median, and the SD as SE."
    yield from model.remarks
    if (posterior := found.posteriors.get(model.main)) and any(row.method == "posterior" for row in rows):
        row = Estimate(model.main, "posterior", posterior.mean, None, *posterior.hdi(found.level))
        mean, _, lower, upper = rounding.rounded(row, selection.is_count(row))
        said = f"Posterior of {model.with_labels(model.main)}: highest-density limits {lower} to {upper}"
        yield f"{said}{f'; mean {mean}' * (posterior.mean is not None)}."


def diagnostic_blocks(found: Findings) -> Iterator[Block]:
    if diagnostics := found.diagnostics:
        yield Heading("MCMC")
        yield (
            f"R-hat at most {diagnostics.rhat_max:.3f}, effective size at least {diagnostics.ess_bulk_min:,.0f}, "
            f"{diagnostics.divergences} divergences; seed {found.seed}."
        )


def _labelled(model: Description, cautions: Sequence[Caution]) -> list[Caution]:
    return [replace(each, message=model.with_labels(each.message, each.group)) for each in cautions]


def warning_blocks(selection: Selection) -> Iterator[Block]:
    """Yield the serious warnings, and then what any mild departures would do."""
    model, found = selection.model, selection.found
    yield from verdict.warnings(
        _labelled(model, tables.serious_warnings(selection)), len(found.parts) > MOST_GROUPS_IN_FULL
    )
    yield from scenarios.blocks(model, found)


def note_blocks(selection: Selection) -> Iterator[Block]:
    """Return the section on the warnings that are not serious."""
    found = selection.found
    return verdict.notes(_labelled(selection.model, found.warnings), len(found.parts) > MOST_GROUPS_IN_FULL)


def of_result(
    model: Description, found: Findings, title: str | None = None, all_methods: bool = False
) -> Iterator[Block]:
    """Yield the whole page of a fit. A long one is cut short, unless `all_methods` are wanted."""
    selection = Selection(model, found)
    table, is_whole = tables.rows_of(selection), all_methods or len(model.groups) <= MOST_GROUPS_IN_FULL
    rows = found.estimates if all_methods else shorter(selection, table) if selection.is_long else selection.wanted
    yield from title_blocks(model.title, title)
    yield from answer.blocks(selection)
    yield from warning_blocks(selection)
    yield from tables.blocks(selection, table, all_methods)
    yield from data_blocks(model.data, model.notes, model.file, is_whole)
    if all_methods or any(row.method in BAYESIAN for row in (*rows, *selection.chosen.values())) or not rows:
        yield from prior_blocks(model)
    yield from estimate_blocks(selection, rows)
    if selection.is_long and not all_methods:
        yield "Other methods and quantities are left out here. --all-methods shows them, as do --csv and --json."
    yield from test_blocks([each for each in found.tests if is_whole or not each.group])
    yield from diagnostic_blocks(found)
    yield from note_blocks(selection)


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
