"""Reading a model's surveys from a file, by the inputs that the model declares.

`tables` turns the file into a `Table` of text. One of the `layouts` then asks `roles` what each column is, and gives
the model's arguments for each group. Throughout, a column is known by its position, and `at` maps each role to its
column. `given` holds the user's own arguments, and a log is a table with a row for each capture.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from recapture.surveys import checks
from recapture.surveys.errors import LEFT_OUT, InputError, LackingError, ReadWarning, TooLittleError
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import HISTORIES, Input, column_inputs, required_lists
from recapture.surveys.readers import options as reading_options
from recapture.surveys.readers.layouts import count_tables, history_layout
from recapture.surveys.readers.layouts.history_files import read_histories
from recapture.surveys.readers.layouts.passes import read_passes
from recapture.surveys.readers.options import Needs, Options
from recapture.surveys.readers.roles import times, vocabulary
from recapture.surveys.readers.roles.groups import Parts
from recapture.surveys.readers.tables.files import open_table
from recapture.surveys.readers.tables.source import is_file
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

T = TypeVar("T")
# A path or an open file, a data frame, a 0/1 matrix, strings such as "0110", or a dict of `Histories.of`'s arguments.
GivenHistories = str | os.PathLike[str] | Iterable[object] | Histories


class Surveys(NamedTuple, Generic[T]):
    """What was made for each group, with the reader's notes and warnings. The key is None if there are no groups."""

    groups: dict[str | None, T]
    notes: tuple[str, ...]
    read_warnings: tuple[ReadWarning, ...]


def as_histories(
    source: object,
    occasions: int | None = None,
    effects: Sequence[str] | str | None = None,
    is_closed: bool = True,
    inputs: Sequence[Input] = (),
    equal_effort: bool = False,
    capture: str | None = None,
) -> Histories:
    """Return the capture histories in a file, data frame, matrix, list of strings or dict. Groups are refused.

    A file's other columns are kept as covariates unless `effects` is None. The model's `inputs` may ask for more. If
    the model assumes `equal_effort`, unequal effort in a file brings a warning, unless `effects` or `capture` allow for
    it.
    """
    if isinstance(source, Mapping):
        if "captures" not in source or set(source) - {"captures", "counts", "covariates", "days"}:
            raise InputError("a dict of histories needs captures, and may have counts, covariates and days")
        source = Histories.of(**source)
    if is_file(source) or checks.is_frame(source):
        chosen = {"effects": effects, "capture": capture}
        given = {"occasions": occasions} | {name: value for name, value in chosen.items() if value is not None}
        needs = Needs([*inputs, HISTORIES], ["histories", *given], is_closed, equal_effort)
        found, notes, read_warnings = read_surveys(source, needs, given, lambda histories, **_: histories)
        if None not in found:
            raise InputError(
                "the data hold several groups; use Groups.read to fit each, or read(..., pool=True) to merge them"
            )
        source = replace(found[None], notes=notes, read_warnings=read_warnings)
    histories = source if isinstance(source, Histories) else Histories.of(source)
    if occasions is not None and checks.count("occasions", occasions) != histories.occasions:
        raise InputError(f"occasions is {occasions}, but the histories have {histories.occasions}")
    return histories


def read_surveys(source: object, needs: Needs, given: Mapping[str, object], make: Callable[..., T]) -> Surveys[T]:
    """Read a file or data frame, and call `make` with the arguments of each group.

    `given` holds reading options, and any of the arguments that `make` accepts.
    """
    allowed = [*reading_options.NAMES, *needs.accepted, *["occasions"] * needs.takes_occasions]
    for name in given:
        checks.choice("an option", name, allowed)
    of_reading = set(reading_options.NAMES) - set(needs.accepted)
    options = Options.of({name: value for name, value in given.items() if name in of_reading})
    roles = roles_of(needs)
    check_roles(options, roles)
    table, options = open_table(source, {**roles, **vocabulary.ORDER_ROLES}, options)
    arguments = {name: value for name, value in given.items() if name not in of_reading}
    return surveys_in(table, needs, options, arguments, make)


def roles_of(needs: Needs) -> names.Roles:
    """Return every role that `--column` can name for this model, with its other spellings."""
    roles: dict[str, Sequence[str]] = {"group": (), "freq": (), **vocabulary.ORDER_ROLES}
    if needs.layout:
        return roles | dict(needs.layout.roles)
    if needs.takes_histories:
        roles |= {**vocabulary.HISTORY_ROLES, "captures": (), "fate": ()}
    elif any(each.name == "frequencies" for each in needs.inputs):
        roles["animal"] = ()
    if needs.has_survival:
        roles["session"] = ()
    return roles | {each.name: each.aliases for each in column_inputs(needs.inputs)}


def check_roles(options: Options, roles: names.Roles) -> None:
    """Refuse any role in `--column` that is not among these `roles`."""
    for name in options.columns:
        if not names.simplified(name).startswith(("from", "last")):  # a table of recaptures has any number of those
            checks.choice("the name of a column", name, roles)


