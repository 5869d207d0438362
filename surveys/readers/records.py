"""What a model needs from a file, and the records into which a layout reshapes one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from recapture.surveys.formulas.terms import names_in
from recapture.surveys.inputs import HISTORIES, Input
from recapture.surveys.labels import Labels
from recapture.surveys.readers.options import texts
from recapture.surveys.readers.reading import Reading
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

EVERY_SITE = "every_site"  # among the arguments given, it asks for the sites that could not be fitted alone too
_NEVER_COLUMNS = {"time", "session", "animal"}  # in a formula, these always mean the model's own variables

Arguments = Mapping[str, object]  # of a model's class
# A model's counts from the captures, shape (rows, occasions), the animals of each row (negative if not released), the
# user's arguments and the reading.
FromHistories = Callable[[np.ndarray, np.ndarray, Arguments, Reading], dict[str, object]]
# A model's counts from the animals caught, found marked and released in each sample.
FromSamples = Callable[[list[int], list[int], list[int]], dict[str, object]]


class EqualEffort(NamedTuple):
    """A model's assumption of equal effort, with the `advice` if it fails and the `flags` that follow that.

    It holds `among` all occasions, only among the occasions of a session, or only among the sessions.
    """

    advice: str
    flags: Sequence[str] = ()
    among: Literal["all", "occasions", "sessions"] = "all"
    takes_formula: bool = False  # if so, the advice is left without its full stop, to go on with that formula


# What a model assumes of effort under the user's arguments. It is empty if capture may vary by occasion.
EffortRule = Callable[[Arguments], Sequence[EqualEffort]]


class Layout(NamedTuple):
    """A family of layouts. `roles` has the other spellings of each role that its columns can have."""

    roles: names.Roles
    reshape: Callable[[Table, Request], Records]
    takes_occasions: bool = False  # whether the user may state how many there were


class Needs(NamedTuple):
    """What a model needs from a file.

    `accepted` names the arguments of the model's class. The other fields are those of its `Definition`.
    """

    inputs: Sequence[Input]
    accepted: Collection[str]
    is_closed: bool = True
    has_survival: bool = False
    has_sessions: bool = False
    equal_effort: EffortRule | None = None
    from_histories: FromHistories | None = None
    from_samples: FromSamples | None = None
    layout: Layout | None = None
    takes_formulas: Callable[[Arguments], bool] | None = None

    @property
    def takes_histories(self) -> bool:
        return self.layout is None and (HISTORIES in self.inputs or self.from_histories is not None)

    @property
    def takes_occasions(self) -> bool:
        """Whether the user may state the number of occasions or passes, since a log omits any that caught nothing."""
        return self.layout.takes_occasions if self.layout else self.takes_histories


class Request(NamedTuple):
    """What the model `needs`, the arguments `given` by the user, and any number of occasions that the user `stated`."""

    needs: Needs
    given: Arguments
    stated: int | None

    @property
    def has_formulas(self) -> bool:
        """Whether the model is fitted with formulas, and so takes all its groups together."""
        return bool(self.needs.takes_formulas and self.needs.takes_formulas(self.given))

    @property
    def keeps_every_site(self) -> bool:
        """Whether the groups share one model, in which a site of one pass, or with no catch, has a place."""
        return EVERY_SITE in self.given

    @property
    def keeps_covariates(self) -> bool:
        return self.has_formulas or "effects" in self.needs.accepted

    def covariates(self, table: Table) -> list[int]:
        """Return the columns that the user named as effects or in formulas. A formula's x may be x1, x2 and so on."""
        in_formulas = {names.simplified(name) for name in names_in(list(self.given.values()))} - _NEVER_COLUMNS
        wanted = in_formulas | set(
            map(names.simplified, texts(self.given.get("effects") or self.given.get("totals") or ()))
        )
        headings = enumerate(map(names.simplified, table.header))
        return [i for i, heading in headings if heading in wanted or heading.rstrip("0123456789") in in_formulas]


class Occasions(NamedTuple):
    """The occasion of each row, from 0; how many there were; their days, if all are known; and any sessions."""

    of_row: np.ndarray
    total: int
    days: list[float] | None = None
    sessions: tuple[int, ...] | None = None

    @property
    def session_of_row(self) -> np.ndarray:
        return np.searchsorted(np.cumsum(self.sessions or [self.total]), self.of_row, side="right")


class Rows(NamedTuple):
    """The rows of one survey as a `table`, with a mask of those `kept`, and their `occasions` once those are known.

    A row that is not kept, such as one of another species, still shows that its occasion took place. `tests` are the
    conditions of `--where`, by column. Those on `unsure` columns chose animals, but might be meant to choose a survey.
    """

    table: Table
    kept: np.ndarray
    tests: Mapping[int, Sequence[Callable[[str], bool]]]
    unsure: Sequence[int]
    occasions: Occasions = Occasions(np.zeros(0, dtype=int), 0)

    @property
    def own(self) -> Table:
        return self.table.select(self.kept)

    def allows(self, column: int, cell: object) -> bool:
        """Return whether a cell would meet every condition on this column."""
        return all(test(str(cell)) for test in self.tests.get(column, ()))

    def in_order(self) -> Table:
        """Return the rows that are kept, in the order of their occasions."""
        return self.own.select(np.argsort(self.occasions.of_row[self.kept], kind="stable"))


class Part(NamedTuple):
    """One group's `arguments` for the model. An error in them is placed in the `table`, by its roles or by `at`."""

    table: Table
    arguments: dict[str, object]
    at: dict[str, int] | None = None
    labels: Labels = Labels()


class Records(NamedTuple):
    """A table whose columns have their roles, and the function that will `build` each group's arguments from it.

    `row_is` says what one row stands for, and so how the rows are put in time:

        capture    an animal or a batch at one time. All groups share the numbered occasions
        removal    the same, but each survey has passes of its own
        sighting   the same, but only the occasions that are listed took place
        occasion   all that was counted at one time
        detection  an animal at a trap, whose occasions come from the traps. Its layout puts those in order, ungrouped
        other      anything with no time of its own, such as an animal's whole history

    Where `sites_are_groups`, each site and year is a survey. Otherwise rows of several are merged with a warning if
    that `may_be_one` survey, and else refused. `can_pool` says whether `--pool` may add the groups together.
    """

    layout: str
    table: Table
    build: Callable[[Rows], Part]
    row_is: Literal["capture", "removal", "sighting", "occasion", "detection", "other"] = "other"
    sites_are_groups: bool = False
    may_be_one: bool = True
    can_pool: bool = True
    set_aside: Callable[[Rows], Rows] = lambda rows: rows  # marks any rows that are no animal
