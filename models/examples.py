"""The papers' data sets as models, and a starter file for each model."""

from typing import Any

from recapture.models.registry import model_class
from recapture.surveys import checks
from recapture.surveys.datasets import DATASETS

# Made-up captures of 16 animals over 5 occasions: history, sex and weight.
_ANIMALS = (
    "11010 F 21, 10000 M 14, 10101 F 19, 11111 M 23, 10010 F 16, 01000 M 15, 01101 M 20, 01000 F 13, "
    "01011 F 18, 00100 M 17, 00110 M 15, 00100 F 12, 00011 F 22, 00010 M 14, 00001 F 16, 11001 M 19"
)


def dataset(name: str, **options: Any) -> Any:
    """A data set from the papers, as its model. `recapture datasets` lists them; `options` go to the model.

    >>> import recapture as rc
    >>> rc.dataset("eagles").data["sightings"]
    107
    """
    found = DATASETS[checks.choice("the data set", name, DATASETS)]
    return model_class(found.model)(**found.arguments | options)


def template(name: str) -> str:
    """CSV with the model's columns and example rows."""
    model = model_class(name)
    columns: dict[str, Any] = {}
    for each in (each for each in model._inputs if each.example is not None):
        if each.kind == "matrix":
            columns |= {
                f"from_{i + 1}": [(*row, *[""] * i, "")[i] for row in each.example]
                for i in range(len(each.example) - 1)
            }
        else:
            columns[each.name] = each.example
    lists = {key: values for key, values in columns.items() if not isinstance(values, int)}
    rows: list[Any]
    if columns:
        rows = [list(lists), *zip(*lists.values())] if lists else [list(columns), columns.values()]
    else:
        covariates = 2 * any(each.name == "effects" for each in model._inputs)
        rows = [["animal", *(f"y{j}" for j in range(1, 6)), *["sex", "weight"][:covariates]]]
        for i, (history, *traits) in enumerate(map(str.split, _ANIMALS.split(",")), 1):
            rows.append([f"A{i}", *history, *traits[:covariates]])
    return "".join(",".join(map(str, row)) + "\n" for row in rows)
