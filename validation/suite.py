"""The list of studies that `recapture validate` runs, and the running of them."""

from collections.abc import Iterator, Sequence
from functools import partial

import joblib

from recapture.inference.progress import progress_bar
from recapture.inference.sampling.stack import building_graphs
from recapture.models.registry import MODELS, OUTSIDE
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.validation import (
    calibration,
    coverage,
    formula_coverage,
    general_solver,
    mild_departures,
    near_limits,
    random_surveys,
    remedies,
    rows,
)
from recapture.validation.checks import Check
from recapture.validation.evidence import Evidence, Study, every_model


def of_examples(model: str) -> Iterator[Check]:
    """Yield the checks of every fixed example of a model."""
    for example in every_model()[model].examples():
        yield from rows.of_example(model, example)


def studies(evidence: Evidence, full: bool) -> list[Study]:
    """Return the studies of one model. The simulation studies are included only if `full`."""
    found: list[Study] = [partial(of_examples, evidence.model), *evidence.studies]
    if evidence.random_surveys:
        found.append(partial(random_surveys.checks, evidence.model, evidence.random_surveys, full))
    if full:
        found += [partial(coverage.of_design, evidence.model, each, evidence.runs) for each in evidence.designs]
        found += [partial(coverage.of_departure, evidence.model, each, evidence.runs) for each in evidence.departures]
        found += [partial(near_limits.of_model, evidence.model), *mild_departures.studies(evidence.model)]
        found += [*remedies.studies(evidence.model), *formula_coverage.studies(evidence.model)]
        found += [
            partial(calibration.of_model, evidence),
            partial(general_solver.of_draws, evidence),
            *evidence.long_studies,
        ]
    return found


def _run(study: Study) -> list[Check]:
    with building_graphs():
        return list(study())


def _evidence_of(model: str) -> Evidence:
    """Return the evidence of a model, or raise an `InputError` that says what is missing."""
    evidence = every_model()
    if model in OUTSIDE and model not in evidence:
        raise InputError(f"{model} has no witnesses to be checked against; give its Evidence to register")
    if model in MODELS and model not in evidence:
        file = f"validation/models/{MODELS[model].module.rpartition('.')[2]}.py"
        raise InputError(
            f"{model} is registered but has no evidence; add {file}, with EVIDENCE = Evidence({model!r}, ...)"
        )
    return evidence[checks.choice("model", model, evidence)]


def validate(full: bool = False, models: Sequence[str] = ()) -> list[Check]:
    """Run the checks of these models, or of all if none is named. `full` adds the simulation studies.

    Studies run in parallel, except for the quick checks of one model, which are not worth starting workers for,
    and those of a model from outside, which workers would not know.
    """
    every = dict.fromkeys([*every_model(), *(name for name in MODELS if name not in OUTSIDE)])
    chosen = [_evidence_of(name) for name in models or every]
    work = [study for each in chosen for study in studies(each, full)]
    found: list[Check] = []
    is_parallel = (full or len(chosen) > 1) and not any(each.model in OUTSIDE for each in chosen)
    with progress_bar("Validating", None) as advance:
        parallel = joblib.Parallel(-1 if is_parallel else 1, return_as="generator", batch_size=1)
        for done, more in enumerate(parallel(map(joblib.delayed(_run), work)), 1):
            found += more
            advance(done / len(work))
    return found
