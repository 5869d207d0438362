"""The inspection of a file, in which every model tries to read it and the best reading is shown."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

from recapture.inference.results import Json
from recapture.models.model import Model, needs_of
from recapture.models.registry import MODELS, model_class
from recapture.output.inspection import ColumnUse, Inspection, SuggestedCommand, WarningWithCommand
from recapture.studies.groups import Groups
from recapture.surveys.errors import InputError, LackingError, as_typed
from recapture.surveys.readers import surveys
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.reading import Claim, Reading
from recapture.surveys.readers.roles import vocabulary
from recapture.surveys.readers.tables.files import open_table
from recapture.surveys.readers.tables.table import Table

# Of the models that read a file equally well, the first is shown. These say most about histories and about passes.
_FIRST = ("mt", "m0", "removal")
_OF_HISTORIES = "mt"  # where it can read a file, so can compare
_COMPARE = "The closed-capture models side by side"


class _ReadAttempt(NamedTuple):
    """One model's attempt to read the file. If it failed, `error` says why and `data` is empty."""

    model: str
    reading: Reading
    data: Mapping[str, Json]
    error: InputError | None

    @property
    def is_suited(self) -> bool:
        """Whether the model read the file, or lacks only a figure that a flag can supply."""
        return self.error is None or isinstance(self.error, LackingError)

    @property
    def merit(self) -> tuple[int, float, bool, bool]:
        """The key that ranks attempts: by the claim of the layout, the share of columns explained, and success.

        So the model that explains most of the columns is the likeliest one meant, even if it needs a flag.
        """
        explained = [role for role in self.reading.roles.values() if role.name not in ("group", "session")]
        share = len(explained) / len(self.reading.columns) if self.reading.columns else 0
        claim = Claim.USUAL if self.reading.claim == Claim.FAIR else self.reading.claim
        return claim, share, self.is_suited, self.error is None


def inspect(
    source: str, given: Mapping[str, object], occasions: object, words: Sequence[str]
) -> tuple[Inspection, InputError | None]:
    """Return how the file is read under the `given` options, and the error if it is refused.

    `words` are the file and the flags as they were typed, for the commands that are suggested.
    """
    options = Options.of(given)
    spellings = _spellings()
    surveys.check_roles(options, spellings)
    table = open_table(source, spellings, options)
    attempts = [_attempt(name, table, occasions) for name in dict.fromkeys([*_FIRST, *MODELS])]
    best = max(attempts, key=lambda each: each.merit)
    refusal = None if best.is_suited else best.error

    def command(*more: str) -> str:
        return as_typed(["recapture", "inspect", *words, *more])

    found = Inspection(
        file=table.name,
        rows=len(table),
        model=best.model,
        layout=best.reading.layout if best.reading.roles else None,
        columns=_columns(table, best.reading, is_finished=best.error is None),
        data=best.data,
        notes=best.reading.notes,
        warnings=[
            WarningWithCommand(each.code, each.message, command(*each.flags) if each.flags else None)
            for each in best.reading.read_warnings
        ],
        fits=[] if refusal else _commands([each for each in attempts if _reads_alike(each, best)], words),
        problem=None if refusal is None else str(refusal),
    )
    return found, refusal


def _spellings() -> dict[str, list[str]]:
    """Return the headings that any model accepts for each role of a column."""
    found: dict[str, list[str]] = {}
    for roles in [*(surveys.roles_of(needs_of(model_class(name))) for name in MODELS), vocabulary.ORDER_ROLES]:
        for role, spellings in roles.items():
            found.setdefault(role, []).extend(spellings)
    return found


def _attempt(name: str, table: Table, occasions: object) -> _ReadAttempt:
    """Try to read the table as the model `name`, without changing the table's own record of its reading."""
    cls = model_class(name)
    needs, table = needs_of(cls), replace(table, reading=deepcopy(table.reading))
    try:
        surveys.check_roles(table.options, surveys.roles_of(needs))
        if occasions is not None and not needs.takes_occasions:
            raise InputError(f"{name} takes no --occasions")
        given = {} if occasions is None else {"occasions": occasions}
        models = surveys.surveys_in(table, needs, given, cls).groups
    except InputError as error:
        return _ReadAttempt(name, table.reading, {}, error.with_traceback(None))  # its frames hold a copy of the table
    return _ReadAttempt(name, table.reading, _data(models), None)


def _data(models: Mapping[str | None, Model]) -> Mapping[str, Json]:
    if None in models:
        return models[None].data
    return Groups({str(label): model for label, model in models.items()}).data


def _reads_alike(attempt: _ReadAttempt, best: _ReadAttempt) -> bool:
    """Say whether to suggest a model: it must suit the file, and read it in the `best` layout or have a fair claim.

    Other models are not suggested, since what they make of the file is not shown.
    """
    return attempt.is_suited and (attempt.reading.layout == best.reading.layout or attempt.reading.claim >= Claim.FAIR)


def _columns(table: Table, reading: Reading, is_finished: bool) -> list[ColumnUse]:
    """Return the use of each column. If the reading is not finished, a column without a role is "not settled"."""
    found = []
    for i, (heading, cells) in enumerate(reading.columns or table.previews()):
        role, why = reading.roles.get(i, (None, "" if is_finished else "not settled"))
        found.append(ColumnUse(heading, role, why, cells))
    return found


def _commands(attempts: Sequence[_ReadAttempt], words: Sequence[str]) -> list[SuggestedCommand]:
    """Return a command for each attempt, after `recapture compare` if the file holds closed-capture histories."""
    found = []
    if any(each.model == _OF_HISTORIES for each in attempts):
        found.append(SuggestedCommand("compare", _COMPARE, as_typed(["recapture", "compare", *words])))
    for each in attempts:
        title, blanks = MODELS[each.model].title, each.error.flags if each.error else ()
        if blanks:
            title += " (put your own figures for X)"
        found.append(SuggestedCommand(each.model, title, as_typed(["recapture", "fit", each.model, *words, *blanks])))
    return found
