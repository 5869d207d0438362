"""Evidence for `robust-design`."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np
from scipy import stats

from recapture.inference.results import Json
from recapture.models.open.robust_design import RobustDesign
from recapture.validation import (
    families,
    formula_examples,
    history_tests,
    open_comparison,
    open_designs,
    open_rows,
    sum_tests,
)
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, KnownTest, RandomSurveys, ample, sparse
from recapture.validation.formula_examples import Terms
from recapture.validation.lifetimes import OpenSurvey, simulate_histories
from recapture.validation.open_variants import OpenVariant
from recapture.validation.sum_tests import Term

_LENGTHS, _DAYS = (3, 2, 3), (0, 1, 4)


def _within_sessions(strata: Sequence[OpenSurvey]) -> Iterator[KnownTest]:
    """Yield the closed-capture tests, each with its terms summed over the sessions and the strata."""
    leaving: list[Term] = []
    arriving: list[Term] = []
    earlier_captures: list[Term] = []
    for survey, session in product(strata, range(len(strata[0].lengths))):
        captures, lost = survey.captures[:, survey.sample_of == session], survey.lost & (survey.last == session)
        leaving += map(Term.negated, history_tests.latest_captures(captures, lost))
        arriving += history_tests.latest_captures(captures[:, ::-1], np.zeros_like(lost))
        earlier_captures += history_tests.earlier_captures(captures, lost)
    yield sum_tests.skewed("closure", leaving, "low")
    yield sum_tests.skewed("trap-response", arriving, "either")
    yield sum_tests.skewed("capture-spread", earlier_captures, "high")


def _absence(variant: OpenVariant) -> KnownTest:
    """Return the test of temporary emigration.

    Of the animals caught both before a session and after it, the number that it missed should be binomial.
    """
    survey, terms = variant.survey, []
    p = np.ravel(variant.in_full(variant.given_seen.best)["p"])
    p = p[survey.sample_of] if variant.capture == "session" else np.broadcast_to(p, len(survey.sample_of))
    for t in range(1, len(survey.lengths) - 1):
        spans = survey.merged[survey.merged[:, :t].any(axis=1) & (survey.last > t)]
        missed, possible = np.prod(1 - p[survey.sample_of == t]), np.arange(len(spans) + 1)
        terms.append(Term.among(np.sum(spans[:, t] == 0), possible, stats.binom.pmf(possible, len(spans), missed)))
    return sum_tests.skewed("absence", terms, "either")


def _example(label: str, variant: OpenVariant) -> Example:
    survey = variant.survey

    def tests() -> Iterator[KnownTest]:
        yield from open_rows.between_samples([survey])
        yield from open_rows.constancy(variant)
        yield from _within_sessions([survey])
        yield _absence(variant)

    return open_rows.example(label, _model(variant), variant, tests)


def _model(variant: OpenVariant) -> RobustDesign:
    survey, options = variant.survey, dict[str, Json](variant.options)
    histories = families.as_listed(survey.captures, survey.lost)
    return RobustDesign(histories, sessions=survey.lengths, days=survey.days, **options)


def _with_emigration(terms: Terms, emigration: str) -> Example:
    rng, lengths = np.random.default_rng(1), (3, 2, 2, 3)
    paths = formula_examples.made_up(
        rng, terms, "first session", [900, 200, 200, 200], lengths, (0, 1, 3, 4), p=0.45, absence=0.3
    )

    def tests(_: object) -> Iterator[KnownTest]:
        return formula_examples.open_tests(paths, _within_sessions(formula_examples.strata(paths)))

    model = formula_examples.model_of(RobustDesign, paths, sessions=lengths, emigration=emigration)
    return formula_examples.example(model, paths, tests)


def examples() -> Iterator[Example]:
    rng = np.random.default_rng(1)
    captures = simulate_histories(rng, [140, 70, 90], 0.8 ** np.diff(_DAYS), [0.25, 0.35, 0.3], _LENGTHS)
    survey = OpenSurvey(captures, rng.random(len(captures)) < 0.05, _LENGTHS, _DAYS)
    yield _example("three sessions", OpenVariant(survey, capture="session"))
    yield _with_emigration({"survival": [], "capture": ["behaviour"], "leave": ["sex"]}, "random")
    yield _with_emigration({"survival": [], "capture": ["sex"], "leave": [], "stay_away": []}, "markov")


def random_survey(draw: Draw) -> Example | None:
    lengths = draw.option("sessions", ((3, 4), (2, 3, 1), (3, 2, 2), (1, 3, 2, 2)))
    survey = open_rows.random_survey(draw, lengths, draw.rng.uniform(0.25, 0.45))
    survival, entry = (draw.option(name, ("constant", "time")) for name in ("survival", "entry"))
    capture = draw.option("capture", ("constant", "session", "time"))
    return _example("", OpenVariant(survey, survival, capture, entry)) if survey else None


def calibration_model(drawn: Mapping[str, Json]) -> RobustDesign:
    return RobustDesign(open_designs.captures_from(drawn, [2] * 4), sessions=[2] * 4, priors=open_designs.PRIORS)


_broken = partial(open_designs.departure, lengths=[4] * 5, p=0.2)

EVIDENCE = Evidence(
    "robust-design",
    examples,
    designs=(
        *sparse(80, sessions=3, occasions=3, p=[0.12, 0.6], survival=[0.5, 0.9]),
        *sparse(120, sessions=2, occasions=4, p=0.2, by_time=("survival", "capture")),
        *ample(800, p=[0.1, 0.3], by_time=[("entry",), ("survival", "capture", "entry")]),
    ),
    studies=(partial(open_comparison.of_random_surveys, _model, [(2, 3, 2)]),),
    random_surveys=RandomSurveys(random_survey, 4),
    calibration=CalibrationDesign(calibration_model, open_designs.FIRST),
    departures=(
        _broken("the logit of p has an SD of 1 among animals", spread=1.0),
        _broken("a capture triples the odds of the next", response=np.log(3)),
        _broken("a third of the animals are away from each session", absence=1 / 3),
        _broken("p falls from 0.3 to 0.1", p=np.linspace(0.3, 0.1, 5)),
    ),
    runs=300,
)
