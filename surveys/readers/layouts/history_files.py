"""Capture histories from any of their layouts."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.surveys.errors import InputError, TooLittleError
from recapture.surveys.histories import Histories, as_matrix, signed_counts
from recapture.surveys.readers.layouts import capture_matrix, history_layout
from recapture.surveys.readers.layouts.capture_rows import Captures, read_log
from recapture.surveys.readers.layouts.history_layout import HistoryLayout
from recapture.surveys.readers.layouts.reshaping import reshaped
from recapture.surveys.readers.options import Needs, Options, texts
from recapture.surveys.readers.roles import effort, fates, groups, labels, selection, strata, totals
from recapture.surveys.readers.roles.groups import Part, Parts
from recapture.surveys.readers.roles.selection import Selection
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names


def read_histories(
    table: Table, needs: Needs, options: Options, stated: int | None, given: Mapping[str, object]
) -> Parts:
    """Return the parts of a table of capture histories in any layout.

    `stated` is the user's number of occasions. Columns named in the `given` effects are covariates.
    """
    assumed = effort.assumption(needs, given)
    table, options = reshaped(history_layout.with_any_secr_header(table), options, assumed)
    wanted = set(map(names.simplified, texts(given.get("effects") or ())))
    covariates = [i for i, heading in enumerate(table.header) if names.simplified(heading) in wanted]
    layout = history_layout.find_layout(table, options, covariates)
    if not table.header and (others := table.free()):
        cause = "this column is neither a history nor an occasion; add a header row to say what it is"
        raise table.error(cause, others[0])
    chosen = selection.select(table, options, [layout.at[role] for role in ("occasion", "day") if role in layout.at])
    if "animal" in layout.at:
        chosen = chosen._replace(kept=labels.tagged(chosen.table, layout.at["animal"], chosen.kept, options.untagged))
    if not chosen.kept.any():
        raise table.error("no row with a tag is left")
    if layout.row_per_capture:
        found = read_log(chosen, layout, options, needs, stated, covariates, given)
    else:
        layout = _with_fates_and_years(table, layout, options, given) if needs.has_survival else layout
        efforts = effort.find(table, options) if needs.equal_effort else []
        for each in groups.split(chosen, layout.group_columns, options.pool).values() if efforts else ():
            effort.check_beside_histories(each.table.select(each.kept), efforts, assumed, covariates)
        found = _read_rows(chosen, layout, options, covariates)
    if "effects" in needs.accepted:
        efforts = [i for i, role in table.reading.roles.items() if role.name == "effort"]
        kept = [*sorted([*table.free(), *efforts]), *layout.group_columns]
    else:
        table.note_unused()
        kept = []
    return {
        label: partial(_part, read, layout, needs, kept, covariates, stated, given) for label, read in found.items()
    }


def _with_fates_and_years(
    table: Table, layout: HistoryLayout, options: Options, given: Mapping[str, object]
) -> HistoryLayout:
    """Add the fates and the years that a model of survival needs to a layout that has a row for each history."""
    if (fate := fates.find(table, options, has_survival=True)) is not None:
        layout = layout._replace(at=layout.at | {"fate": fate})
    if given.get("days") is None and "sessions" not in given:
        layout = layout._replace(occasions=capture_matrix.spaced(table, layout.occasions))
    return layout


def _part(
    read: Callable[[], Captures],
    layout: HistoryLayout,
    needs: Needs,
    covariates: Sequence[int],
    effects: Collection[int],
    stated: int | None,
    given: Mapping[str, object],
) -> Part:
    """Return one group's histories as the model's argument, or as its counts if it tallies them."""
    table, captures, counts, days, sessions = read()
    columns = {table.label(i): _covariate(table, i, is_needed=i in effects) for i in covariates}
    with table.locating(layout.at):
        if needs.tally:
            matrix = as_matrix(captures)
            occasions, arguments = (
                matrix.shape[1],
                needs.tally(matrix, signed_counts(counts, len(matrix)), given, table.reading),
            )
        else:
            histories = replace(Histories.of(captures, counts, columns, days), sessions=sessions)
            occasions, arguments = histories.occasions, {"histories": histories}
    if stated is not None and stated != occasions:
        raise table.error(f"occasions is {stated}, but the histories have {occasions}")
    return Part(table, arguments, at={})


def _read_rows(
    chosen: Selection, layout: HistoryLayout, options: Options, effects: Collection[int]
) -> dict[str | None, Callable[[], Captures]]:
    """Return, for each group, a function that reads its histories from a table with a row for each history."""
    table = chosen.table.select(chosen.kept)
    totals.refuse_labelled(table)
    candidates = [i for i in strata.of_kinds(table, "place", "period", "species") if i not in effects]
    strata.warn_of_merged(
        table, strata.merged(table, candidates, layout.group_columns, options), layout.group_columns, can_pool=True
    )
    return {
        label: partial(_of_rows, each, layout, counts_confirmed="freq" in options.columns)
        for label, each in groups.split(chosen, layout.group_columns, options.pool).items()
    }


def _of_rows(chosen: Selection, layout: HistoryLayout, counts_confirmed: bool) -> Captures:
    """Return the history of each row that is kept. `counts_confirmed` says that the user named the column of counts."""
    table, at = chosen.table.select(chosen.kept), layout.at
    counts = None
    if "freq" in at:
        counts = table.numbers(at["freq"], whole=True)
        if set(counts) == {0}:
            raise table.error("there are no animals: every count is 0", kind=TooLittleError)
        if 0 in counts:  # as in a MARK file's rows for other groups
            table = table.select(np.array([n != 0 for n in counts]))
            counts = [n for n in counts if n != 0]
    elif "animal" in at:
        refuse_repeats(table, at["animal"], layout.group_columns)

    captures: list[str] | np.ndarray
    if "ch" in at:
        # A spreadsheet may add a decimal, or an apostrophe that keeps the leading zeros.
        strings = [cell.removesuffix(".0").strip("'") for cell in table.columns[at["ch"]].levels]
        captures = list(map(strings.__getitem__, table.columns[at["ch"]].codes))
    else:
        captures = capture_matrix.capture_matrix(table, layout.occasions.positions, layout.blank_is_no)
    if counts and not counts_confirmed and names.simplified(table.label(at["freq"])) != "freq":
        _refuse_row_totals(table, at["freq"], counts, captures)
    if "fate" in at:
        animals = np.array(counts or [1] * len(table), dtype=float)
        counts = np.where(fates.lost(table, at["fate"]), -np.abs(animals), animals).tolist()
    return Captures(table, captures, counts, layout.occasions.days)


def _refuse_row_totals(table: Table, column: int, counts: list[float | None], captures: list[str] | np.ndarray) -> None:
    """Refuse a column of counts that equals the number of captures in each row."""
    times_caught = [each.count("1") for each in captures] if isinstance(captures, list) else captures.sum(1).tolist()
    if counts == times_caught and max(times_caught) > 1:
        cause = "this column equals the captures in each row, so it may not be a number of animals"
        raise table.error(f"{cause}; rename it, or name it freq if it is", column)


def refuse_repeats(table: Table, animal: int, group_columns: Sequence[int]) -> None:
    """Refuse an animal that has more than one row, or a label that is missing or spelt in two ways."""
    labels.check(table, animal)
    found = table.columns[animal]
    if found.is_unique:
        return
    first, second = np.flatnonzero(found.codes == (found.tally() > 1).argmax())[:2]
    cause = f"animal {found[first]} is also on {table.unit} {table.lines[first]}"
    kinds = strata.of_kinds(table, "place", "period", "species")
    if apart := [i for i in kinds if table.columns[i][first] != table.columns[i][second]]:
        text, flags = strata.advice(table, apart, group_columns, can_pool=False)
        raise table.error(f"{cause}. {text}", animal, second, flags)
    raise table.error(f"{cause}; give each animal one row", animal, second)


def _covariate(table: Table, column: int, is_needed: bool) -> np.ndarray:
    """Return a column as numbers if every cell is one or is blank, and otherwise as labels.

    A number that cannot be read is refused only if the column is needed.
    """
    found = table.columns[column]
    if not found.is_category and all(map(cells.is_number, found.filled)):
        try:
            return np.array(table.numbers(column), dtype=float)
        except InputError:
            if is_needed:
                raise
    return np.array(["" if cells.is_blank(cell) else cell[:100] for cell in found.levels])[found.codes]
