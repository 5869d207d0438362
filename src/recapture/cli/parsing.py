"""Flags that the commands share, and flags made from a model's inputs."""

from __future__ import annotations

import argparse
from collections.abc import Container, Iterable, Sequence
from typing import TYPE_CHECKING, NoReturn

from recapture.models.registry import FAMILIES, MODELS
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input
from recapture.surveys.readers.text import cells

if TYPE_CHECKING:
    from recapture.models.model import Model

READING = ("columns", "sheet", "encoding", "dates", "groups", "covariates", "pool", "where", "untagged")


class _JoinWithCommas(argparse.Action):
    """An action that joins the values of a repeated flag, as if they had been listed with commas."""

    def __call__(self, _parser: object, namespace: argparse.Namespace, values: object, _flag: object = None) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, f"{earlier},{values}" if earlier else values)


class _OnlyOnce(argparse.Action):
    """An action that refuses a second formula, of which only the last would otherwise be fitted."""

    def __call__(self, _parser: object, namespace: argparse.Namespace, values: object, flag: object = None) -> None:
        earlier = getattr(namespace, self.dest)
        # A warning's advice may be added to the command as it stands: a formula with one more term, or a word.
        if "~" in str(earlier) and "~" in str(values) and not str(values).startswith(earlier):
            raise InputError(f"{flag} is given twice; join the terms with +, or to rank the two use recapture compare")
        setattr(namespace, self.dest, values)


class _OneFile(argparse.Action):
    """An action that refuses a second file, of which only the last would otherwise be read."""

    def __call__(self, _parser: object, namespace: argparse.Namespace, values: object, flag: object = None) -> None:
        if getattr(namespace, self.dest) not in (None, values):
            raise InputError(f"{flag} is given twice, and takes one file; put the columns of both in one")
        setattr(namespace, self.dest, values)


class Parser(argparse.ArgumentParser):
    """An argument parser that raises `InputError` for a bad argument, and can add the flags that commands share."""

    def __init__(self, prog: str, description: str, epilog: str = "") -> None:
        # No abbreviations: a flag added later would change their meaning.
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, description=description, epilog=epilog, formatter_class=layout, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def add_common(self) -> None:
        """Add --json, --level and --seed."""
        self.add_argument("--json", action="store_true", help="print one JSON object instead of a table")
        self.add_argument("--level", default=0.95, help="of the intervals (default 0.95)")
        self.add_argument("--seed", help="makes the random numbers repeatable")

    def add_priors(self) -> None:
        forms = "scale, flat, uniform(a,b), normal(mean,sd), lognormal(median,sigma), gamma(shape,rate), beta(a,b)"
        self.add_argument("--prior", action="append", metavar="NAME=PRIOR", help=f"replace a prior by one of {forms}")

    def add_reading(self, inputs: Iterable[Input] = ()) -> None:
        """Add the flags that say how to read FILE. --untagged is left out if one of the `inputs` has that name."""
        group = self.add_argument_group("reading FILE")
        group.add_argument(
            "--column", dest="columns", action="append", metavar="OURS=YOURS", help="use your own column"
        )
        group.add_argument(
            "--where", action="append", metavar="COLUMN=A,B", help="keep these rows, or those of COLUMN=FROM..TO"
        )
        if "untagged" not in [each.name for each in inputs]:
            meaning = "labels that mean no tag; such rows are left out, or in lne and pne counted as unmarked"
            group.add_argument("--untagged", metavar="A,B", help=meaning)
        group.add_argument("--sheet", help="the sheet of a workbook")
        group.add_argument("--encoding", help="of a text file that is neither UTF-8 nor Windows-1252")
        group.add_argument("--dates", choices=("dmy", "mdy"), help="the order of dates such as 03/04/2024")
        group.add_argument(
            "--groups", metavar="A,B", help="the columns of group labels, or a MARK file's count columns"
        )
        group.add_argument("--covariates", metavar="A,B", help="the names of a MARK file's covariates")
        group.add_argument("--pool", action="store_true", default=None, help="merge the groups")

    def add_inputs(self, inputs: Iterable[Input], title: str, action: str = "store") -> None:
        """Add a flag for each input that can be given as one, under the heading `title` in the help."""
        group = self.add_argument_group(title)
        for each in inputs:
            if each.is_flag:
                once = {"formula": _OnlyOnce, "file": _OneFile}.get(each.kind) if action == "store" else None
                own = _JoinWithCommas if each.adds_up else once or action
                group.add_argument(each.flag, action=own, metavar=_metavar(each), help=each.help + _default(each))


