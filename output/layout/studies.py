"""Comparisons, simulations, designs and validation checks."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from recapture.output.blocks import (
    Block,
    Bullets,
    Grid,
    Heading,
    Pairs,
    figure,
    percent,
    value_text,
    without_empty_columns,
)
from recapture.output.layout.fits import data_blocks, limits_header, test_blocks, warning_blocks


def of_comparison(found: Any) -> Iterator[Block]:
    yield Heading("Closed-capture models compared", 1)
    yield from data_blocks(found.data, found.notes)
    yield Heading(f"Models, best first (AICc on the {found.likelihood} likelihood)")
    rows = [
        [
            row.model,
            *map(figure, (row.N.value, row.N.lower, row.N.upper, row.parameters)),
            *(f"{x:.1f}" if math.isfinite(x) else "-" for x in (row.aicc, row.delta)),
            f"{row.weight:.3f}",
            "-" if row.loo is None else f"{row.loo:.1f} ({row.loo_se:.1f})",
            row.status,
        ]
        for row in found.models
    ]
    rows.append(["average", *map(figure, (found.average.value, found.average.lower, found.average.upper)), *[""] * 6])
    header = ["model", "N", *limits_header(found.level), "k", "AICc", "delta", "weight", "LOO (SE)", "status"]
    yield without_empty_columns(Grid(header, rows, "lrrrrrrrrl"))
    yield "In model names, t is time, b is behaviour and h is heterogeneity among animals."
    if found.seed is not None:
        yield f"LOO is the log predictive density of each animal left out in turn; higher is better. Seed {found.seed}."
    yield from test_blocks(found.tests)
    yield from warning_blocks(found.warnings)


def _settings(study: Any) -> Pairs:
    items = {"population": study.population, **study.settings, "runs": study.runs, "seed": study.seed}
    return Pairs([(name, value_text(value)) for name, value in items.items()])


def of_simulation(study: Any) -> Iterator[Block]:
    def with_error(row: Any, name: str, show: Any = lambda x: figure(x, 3)) -> str:
        value, error = getattr(row, name), getattr(row, f"{name}_mc_error")
        return (
            "-"
            if math.isnan(value)
            else f"{show(value)} ({percent(error)[:-1] if show is percent else figure(error, 2)})"
        )

    yield from (
        Heading(f"Simulated surveys ({study.model})", 1),
        Heading("Design"),
        _settings(study),
        Heading("Results"),
    )
    yield f"Unusable surveys, with no finite estimate: {with_error(study, 'unusable', percent)}. The rest gave:"
    rows = [
        [
            row.quantity,
            row.method,
            figure(row.truth),
            *(with_error(row, name) for name in ("bias", "sd", "mean_se", "width")),
            percent(row.unbounded) if row.unbounded else "-",
            with_error(row, "coverage", percent),
        ]
        for row in study.estimates
    ]
    header = [
        "quantity",
        "method",
        "truth",
        "bias",
        "SD",
        "mean SE",
        "width",
        "unbounded",
        f"{100 * study.level:g}% coverage",
    ]
    yield without_empty_columns(Grid(header, rows, "llrrrrrrr"))
    yield "Monte Carlo errors are in brackets. Width is the mean over the intervals that were bounded."


def of_design(plan: Any) -> Iterator[Block]:
    wanted = (
        f"a {100 * plan.level:g}% interval within plus or minus {100 * plan.precision:g}% of N in half of all surveys"
    )
    yield from (Heading(f"Survey design ({plan.model})", 1), Heading("Given"), _settings(plan), Heading("Answer"))
    if plan.effort is None:
        yield f"No value of {plan.vary} up to {plan.curve[-1][0]:,} gives {wanted}. Raise another kind of effort."
    else:
        yield f"{plan.vary} = {plan.effort:,} gives {wanted}. It rests on your guess of N, so try a larger one too."
    yield Grid(
        [plan.vary, "precision"], [[f"{e:,}", percent(p) if p < math.inf else "unbounded"] for e, p in plan.curve], "rr"
    )
    if criteria := plan.criteria:
        yield Heading("Arnason's criteria: E(m') > 5 and E(m) > 2 E(m')")
        least = criteria["least_sightings"]
        yield (
            f"E(m) = {criteria['expected_marked_sightings']:.1f} and E(m') = {criteria['expected_distinct']:.1f}: "
            f"{'met' if criteria['met'] else 'not met'}. "
            + (f"With these marks they need {least:,} sightings." if least else "They need more than 5 marks.")
        )


def of_checks(checks: Sequence[Any]) -> Iterator[Block]:
    def cells(c: Any) -> list[str]:
        sign = {"both": "", "above": ">= ", "below": "<= "}[c.side]
        status = "FAILED" if not c.passed else "erratum" if c.printed is not None else "see note" if c.note else "ok"
        return [c.model, c.name, f"{sign}{c.expected:.8g}", f"{c.got:.8g}", f"{c.tolerance:.2g}", status, c.source]

    yield Heading("Validation", 1)
    yield Grid(["model", "check", "expected", "got", "tolerance", "result", "source"], [*map(cells, checks)], "llrrrll")
    errata = [c for c in checks if c.printed is not None]
    if notes := [
        f"{c.source}, {c.name}: printed {c.printed:.9g}, recomputed {c.expected:.9g}. {c.note}" for c in errata
    ]:
        yield from (Heading("Errata"), Bullets(notes))
    if notes := [f"{c.model}, {c.name}. {c.note}" for c in checks if c.note and c.printed is None]:
        yield from (Heading("Notes"), Bullets(notes))
    failed = sum(not check.passed for check in checks)
    yield Heading(f"{failed} of {len(checks)} checks FAILED" if failed else f"All {len(checks)} checks passed")
