"""What `recapture validate` runs."""

from collections.abc import Callable, Iterator

import joblib

from recapture.studies.surveys import progress_bar
from recapture.validation import agreement, arnason_table, calibration, coverage, enumeration, printed
from recapture.validation.checks import Check

Study = Callable[[], Iterator[Check]]


def _run(study: Study) -> list[Check]:
    return list(study())


def validate(full: bool = False) -> list[Check]:
    studies: list[Study] = [*agreement.STUDIES, *printed.STUDIES, *enumeration.STUDIES]
    if full:
        studies += [arnason_table.table_1, *coverage.STUDIES, *calibration.STUDIES]
    checks: list[Check] = []
    with progress_bar("Validating", None) as advance:
        parallel = joblib.Parallel(-1 if full else 1, return_as="generator", batch_size=1)
        for done, found in enumerate(parallel(map(joblib.delayed(_run), studies)), 1):
            checks += found
            advance(done / len(studies))
    return checks
