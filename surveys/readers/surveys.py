"""Reading a model's surveys from a file.

    bytes --tables--> a table of text --layouts, with roles--> records --steps--> each group's arguments

A layout only says what each column is, reshapes the table, and builds the arguments from the rows that it is given.
Filtering, grouping, ordering and the doubts all run here, once. Throughout, a column is known by its position.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from recapture.surveys import checks
from recapture.surveys.errors import LEFT_OUT, InputError, NoSurveyError, ReadWarning, TooLittleError
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import HISTORIES
from recapture.surveys.labels import Labels
from recapture.surveys.readers import options as reading_options
from recapture.surveys.readers.layouts import counts_or_histories, reshaping
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.records import Arguments, Needs, Part, Records, Request
from recapture.surveys.readers.roles import effort, times, totals, vocabulary
from recapture.surveys.readers.steps import doubts, grouping, joining, naming, ordering, selection, site_columns
from recapture.surveys.readers.tables.files import open_table
from recapture.surveys.readers.tables.source import is_file
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

T = TypeVar("T")
# A path or an open file, a data frame, a 0/1 matrix, strings such as "0110", or a dict of `Histories.of`'s arguments.
GivenHistories = str | os.PathLike[str] | Iterable[object] | Histories


class Surveys(NamedTuple, Generic[T]):
    """What was made for each group, with the reader's notes and warnings. The key is None if there are no groups."""

    groups: dict[str | None, T]
    notes: tuple[str, ...]
    read_warnings: tuple[ReadWarning, ...]


def as_histories(source: object, needs: Needs | None = None, **given: object) -> Histories:
    """Return the capture histories in a file, data frame, matrix, list of strings or dict. Groups are refused.

    A file is read for a model with these `needs`, under the arguments `given`. Its other columns are kept as covariates
    only if `effects` or formulas are among those.
    """
    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(source, Mapping):
        if "captures" not in source or set(source) - {
            "captures",
            "counts",
            "covariates",
            "days",
            "groups",
            "of_occasions",
        }:
            raise InputError("a dict of histories needs captures, and may have counts, covariates, days and groups")
        source = Histories.of(**source)
    if is_file(source) or checks.is_frame(source):
        needs = (needs or Needs((), ()))._replace(inputs=[HISTORIES], accepted=["histories", *given], from_samples=None)
        found, notes, read_warnings = read_surveys(source, needs, given, lambda histories, **_: histories)
        if None not in found:
            ways = "use Groups.read to fit each, or read(..., pool=True) to merge them"
            raise InputError(f"the data hold several groups; {ways}")
        source = replace(found[None], notes=notes, read_warnings=read_warnings)
    histories = source if isinstance(source, Histories) else Histories.of(source)
    if "occasions" in given and checks.count("occasions", given["occasions"]) != histories.occasions:
        raise InputError(f"occasions is {given['occasions']}, but the histories have {histories.occasions}")
    return histories


def read_surveys(source: object, needs: Needs, given: Arguments, make: Callable[..., T]) -> Surveys[T]:
    """Read a file or data frame, and call `make` with the arguments of each group.

    `given` holds reading options, and any of the arguments that `make` accepts.
    """
    known = [*reading_options.NAMES, *needs.accepted, *(["occasions"] if needs.takes_occasions else [])]
    for name in given:
        checks.choice("an option", name, known)
    of_reading = set(reading_options.NAMES) - set(needs.accepted)
    options = Options.of({name: value for name, value in given.items() if name in of_reading})
    check_roles(options, roles_of(needs))
    table = open_table(source, {**roles_of(needs), **vocabulary.ORDER_ROLES}, options)
    return surveys_in(table, needs, {name: value for name, value in given.items() if name not in of_reading}, make)


def roles_of(needs: Needs) -> names.Roles:
    """Return every role that `--column` can name for this model, with its other spellings."""
    own = needs.layout.roles if needs.layout else counts_or_histories.roles(needs)
    return {"group": (), "freq": (), site_columns.AREA: (), **vocabulary.ORDER_ROLES, **own}


def check_roles(options: Options, roles: names.Roles) -> None:
    """Refuse any role in `--column` that is not among these `roles`."""
    for name in options.columns:
        if not names.simplified(name).startswith(("from", "last")):  # a table of recaptures has any number of those
            checks.choice("the name of a column", name, roles)


