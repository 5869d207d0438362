"""The command `recapture validate`, which checks the models against closed forms and published figures."""

import json
from collections.abc import Sequence

from recapture.cli import parsing


def run(arguments: Sequence[str]) -> int:
    """Run the checks, and return the exit status: 0 if all pass, or else 1."""
    parser = parsing.Parser("recapture validate", "Check each PyMC model against closed forms and printed figures.")
    parser.add_argument("models", nargs="*", metavar="MODEL", help="check only these")
    parser.add_argument("--all", action="store_true", help="list every check, and not only the failures")
    parser.add_argument(
        "--full", action="store_true", help="add the simulation studies, which take an hour or so for all models"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of the tables")
    options = parser.parse_args(arguments)
    from recapture.inference.results import SCHEMA, strict_json
    from recapture.output import text
    from recapture.validation import papers, table
    from recapture.validation.suite import validate

    checks = validate(options.full, options.models)
    if options.json:
        rows = [vars(check) | {"passed": check.passed} for check in checks]
        print(json.dumps(strict_json({"schema": SCHEMA, "checks": rows})))
    else:
        print(text.render([*papers.blocks(options.models), *table.blocks(checks, options.all)]))
    return 0 if all(check.passed for check in checks) else 1
