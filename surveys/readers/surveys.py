"""Surveys from a file, by the inputs that a model declares."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import fields
from typing import TypeVar

from recapture.surveys import checks
from recapture.surveys.inputs import HISTORIES, Input
from recapture.surveys.readers.layouts.count_tables import ORDER_ROLES, Part, column_inputs, read_counts, required_lists
from recapture.surveys.readers.layouts.history_files import read_histories
from recapture.surveys.readers.layouts.history_layout import HISTORY_ROLES
from recapture.surveys.readers.tables.files import Options, open_table
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

T = TypeVar("T")
_READING_OPTIONS = [each.name for each in fields(Options)]


def read_surveys(
    source: object,
    declared: Sequence[Input],
    accepted: Collection[str],
    given: Mapping[str, object],
    make: Callable[..., T],
) -> tuple[dict[str | None, T], tuple[str, ...]]:
    """What `make` gives for each group, and the reader's notes. The key is None if there are no groups.

    `given` holds reading options, and any of the arguments `accepted` by `make`.
    """
    reads_histories = HISTORIES in declared
    options, arguments = _options_and_arguments(given, accepted, reads_histories)
    input_roles = {each.name: each.aliases for each in column_inputs(declared)}
    other_roles = {**HISTORY_ROLES, "captures": ()} if reads_histories else {"group": ()}
    roles = {**input_roles, **other_roles}
    for name in options.columns:
        if not names.simplified(name).startswith("from"):  # the trellis has any number of columns from_1, from_2, ...
            checks.choice("the name of a column", name, roles)

    table, options = open_table(source, {**roles, **ORDER_ROLES}, options)
    with table.locating():
        at = names.assign(table.header, input_roles, options.columns)
    if _holds_counts(table, declared, at) or not reads_histories:
        parts = read_counts(table, declared, at, options, given=arguments)
    else:
        parts = _history_parts(table, options, arguments.get("occasions"), with_covariates="effects" in accepted)
        if "occasions" not in accepted:  # it was for the reader alone
            arguments.pop("occasions", None)

    made = {}
    for label, part in parts.items():
        with part.table.locating(part.at):
            made[label] = make(**part.arguments, **arguments)
    return made, tuple(table.notes)


def _options_and_arguments(
    given: Mapping[str, object], accepted: Collection[str], reads_histories: bool
) -> tuple[Options, dict[str, object]]:
    """What is for the reader, and what is for the model."""
    allowed = [*_READING_OPTIONS, *accepted]
    if reads_histories:
        allowed.append("occasions")
    for name in given:
        checks.choice("an option", name, allowed)
    reading = {name: value for name, value in given.items() if name in _READING_OPTIONS}
    arguments = {name: value for name, value in given.items() if name not in _READING_OPTIONS}
    make_options: Callable[..., Options] = Options  # the values are the user's, of any type
    return make_options(**reading), arguments


def _holds_counts(table: Table, declared: Sequence[Input], at: dict[str, int]) -> bool:
    """Whether a column is one of the model's last two lists, its own counts. A day may go with histories too."""
    counts = [each.name for each in required_lists(declared)[-2:] if each.name != "day"]
    if not any(name in at for name in counts):
        return False
    # A row for each animal and occasion may have a column `caught` too, but no second column of counts.
    has_one_column = len(set(at) - {"day"}) == 1
    return not (has_one_column and "animal" in names.assign(table.header, HISTORY_ROLES, {}))


def _history_parts(table: Table, options: Options, stated: object, with_covariates: bool) -> dict[str | None, Part]:
    """`stated` is the user's number of occasions, or None."""
    if stated is None:
        occasions = None
    elif not stated:
        occasions = 0  # refused later, beside the number that the file has
    else:
        occasions = checks.count("occasions", stated, least=2, most=checks.MAX_OCCASIONS)
    parts = {}
    for label, (histories, rows) in read_histories(table, options, occasions, with_covariates).items():
        if occasions is not None and occasions != histories.occasions:
            raise table.error(f"occasions is {occasions}, but the histories have {histories.occasions}")
        parts[label] = Part(rows, {"histories": histories}, at={})
    return parts
