"""The command `recapture validate`, which checks the models against closed forms and published figures."""

import json
from collections.abc import Sequence

from recapture.cli import parsing


def run(arguments: Sequence[str]) -> int:
    """Run the checks, and return the exit status: 0 if all pass, or else 1."""
    parser = parsing.Parser("recapture validate", "Check each PyMC model against closed forms and printed figures.")
    parser.add_argument("models", nargs="*", metavar="MODEL", help="check only these, and list every figure")
    parser.add_argument(
        "--full", action="store_true", help="add the simulation studies, which take hours for all models"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of a table")
    options = parser.parse_args(arguments)
    from recapture.inference.results import SCHEMA, strict_json
    from recapture.output import text
    from recapture.validation import table
    from recapture.validation.suite import validate

    checks = validate(options.full, options.models)
    if options.json:
        rows = [vars(check) | {"passed": check.passed} for check in checks]
        print(json.dumps(strict_json({"schema": SCHEMA, "checks": rows})))
    else:
        print(text.render(table.blocks(checks, in_full=options.full or bool(options.models))))
    return 0 if all(check.passed for check in checks) else 1
