"""Evidence for `cjs`."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from recapture.inference.results import Json
from recapture.models.examples import dataset
from recapture.models.open.cjs import CJS
from recapture.validation import coefficient_priors, formula_examples, remedies
from recapture.validation.checks import Check, Source
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, RandomSurveys, ample, sparse
from recapture.validation.formula_examples import Terms
from recapture.validation.lifetimes import simulate_histories
from recapture.validation.state_paths import ANIMAL, StatePaths

_SURVIVAL = ("", "sex,flood,sex:flood", "size", "new", "Time", "flood")
_CAPTURE = ("", "previous", "sex", "flood", "size", "Time")


def _example(paths: StatePaths, is_sampled: bool = False) -> Example:
    model = formula_examples.model_of(CJS, paths)
    return formula_examples.example(model, paths, lambda _: formula_examples.open_tests(paths), is_sampled)


def _made_up(terms: Terms, entrants: list[int], days: list[int], **how: float) -> StatePaths:
    rng = np.random.default_rng(1)
    return formula_examples.made_up(rng, terms, "release", entrants, [1] * len(days), days, **how)


def examples() -> Iterator[Example]:
    yield _example(_made_up({"survival": ["flood"], "capture": ["sex"]}, [40, 20, 20, 10], [0, 2, 4, 7], p=0.7), True)
    yield _example(
        _made_up({"survival": [], "capture": [ANIMAL]}, [900, 100, 100, 100, 100], [0, 1, 2, 3, 4], spread=1.5)
    )


def random_survey(draw: Draw) -> Example | None:
    terms = {
        name: list(filter(None, draw.option(name, choices).split(",")))
        for name, choices in (("survival", _SURVIVAL), ("capture", _CAPTURE))
    }
    days = draw.days(draw.option("occasions", (5, 6))).tolist()
    entrants = [draw.count(50, 70), *draw.rng.integers(15, 35, len(days) - 1)]
    found = _example(formula_examples.made_up(draw.rng, terms, "release", entrants, [1] * len(days), days))
    # A probability near 1 leaves its coefficients unbounded, and SciPy cannot follow their profiles.
    fitted = found.quantities(found.maximum().best)
    return found if all(each < 0.93 for name, each in fitted.items() if name.startswith(("survival[", "p["))) else None


def dippers() -> Iterator[Check]:
    """Check the dippers' survival and p, with and without the flood, against Lebreton et al."""
    source = Source("cjs", "Lebreton et al. 1992, dippers")
    table: Json = dataset("dippers").description.record["arguments"]
    counts = {name: table[name] for name in ("caught", "released", "recaptures")}
    constant = CJS(**counts).fit()
    flood = CJS(**counts, survival="~ flood", occasion_data={"flood": [0, 1, 1, 0, 0, 0, 0]}).fit()
    printed = (
        (constant, "survival", "0.560", "0.025"),
        (constant, "p", "0.903", "0.029"),
        (flood, "survival[flood=0]", "0.607", "0.031"),
        (flood, "survival[flood=1]", "0.469", "0.043"),
    )
    for result, name, value, se in printed:
        yield source.prints(f"dippers: {name}", value, result[name, "mle"].value)
        yield source.prints(f"dippers: SE of {name}", se, result[name, "mle"].se)


def calibration_model(drawn: Mapping[str, Json]) -> CJS:
    """Return a model of histories that are simulated here, from the intercepts that were drawn."""
    [survival], [p] = (special.expit(drawn[f"{name}_scaled"]) for name in ("survival", "capture"))
    captures = simulate_histories(np.random.default_rng(int(1e9 * p)), [60, 30, 30, 30], survival, p, [1] * 4)
    return CJS(captures, priors={"survival:intercept": "normal(0.8, 0.5)", "capture:intercept": "normal(0, 0.5)"})


EVIDENCE = Evidence(
    "cjs",
    examples,
    designs=(
        *sparse(100, occasions=5, p=[0.25, 0.9], survival=[0.5, 0.9]),
        *sparse(200, occasions=5, p=0.35, by_time=("survival", "capture")),
        *ample(1000, occasions=7, p=[0.25, 0.7], survival=[0.5, 0.9]),
        *ample(1500, occasions=6, p=0.4, by_time=[("survival",), ("capture",)]),
    ),
    random_surveys=RandomSurveys(random_survey, 6),
    calibration=CalibrationDesign(calibration_model, {"survival_scaled": [0.8], "capture_scaled": [0.0]}),
    studies=(dippers, coefficient_priors.in_the_statement),
    departures=remedies.departures("cjs"),
    runs=200,
)
