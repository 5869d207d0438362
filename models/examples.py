"""The papers' data sets as models, and a starter file for each model."""

import io
from collections.abc import Sequence

from recapture.models.model import Model
from recapture.models.registry import make_model, model_class
from recapture.surveys import checks
from recapture.surveys.datasets import DATASETS
from recapture.surveys.inputs import Input, column_inputs

# Made-up captures of 16 animals over 5 occasions: history, sex and weight.
_ANIMALS = (
    "11010 F 21, 10000 M 14, 10101 F 19, 11111 M 23, 10010 F 16, 01000 M 15, 01101 M 20, 01000 F 13, "
    "01011 F 18, 00100 M 17, 00110 M 15, 00100 F 12, 00011 F 22, 00010 M 14, 00001 F 16, 11001 M 19"
)


def dataset(name: str, **options: object) -> Model:
    """Return a data set from the papers, as its model.

    Parameters
    ----------
    name : str
        The name of the data set. The command `recapture datasets` lists them.
    **options
        Further arguments of the model's class, such as `priors`. They replace any that the data set has.

    Examples
    --------
    >>> import recapture as rc
    >>> rc.dataset("eagles").data["sightings"]
    107
    """
    found = DATASETS[checks.choice("the data set", name, DATASETS)]
    return make_model(found.model, found.arguments | options)


def template(name: str) -> str:
    """Return the text of a CSV file with the named model's columns and some example rows."""
    definition = model_class(name).definition
    if definition.template:
        return definition.template
    inputs = definition.inputs
    if columns := _example_columns(inputs):
        rows = _count_rows(columns)
    else:
        rows = _history_rows(with_covariates=any(each.name == "effects" for each in inputs))
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def starter(name: str) -> Model:
    """Return the named model, made from its template and the example values of the inputs that are not in it."""
    text, model = template(name), model_class(name)
    header = text.partition("\n")[0].split(",")
    others = [each for each in model.definition.inputs if each.name not in header and each.kind != "matrix"]
    return model.read(io.StringIO(text), **{each.name: each.example for each in others if each.example is not None})


def _example_columns(inputs: Sequence[Input]) -> dict[str, object]:
    """Return the example of each input that can be a column, by heading. A matrix gives several columns."""
    columns: dict[str, object] = {}
    for each in inputs:
        if each.kind == "matrix" and isinstance(each.example, tuple):
            for i in range(len(each.example) - 1):
                columns[f"{each.stem}_{i + 1}"] = tuple(row[i] if i < len(row) else "" for row in each.example)
        elif each.example is not None and each in column_inputs(inputs):
            columns[each.name] = each.example
    return columns


def _count_rows(columns: dict[str, object]) -> list[Sequence[object]]:
    """Return the header and rows of a table of counts. Beside lists, a single number is left to its flag."""
    lists = {name: values for name, values in columns.items() if isinstance(values, tuple)}
    if lists:
        return [list(lists), *zip(*lists.values())]
    return [list(columns), list(columns.values())]


def _history_rows(with_covariates: bool) -> list[Sequence[object]]:
    """Return the header and rows of a table of made-up capture histories."""
    rows = [["animal", "y1", "y2", "y3", "y4", "y5", "sex", "weight"]]
    for number, animal in enumerate(_ANIMALS.split(","), 1):
        history, sex, weight = animal.split()
        rows.append([f"A{number}", *history, sex, weight])
    return [row if with_covariates else row[:-2] for row in rows]
