"""The layouts of a model that declares none: a table of its own counts, capture histories, or fish with batch marks."""

from collections.abc import Mapping, Sequence

from recapture.surveys.inputs import column_inputs, required_lists
from recapture.surveys.readers.layouts import batch_marks, count_tables, histories
from recapture.surveys.readers.records import Needs, Records, Request
from recapture.surveys.readers.roles import animals, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names


def roles(needs: Needs) -> names.Roles:
    found: dict[str, Sequence[str]] = {}
    if needs.takes_histories:
        found |= {**vocabulary.HISTORY_ROLES, "captures": (), "fate": ()}
    if any(each.tallies for each in needs.inputs):
        found["animal"] = (*vocabulary.HISTORY_ROLES["animal"], *vocabulary.CASES)
    found |= {"session": ()} if needs.has_survival else {}
    found |= {"recap": ()} if needs.from_samples else {}
    return found | {each.name: each.aliases for each in column_inputs(needs.inputs)}


def reshape(table: Table, request: Request) -> Records:
    needs = request.needs
    if table.blocks:
        cause = f"it has the block {table.blocks[0].name}, so only lne or pne can read it"
        raise table.error(f"{cause}; give this model its counts as flags, or in a table")
    at = count_tables.find_inputs(table, needs.inputs)
    if needs.from_samples and batch_marks.suit(table):
        return batch_marks.reshape(table, request)
    if not needs.takes_histories or _are_counts(table, request, at):
        return count_tables.reshape(table, request, at)
    try:
        return histories.reshape(table, request)
    except histories.NoHistoriesError:
        if needs.from_histories or all(column.holds_numbers for column in table.columns):  # then counts were meant
            count_tables.refuse_missing(table, column_inputs(needs.inputs), found={*at, *request.given})
        raise


def _are_counts(table: Table, request: Request, at: Mapping[str, int]) -> bool:
    """Return whether the columns named as the model's own counts are those counts, and not flags beside histories."""
    inputs = request.needs.inputs
    counted = [at[each.name] for each in column_inputs(inputs) if each.name in at and each.kind != "dates"]
    are_flags = all(cells.flag(cell) is not None for i in counted for cell in table[i].filled)
    if animals.candidates(table) and not any(table[i].holds_numbers for i in counted):
        return False
    if request.needs.from_histories:
        return not count_tables.missing(inputs, {*at, *request.given}) or not are_flags
    # The earlier lists, such as the day, are in a log of captures too.
    if not any(each.name in at for each in required_lists(inputs)[-2:] if each.kind != "dates"):
        return False
    # A row for each animal and occasion may have a column `caught` too.
    return not (animals.candidates(table) and (are_flags or len(counted) == 1))