def _metavar(wanted: Input) -> str:
    if wanted.choices or wanted.kind == "file":
        return "|".join([*wanted.choices, *{"formula": ["FORMULA"], "file": ["FILE"]}.get(wanted.kind, [])])
    return "A,B,..." if wanted.is_list or wanted.kind == "names" else "X"


def _default(wanted: Input) -> str:
    """Return the words that give an input's default in its help, or "" if it has none."""
    if wanted.default is None:
        return ""
    shown = ",".join(wanted.default) if isinstance(wanted.default, tuple) else wanted.default
    return f" (default {shown})"


def examples() -> str:
    """Return the help text that lists every model by family, each with an example command."""
    lines = ["models, each with an example (`recapture template MODEL` writes a FILE to start from):"]
    present = {entry.family for entry in MODELS.values()}
    for family in (each for each in FAMILIES.values() if each in present):
        lines += ["", family]
        for name, entry in MODELS.items():
            if entry.family == family:
                lines += [f"  {entry.title}:", f"    recapture fit {name} {entry.example}"]
    return "\n".join(lines)


def leading_name(
    command: str, description: str, arguments: Sequence[str], names: Iterable[str], epilog: str = ""
) -> str:
    """Parse and return the first argument, which is one of the `names` of models and decides the other flags."""
    parser = Parser(f"recapture {command}", description, epilog or f"models: {', '.join(MODELS)}")
    parser.add_argument("model", choices=list(names), metavar="MODEL", help="add --help after it for its options")
    if arguments and arguments[0].startswith("--") and arguments[0] != "--help":
        parser.error("name the model before any option")
    return parser.parse_args(arguments[:1]).model


def pairs(name: str, given: Sequence[str] | None) -> dict[str, str]:
    """Return the NAME=VALUE arguments of a repeated flag as a dict. `name` is that flag, for the error message."""
    found = {}
    for each in given or ():
        key, equals, value = each.partition("=")
        if not equals:
            raise InputError(f"{name} is {each!r}; write it as NAME=VALUE")
        found[key.strip()] = value
    return found


def reading_options(options: argparse.Namespace, inputs: Container[str] = ()) -> dict[str, object]:
    """Return the reading options that were given, apart from any whose name is among the model's own `inputs`."""
    given = {name: value for name in READING if name not in inputs and (value := getattr(options, name)) is not None}
    if options.columns:
        given["columns"] = {ours.replace("-", "_"): yours for ours, yours in pairs("--column", options.columns).items()}
    return given


def input_values(inputs: Iterable[Input], options: argparse.Namespace) -> dict[str, object]:
    """Return the value of each input that was given as a flag, by name."""
    values = {}
    for each in inputs:
        text = getattr(options, each.name, None)
        if text is not None:
            values[each.name] = _value(each, text, date_order=getattr(options, "dates", None))
    return values


def keep_dates(models: Iterable[Model], inputs: Iterable[Input], options: argparse.Namespace) -> None:
    """Label the models' samples by any dates that a flag gave, since the models themselves take only the days."""
    from recapture.surveys.readers.steps.naming import iso_dates

    for text in filter(None, (getattr(options, each.name, None) for each in inputs if each.kind == "dates")):
        items = [item.strip() for item in text.split(",")]
        for model in models if (as_dates := iso_dates(items, getattr(options, "dates", None))) else ():
            dated = {"date": [as_dates[item] for item in items]}
            model.labels = model.labels._replace(occasions=dated, sessions=dated)


def _value(wanted: Input, text: str, date_order: str | None) -> object:
    """Convert a flag's text to the kind of value that the input takes. Lists are separated by commas."""
    items = [item.strip() for item in text.split(",")]
    if wanted.kind == "dates":
        return cells.days(wanted.name, items, decimal_point=True, order=date_order)
    if wanted.kind == "names":
        return items
    if wanted.is_list:
        numbers = [_number(item) for item in items]
        return numbers[0] if wanted.shared and len(numbers) == 1 else numbers
    return text if wanted.choices or wanted.kind == "file" else _number(text)


def _number(text: str) -> float | str | None:
    """Parse a number. A blank gives None, and other text is passed on for the model to refuse by name."""
    try:
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    except ValueError:
        return None if cells.is_blank(text) else text
