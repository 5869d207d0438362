"""The coverage of each form with formulas, in surveys that are simulated from its fit to one made-up survey."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from recapture.inference.results import Json
from recapture.models.registry import model_class
from recapture.studies.surveys import Plan
from recapture.validation import coverage, formula_examples
from recapture.validation.checks import Check
from recapture.validation.evidence import CoverageDesign, Study
from recapture.validation.formula_examples import Terms

_RUNS = 200
_POPULATIONS = {120: False, 1000: True}  # and whether the data are then ample


class _Form(NamedTuple):
    """A model with these `terms`, in samples of these `lengths`. It takes `more` arguments beside its formulas."""

    model: str
    terms: Terms
    given: Literal["release", "first session", "capture"]
    lengths: Sequence[int] = (1,) * 6
    more: Mapping[str, Json] = {}


_SESSIONS = (3,) * 5
_FORMS = (
    _Form("cjs", {"survival": ["sex", "flood"], "capture": ["size"]}, "release"),
    _Form("jolly-seber", {"survival": ["sex"], "capture": ["sex"], "entry": ["flood"]}, "capture"),
    _Form("jolly-seber", {"survival": ["flood"], "capture": [], "growth": []}, "capture"),
    _Form(
        "robust-design",
        {"survival": [], "capture": ["behaviour"], "leave": []},
        "first session",
        _SESSIONS,
        {"sessions": _SESSIONS, "emigration": "random"},
    ),
    _Form("huggins", {"capture": ["sex", "size"]}, "first session", (4,)),
)


def _of_form(form: _Form, population: int, is_ample: bool) -> Iterator[Check]:
    samples, absence = len(form.lengths), 0.25 * ("leave" in form.terms)
    entrants, rng = [300, *[100] * (samples - 1)], np.random.default_rng(1)
    paths = formula_examples.made_up(
        rng, form.terms, form.given, entrants, form.lengths, range(samples), 0.4, share_lost=0, absence=absence
    )
    model = formula_examples.model_of(model_class(form.model), paths, **form.more)
    surveys = coverage.outcomes(form.model, Plan.like(model.analysis, population, {}, None).draw)
    design = CoverageDesign(population, {name: model.data[name] for name in form.terms}, is_ample)
    yield from coverage.judged(surveys, _RUNS, partial(coverage.of_sound_surveys, form.model, design))


def studies(model: str) -> list[Study]:
    """Return a sparse study and an ample one for each form of this model."""
    return [partial(_of_form, form, *each) for form in _FORMS if form.model == model for each in _POPULATIONS.items()]