def surveys_in(
    table: Table, needs: Needs, options: Options, arguments: Mapping[str, object], make: Callable[..., T]
) -> Surveys[T]:
    """Call `make` for each group, with what is read from the table and with the user's own `arguments`.

    A group that has too little data is left out with a warning, unless all have.
    """
    table = times.with_date_and_year(table, options)
    parts = _parts_of(table, needs, options, arguments)
    _warn_of_unused_roles(table, options)
    from_user = {name: value for name, value in arguments.items() if name in needs.accepted}
    made: dict[str | None, T] = {}
    unusable: dict[str | None, TooLittleError] = {}
    for label, read in parts.items():
        try:
            part = read()
            with part.table.locating(part.at):
                _refuse_missing(part.arguments | from_user, needs)
                made[label] = make(**part.arguments | from_user)
        except TooLittleError as error:
            unusable[label] = error
    if not made:
        raise next(iter(unusable.values()))
    reading = table.reading
    if unusable:
        _warn_of_left_out_groups(table, unusable)
        if len(made) == 1:
            reading.note(f"Only {next(iter(made))} could be fitted.")
            made = {None: made.popitem()[1]}
    return Surveys(made, tuple(reading.notes), tuple(reading.read_warnings))


def _warn_of_left_out_groups(table: Table, unusable: Mapping[str | None, TooLittleError]) -> None:
    by_reason = defaultdict(list)
    for label, error in unusable.items():
        by_reason[error.cause.removeprefix(f"{table.name}").partition(": ")[2]].append(str(label))
    reasons = " ".join(f"{names.shown(labels)}: {reason}." for reason, labels in by_reason.items())
    table.reading.warn(f"Some groups were left out, so no total includes them. {reasons}", code=LEFT_OUT)


def _warn_of_unused_roles(table: Table, options: Options) -> None:
    """Warn of any column that the user gave a role and that was not used, so that none is dropped in silence."""
    used = {names.simplified(each.heading) for i, each in enumerate(table.reading.columns) if i in table.reading.roles}
    unused = {names.simplified(each.heading) for each in table.reading.columns} - used
    for role, heading in options.columns.items():
        if names.simplified(heading) in unused:
            table.reading.warn(f"The column {heading} was not used as {role}, which has no place in this layout.")


def _refuse_missing(arguments: Mapping[str, object], needs: Needs) -> None:
    """Refuse histories that give only some of a model's counts, unless the user gave the rest."""
    if needs.tally and (lacking := count_tables.missing(needs.inputs, arguments)):
        error = LackingError(f"{lacking[0].name} ({lacking[0].help}) is not in these histories; give {lacking[0].flag}")
        error.flags = count_tables.blank_flags(lacking)
        raise error


def _parts_of(table: Table, needs: Needs, options: Options, arguments: Mapping[str, object]) -> Parts:
    """Read the table in the model's own layout, or else as removal passes, a table of counts or capture histories."""
    if needs.layout:
        return needs.layout.read(table, options, arguments)
    if table.blocks:
        cause = f"it has the block {table.blocks[0].name}, so only lne or pne can read it"
        raise table.error(f"{cause}; give this model its counts as flags, or in a table")
    stated = arguments.get("occasions")
    occasions = None if stated is None else checks.count("occasions", stated, least=2, most=checks.MAX_OCCASIONS)
    is_span = ":" in options.columns.get("catches", "") and options.columns["catches"] not in table.header
    at = {} if is_span else count_tables.find_inputs(table, needs.inputs, options)
    if needs.has_passes:
        if "catches" in arguments:
            raise table.error("catches is given both as an option and as a file; keep one")
        return read_passes(table, needs, at, options, occasions, has_effort="effort" in arguments)
    if _holds_counts(table, needs, at, arguments):
        return count_tables.read_counts(table, needs, at, options, arguments)
    try:
        return read_histories(table, needs, options, occasions, arguments)
    except history_layout.NoHistoriesError:
        is_all_numbers = all(map(times.holds_numbers, table.columns))
        if needs.tally or is_all_numbers:  # then counts were meant, and one of their columns is missing
            count_tables.refuse_missing(table, column_inputs(needs.inputs), found={*at, *arguments})
        raise


def _holds_counts(table: Table, needs: Needs, at: Mapping[str, int], given: Mapping[str, object]) -> bool:
    """Return whether the columns named as the model's own counts are those counts, and not flags beside histories."""
    if not needs.takes_histories:
        return True
    counted = [at[each.name] for each in column_inputs(needs.inputs) if each.name in at and each.name != "day"]
    are_flags = all(cells.flag(cell) is not None for i in counted for cell in table.columns[i].filled)
    if needs.tally:
        return not count_tables.missing(needs.inputs, {*at, *given}) or not are_flags
    # The earlier lists, such as the day, are in a log of captures too.
    if not any(each.name in at for each in required_lists(needs.inputs)[-2:] if each.name != "day"):
        return False
    # A row for each animal and occasion may have a column `caught` too.
    return not (history_layout.animal_candidates(table) and (are_flags or len(counted) == 1))
