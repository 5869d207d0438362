"""The report of the checks, as blocks for the text renderer."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from recapture.output.blocks import Block, Bullets, Grid, Heading
from recapture.validation.checks import Check


def blocks(checks: Sequence[Check], lists_all: bool) -> Iterator[Block]:
    """Yield the counts by model, and the failures. With `lists_all`, every check, erratum and note comes first."""
    if lists_all:
        yield from _every_check(checks)
    yield Heading("Checks", 1)
    by_model = defaultdict(list)
    for check in checks:
        by_model[check.model].append(check)
    counts = [
        [model, *(f"{count:,}" for count in (len(own), len(_errata(own)), len(_failures(own))))]
        for model, own in by_model.items()
    ]
    yield Grid(["model", "checks", "errata", "failed"], counts, "lrrr")
    if not lists_all:
        yield "Add --all to list every check, with its source, and every erratum."
    if failures := _failures(checks):
        yield from (Heading("Failures"), Bullets(failures, warning=True))
    total = f"{len(checks):,} checks"
    yield Heading(f"{len(failures):,} of {total} FAILED" if failures else f"All {total} passed")


def _failures(checks: Sequence[Check]) -> list[str]:
    return [
        f"{check.model}, {check.name}{_at_level(check)}: got {check.got:.8g}, but {check.source} gives "
        f"{_expected(check)}, to within {check.tolerance:.2g}. {check.note}"
        for check in checks
        if not check.passed
    ]


def _errata(checks: Sequence[Check]) -> list[str]:
    return [
        f"{check.source}, {check.name}: printed {check.printed:.9g}, recomputed {check.expected:.9g}. {check.note}"
        for check in checks
        if check.printed is not None
    ]


def _every_check(checks: Sequence[Check]) -> Iterator[Block]:
    """Yield a table for each model, subject and source, which are named once in its heading. Then errata and notes."""
    tables = defaultdict(list)
    for check in checks:
        subject, _, name = check.name.rpartition(": ")
        heading = f"{check.model}{', ' * bool(subject)}{subject}{_at_level(check)}"
        figures = _expected(check), f"{check.got:.8g}", f"{check.tolerance:.2g}"
        tables[heading, check.source].append([name, *figures, _status(check)])
    for (heading, source), rows in tables.items():
        yield Heading(heading)
        yield f"Against {source}:"
        yield Grid(["check", "expected", "got", "tolerance", "result"], rows, "lrrrl")
    notes = [f"{check.model}, {check.name}. {check.note}" for check in checks if check.note and check.printed is None]
    for title, items in (("Errata", _errata(checks)), ("Notes", notes)):
        if items:
            yield from (Heading(title), Bullets(items))


def _at_level(check: Check) -> str:
    return f" (with {100 * check.level:.3g}% limits)" if check.level else ""


def _expected(check: Check) -> str:
    sign = {"both": "", "above": ">= ", "below": "<= "}[check.side]
    return f"{sign}{check.expected:.8g}"


def _status(check: Check) -> str:
    if not check.passed:
        return "FAILED"
    if check.printed is not None:
        return "erratum"
    return "see note" if check.note else "ok"
