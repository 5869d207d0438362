"""Which columns of a log tell its sessions apart, and which number the occasions within them."""

from typing import NamedTuple

import numpy as np

from recapture.surveys.readers.options import Options, texts
from recapture.surveys.readers.roles import proposals, strata, times, vocabulary
from recapture.surveys.readers.roles.vocabulary import HISTORY_ROLES
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

_SESSION_NAMES = ("primary", "primary_session", "primary_period", "primary_occasion", "session")
_VISIT_NOUNS = ("trip", "bout", "round", "month", "week", "survey", "visit")
_HALF_A_YEAR = 183  # days


class Division(NamedTuple):
    """The columns of the `sessions`, the coarsest first, and that of the `occasion` if it is now settled."""

    sessions: list[int]
    occasion: int | None = None


def find(table: Table, at: dict[str, int], options: Options, is_robust: bool) -> Division:
    """Return the columns of the sessions and of the occasions within them, and give them their roles.

    `at` has the roles that are settled. Unless the model `is_robust` or the user names them, sessions are taken only
    where the occasions plainly lie in them.
    """
    if "session" in options.columns:
        given = options.columns["session"]
        columns = [table.named(name) for name in ([given] if given in table.header else texts(given))]
        found, why = Division(columns, _occasion(table, at, columns)), proposals.BY_USER
    else:
        found, why = _proposed(table, at), "by its name, and it has several values"
        is_settled = options.pool or bool({"day", "occasion"} & set(at))
        if not is_robust and (is_settled or not _are_nested(table, found)):
            return Division([])
    for column in found.sessions:
        table.set_role(column, "session", why)
    if found.occasion is not None and "occasion" not in at:
        table.set_role(found.occasion, "occasion", "it numbers the occasions of a session")
    return found


def _proposed(table: Table, at: dict[str, int]) -> Division:
    """Return the division that the headings suggest.

    A season or a trip is taken with its year if its labels recur. Something finer must be left to give the occasions.
    """
    named = [*proposals.proposed(table, _SESSION_NAMES), *strata.of_kinds(table, "period")]
    named += proposals.proposed(table, [], _VISIT_NOUNS)
    varying = [i for i in dict.fromkeys(named) if len(table.columns[i].levels) > 1 and not _is_secondary(table, i)]
    years = [i for i in varying if names.ends_in(table.label(i), ("year", "yr"))][:1]
    finer = [i for i in varying if not names.ends_in(table.label(i), ("year", "yr"))]
    columns = [*years, *finer[:1]]
    occasion = _occasion(table, at, columns)
    if occasion is None and "day" not in at and not set(times.day_candidates(table)) - set(columns):
        return Division(columns[:-1], columns[-1]) if len(columns) > 1 else Division([])
    if len(columns) > 1 and not _needs_year(table, columns, occasion):
        columns = columns[1:]
    return Division(columns, occasion) if columns else Division([])


def _is_secondary(table: Table, column: int) -> bool:
    return "secondary" in names.words(table.label(column))


def _occasion(table: Table, at: dict[str, int], sessions: list[int]) -> int | None:
    """Return the column that numbers the occasions within these sessions, or None.

    Beside dates, only a sure name counts. A column of days counts if its numbers start again in each session.
    """
    if "occasion" in at or "day" in at:
        return at.get("occasion")
    days = [i for i in times.day_candidates(table) if i not in sessions]
    lesser = () if days else vocabulary.POSSIBLE_OCCASIONS
    found = [i for i in table.free() if _is_secondary(table, i)]
    found += proposals.proposed(table, ["occasion", *HISTORY_ROLES["occasion"]], lesser)
    found += [i for i in days if not times.holds_dates(table.columns[i]) and _starts_again(table, i, sessions)]
    finer = [
        i for i in found if i not in sessions and (strata.kind_of(table, i) != "period" or _is_secondary(table, i))
    ]
    return finer[0] if finer else None


def _starts_again(table: Table, column: int, sessions: list[int]) -> bool:
    """Return whether some value of the column is in more than one session."""
    return not table.columns[column].determines(table.joined(sessions))


def _needs_year(table: Table, columns: list[int], occasion: int | None) -> bool:
    """Return whether the year is needed beside the finer column to tell the sessions apart or put them in order.

    It is not if their labels are unique. A session whose label is under two years then runs over the new year.
    """
    year, finer = columns
    days = next((times.days_if_readable(table, i, None) for i in times.date_columns(table)), None)
    if days is not None:
        return any(np.ptp(days[rows]) > _HALF_A_YEAR for rows in strata.rows_by_label(table.columns[finer]).values())
    if not names.spelt_as([table.label(finer)], _SESSION_NAMES):  # then the year is needed to put them in order
        return True
    return not table.joined([finer] if occasion is None else [finer, occasion]).determines(table.columns[year])


def _are_nested(table: Table, found: Division) -> bool:
    """Return whether the occasions plainly lie within the sessions.

    Occasions that run on through the years may be the samples themselves, but not if they run through a column that is
    called a session.
    """
    if not found.sessions or found.occasion is None:
        return False
    is_called_so = bool(names.spelt_as([table.label(found.sessions[-1])], _SESSION_NAMES)) and not times.date_columns(
        table
    )
    has_several = not table.joined(found.sessions).determines(table.columns[found.occasion])
    return has_several and (is_called_so or _starts_again(table, found.occasion, found.sessions))
