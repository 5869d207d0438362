"""Evidence for `cjs`."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special, stats

from recapture.inference.results import Json
from recapture.inference.sampling.stack import pm
from recapture.models.examples import dataset
from recapture.models.open.cjs import CJS
from recapture.validation import formula_examples, formula_rows, remedies
from recapture.validation.checks import ERRORS, Check, Source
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


def priors_of_coefficients(draws: int = 1000) -> Iterator[Check]:
    """Check that the statement gives each slope its prior, and gives the intercept's to an animal of the mean size.

    Every other witness of a posterior takes its priors from the statement, and so could not show such a fault.
    """
    priors = {
        "survival:intercept": ("normal(1, 0.3)", stats.norm(1, 0.3)),
        "survival:size": ("normal(0.1, 0.05)", stats.norm(0.1, 0.05)),
        "capture:intercept": ("uniform(-1, 0.5)", stats.uniform(-1, 1.5)),
        "capture:size": ("normal(-0.2, 0.1)", stats.norm(-0.2, 0.1)),
    }
    paths = _made_up({"survival": ["size"], "capture": ["size"]}, [40, 20, 20, 10], [0, 1, 2, 3])
    model = formula_examples.model_of(CJS, paths, priors={row: text for row, (text, _) in priors.items()})
    statement, source = model.pymc("textbook"), Source("cjs", "SciPy's distributions", subject="draws of the prior")
    for name in paths.terms:
        intercept, slope = pm.draw(statement[f"{name}_coefficients"], draws, random_seed=1, mode="FAST_COMPILE").T
        at_the_mean = intercept + slope * np.mean(formula_rows.sizes_in_use(paths, name))
        for row, drawn in ((f"{name}:intercept", at_the_mean), (f"{name}:size", slope)):
            for share in (0.1, 0.5, 0.9):
                below, error = np.mean(drawn < priors[row][1].ppf(share)), np.sqrt(share * (1 - share) / draws)
                yield source.within(f"{row}, share below its {share} quantile", share, float(below), ERRORS * error)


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
    studies=(dippers, priors_of_coefficients),
    departures=remedies.departures("cjs"),
    runs=200,
)