def surveys_in(table: Table, needs: Needs, given: Arguments, make: Callable[..., T]) -> Surveys[T]:
    """Call `make` for each group, with what is read from the table and with the arguments `given` by the user.

    If `make` accepts "site", it gets the group's `SiteRow` by that name. A group that has too little data is left out
    with a warning, unless all have.
    """
    stated = given.get("occasions") if needs.takes_occasions else None
    stated = None if stated is None else checks.count("occasions", stated, least=2, most=checks.MAX_OCCASIONS)
    request = Request(needs, given, stated)
    records = _records(table, request)
    from_user = {name: value for name, value in given.items() if name in needs.accepted}
    made: dict[str | None, T] = {}
    unusable: dict[str | None, TooLittleError] = {}
    readers, sites = _groups(records, request)
    for label, read in readers.items():
        of_site = {"site": sites[label]} if "site" in needs.accepted else {}
        try:
            part = read()
            of_site = dict.fromkeys(of_site, sites[label]._replace(labels=part.labels))
            with part.table.locating(part.at):
                made[label] = make(**part.arguments | from_user | of_site)
        except TooLittleError as error:
            if request.keeps_every_site and isinstance(error, NoSurveyError):
                made[label] = make(**from_user | of_site)
            else:
                unusable[label] = error
    if not made:
        raise next(iter(unusable.values()))
    if unusable:
        _warn_of_left_out_groups(table, unusable)
        if len(made) == 1:
            table.note(f"Only {next(iter(made))} could be fitted.")
            made = {None: made.popitem()[1]}
    doubts.report_columns(records, request)
    return Surveys(made, tuple(table.reading.notes), tuple(table.reading.read_warnings))


def _records(table: Table, request: Request) -> Records:
    """Return the table as its layout reshapes it, and keep the record of that for `inspect`."""
    table = times.with_parts_of_dates(
        reshaping.stacked(table) if table.is_mark_file and table.options.groups else table
    )
    table.reading.columns = table.previews()
    site_columns.take_area(table)
    layout = request.needs.layout
    records = (layout.reshape if layout else counts_or_histories.reshape)(table, request)
    table.reading.layout = records.layout
    return records


def _groups(
    records: Records, request: Request
) -> tuple[Mapping[str | None, Callable[[], Part]], Mapping[str | None, site_columns.SiteRow]]:
    """Filter and group the records. Return each group's row, after a function to read it, so one can fail alone."""
    if records.table.options.pool and not records.can_pool:
        raise records.table.error("only capture histories and passes can be pooled; add these counts together yourself")
    rows = records.set_aside(selection.select(records.table))
    totals.refuse_labelled(rows.own)
    grouping.settle(rows.own, records, request)
    doubts.of_animals(rows, records, request)
    groups = grouping.divide(rows, request.keeps_every_site and records.row_is in ("capture", "removal"))
    of_file = ordering.shared(rows, groups, records, request)  # the occasions, if all groups have the same

    namer = naming.Namer(records)

    def read(group: grouping.Group) -> Part:
        survey = rows._replace(table=rows.table.select(group.rows), kept=group.own)
        if request.keeps_every_site and records.row_is not in ("capture", "removal"):
            _refuse_if_not_made(survey.own, request)
        of_survey = of_file._replace(of_row=of_file.of_row[group.rows]) if of_file else None
        survey = survey._replace(occasions=ordering.occasions(survey, of_survey, records, request))
        labels = namer.with_times(namer.of_group(rows.table, group), survey)
        if not group.own.any():
            return Part(survey.table, _nothing_caught(records, survey.occasions.total), labels=labels)
        effort.check(survey, records, request)
        return _labelled(records.build(survey), labels)

    sites = site_columns.of_groups(rows, groups, request)
    if request.keeps_every_site:  # one that has no survey needs its labels too
        sites = {
            label: each._replace(labels=namer.of_group(rows.table, groups[label])) for label, each in sites.items()
        }
    if request.has_formulas and len(groups) > 1:
        parts = {str(label): partial(read, each) for label, each in groups.items()}
        areas = {each.area for each in sites.values()}
        if len(areas) > 1:
            raise rows.table.error("groups that are fitted together must share one area; for several, fit each alone")
        return {None: lambda: joining.joined(rows.own, parts)}, {None: next(iter(sites.values()))}
    return {label: partial(read, group) for label, group in groups.items()}, sites


def _labelled(part: Part, labels: Labels) -> Part:
    """Return the part with its labels. Histories carry them too, since they may be passed from model to model."""
    if isinstance(histories := part.arguments.get("histories"), Histories):
        part.arguments["histories"] = replace(histories, labels=labels)
    return part._replace(labels=labels)


def _refuse_if_not_made(table: Table, request: Request) -> None:
    """Raise a `NoSurveyError` if a group leaves a count that the model needs blank on every row."""
    needed = table.all_at(*(each.name for each in request.needs.inputs if each.required))
    if any(not table[column].filled for column in needed):
        raise table.error("no count is recorded", row=0, kind=NoSurveyError)


def _nothing_caught(records: Records, occasions: int) -> dict[str, object]:
    return {"catches": [0] * occasions} if records.row_is == "removal" else {"frequencies": [0], "occasions": occasions}


def _warn_of_left_out_groups(table: Table, unusable: Mapping[str | None, TooLittleError]) -> None:
    by_reason = defaultdict(list)
    for label, error in unusable.items():
        by_reason[error.cause.removeprefix(f"{table.name}").partition(": ")[2]].append(str(label))
    reasons = " ".join(f"{names.shown(labels)}: {reason}." for reason, labels in by_reason.items())
    table.warn(f"Some groups were left out, so no total includes them. {reasons}", code=LEFT_OUT)
