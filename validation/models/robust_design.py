"""Evidence for `robust-design`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from scipy import stats

from recapture.inference.results import Json
from recapture.models.open.robust_design import RobustDesign
from recapture.validation import families, history_tests, open_designs, open_rows, sum_tests
from recapture.validation.evidence import Calibration, Evidence, Example, KnownTest, ample, sparse
from recapture.validation.families import UNIFORM
from recapture.validation.lifetimes import OpenSurvey, made_up
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.sum_tests import Term

_LENGTHS, _DAYS = (3, 2, 3), (0, 1, 4)
_SIZES = {"survival": 1, "p": 3, "first_share": 1, "entry_odds": 1}


def _within_sessions(survey: OpenSurvey) -> Iterator[KnownTest]:
    departures: list[Term] = []
    arrivals: list[Term] = []
    favourites: list[Term] = []
    for session in range(len(_LENGTHS)):
        captures, lost = survey.captures[:, survey.sample_of == session], survey.lost & (survey.last == session)
        departures += map(Term.negated, history_tests.latest_captures(captures, lost))
        arrivals += history_tests.latest_captures(captures[:, ::-1], np.zeros_like(lost))
        favourites += history_tests.earlier_captures(captures, lost)
    yield sum_tests.skewed("closure", departures, "low")
    yield sum_tests.skewed("trap-response", arrivals, "either")
    yield sum_tests.skewed("capture-spread", favourites, "high")


def _absence(survey: OpenSurvey) -> KnownTest:
    """Only the middle session has animals that were caught before it and after."""
    spans = survey.merged[(survey.merged[:, 0] & survey.merged[:, 2]) == 1]
    missed, possible = (1 - survey.best_given_seen(_SIZES)[1]["p"][1]) ** _LENGTHS[1], np.arange(len(spans) + 1)
    term = Term(np.sum(spans[:, 1] == 0), possible, stats.binom.pmf(possible, len(spans), missed))
    return sum_tests.skewed("absence", [term], "either")


def examples() -> Iterator[Example]:
    rng = np.random.default_rng(1)
    captures = made_up(rng, [140, 70, 90], 0.8 ** np.diff(_DAYS), [0.25, 0.35, 0.3], _LENGTHS)
    survey = OpenSurvey(captures, rng.random(len(captures)) < 0.05, _LENGTHS, _DAYS)

    def tests(found: PyMCLikelihood) -> Iterator[KnownTest]:
        yield from open_rows.between_samples(survey)
        freed = {"constant-survival": ("survival", 2, 1), "constant-capture": ("p", 8, 5)}
        yield from open_rows.constancy(survey, _SIZES, freed)
        yield from _within_sessions(survey)
        yield _absence(survey)

    yield Example(
        "three sessions",
        RobustDesign(families.as_listed(captures, survey.lost), sessions=_LENGTHS, days=_DAYS, capture="session"),
        survey.log_likelihood,
        survey.quantities,
        partial(open_rows.known, survey),
        has_power_tail=False,
        tests=tests,
        headline=("N", "whole-animals"),
        priors={"survival": "beta(2, 1)", "p": UNIFORM, "first_share": UNIFORM, "evenness": "loguniform(0.25, 4)"},
    )


def surveyed(drawn: Mapping[str, Json]) -> RobustDesign:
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
    calibration=Calibration(surveyed, open_designs.FIRST),
    departures=(
        _broken("the logit of p has an SD of 1 among animals", spread=1.0),
        _broken("a capture triples the odds of the next", response=np.log(3)),
        _broken("a third of the animals are away from each session", absence=1 / 3),
        _broken("p falls from 0.3 to 0.1", p=np.linspace(0.3, 0.1, 5)),
    ),
    runs=300,
)
