"""The command `recapture datasets`, which lists the papers' data sets."""

from collections.abc import Sequence

from recapture.cli import parsing
from recapture.output import text
from recapture.output.blocks import Grid
from recapture.surveys.datasets import DATASETS


def run(arguments: Sequence[str]) -> None:
    parsing.Parser("recapture datasets", "List the papers' data sets.").parse_args(arguments)
    rows = [[name, each.model, each.description] for name, each in DATASETS.items()]
    print(text.render([Grid(["name", "model", "data"], rows, "lll"), "Fit one by name, as in: recapture fit eagles"]))
