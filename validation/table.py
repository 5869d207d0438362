"""The report of the checks, as blocks for the text renderer."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from recapture.output.blocks import Block, Bullets, Grid, Heading
from recapture.validation.checks import Check


def blocks(checks: Sequence[Check], in_full: bool) -> Iterator[Block]:
    """Yield the report: totals by model, a table of checks, errata and notes.

    Unless `in_full`, only the checks that failed have a line in the table.
    """
    yield Heading("Validation", 1)
    by_model = defaultdict(list)
    for check in checks:
        by_model[check.model].append(check)
    totals = [[model, str(len(own)), str(sum(not each.passed for each in own))] for model, own in by_model.items()]
    yield Grid(["model", "checks", "failed"], totals, "lrr")
    if shown := [check for check in checks if in_full or not check.passed]:
        header = ["model", "check", "expected", "got", "tolerance", "result", "source"]
        yield Grid(header, list(map(_cells, shown)), "llrrrll")
    errata = [
        f"{check.source}, {check.name}: printed {check.printed:.9g}, recomputed {check.expected:.9g}. {check.note}"
        for check in checks
        if check.printed is not None
    ]
    notes = [f"{check.model}, {check.name}. {check.note}" for check in checks if check.note and check.printed is None]
    for title, items in (("Errata", errata), ("Notes", notes)):
        if items:
            yield from (Heading(title), Bullets(items))
    failed = sum(not check.passed for check in checks)
    yield Heading(f"{failed} of {len(checks)} checks FAILED" if failed else f"All {len(checks)} checks passed")


def _cells(check: Check) -> list[str]:
    sign = {"both": "", "above": ">= ", "below": "<= "}[check.side]
    figures = f"{sign}{check.expected:.8g}", f"{check.got:.8g}", f"{check.tolerance:.2g}"
    return [check.model, check.name, *figures, _status(check), check.source]


def _status(check: Check) -> str:
    if not check.passed:
        return "FAILED"
    if check.printed is not None:
        return "erratum"
    return "see note" if check.note else "ok"
