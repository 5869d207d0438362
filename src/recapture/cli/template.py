"""The command `recapture template`, which writes a starter CSV file for a model."""

import os
from collections.abc import Sequence

from recapture.cli import parsing
from recapture.models.registry import MODELS
from recapture.surveys.errors import InputError


def run(arguments: Sequence[str]) -> None:
    about = "Write a CSV file with a model's columns. Replace its example rows with your own."
    parser = parsing.Parser("recapture template", about, f"models: {', '.join(MODELS)}")
    parser.add_argument("model", choices=MODELS, metavar="MODEL")
    parser.add_argument("file", nargs="?", metavar="FILE", help="a new file (default: print it)")
    options = parser.parse_args(arguments)
    from recapture.models.examples import template
    from recapture.output.writing import write_text

    if options.file is None:
        print(template(options.model), end="")
    elif os.path.lexists(options.file):
        raise InputError(f"{options.file} exists already; give a new name")
    else:
        write_text(options.file, template(options.model))
        print(f"Wrote {options.file}. Replace its example rows, then see: recapture fit {options.model} --help")
