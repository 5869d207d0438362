"""Evidence for `jolly-seber`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from recapture.inference.results import Json
from recapture.models.examples import dataset
from recapture.models.open.jolly_seber import JollySeber
from recapture.validation import families, formula_examples, open_comparison, open_designs, open_rows
from recapture.validation.checks import Check, Source
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, KnownTest, RandomSurveys, ample, sparse
from recapture.validation.formula_examples import Terms
from recapture.validation.lifetimes import OpenSurvey, simulate_histories
from recapture.validation.open_variants import OpenVariant

_DAYS = (0, 2, 3, 6)
_ALL = ("survival", "capture", "entry")


def _survey(entrants: list[int], days: tuple[int, ...]) -> OpenSurvey:
    rng, lengths = np.random.default_rng(1), [1] * len(days)
    captures = simulate_histories(rng, entrants, 0.85 ** np.diff(days), 0.5, lengths)
    return OpenSurvey(captures, rng.random(len(captures)) < 0.04, lengths, days)


def _model(survey: OpenSurvey, **variant: Json) -> JollySeber:
    return JollySeber(families.as_listed(survey.captures, survey.lost), days=survey.days, **variant)


def _from_a_table(survey: OpenSurvey, **variant: Json) -> JollySeber:
    """Return the model of the same survey, given as a table of recaptures by the occasion of the latest capture."""
    counts, captures = open_rows.samples(survey), survey.captures
    recaptures = [
        [np.sum(captures[:, i] * captures[:, j] * ~captures[:, i + 1 : j].any(axis=1)) for i in range(j)]
        for j in range(len(counts))
    ]
    caught, released = [each.n for each in counts], [each.R for each in counts]
    return JollySeber(day=survey.days, caught=caught, released=released, recaptures=recaptures, **variant)


def _example(label: str, variant: OpenVariant, has_histories: bool = True) -> Example:
    def tests() -> Iterator[KnownTest]:
        yield from open_rows.between_samples([variant.survey], has_histories)
        yield from open_rows.constancy(variant)

    model = (_model if has_histories else _from_a_table)(variant.survey, **variant.options)
    return open_rows.example(label, model, variant, tests)


def _with_formulas(terms: Terms) -> Example:
    paths = formula_examples.made_up(np.random.default_rng(1), terms, "capture", [300, 170, 150, 200], [1] * 4, _DAYS)
    model = formula_examples.model_of(JollySeber, paths)
    return formula_examples.example(model, paths, lambda _: formula_examples.open_tests(paths))


def examples() -> Iterator[Example]:
    survey = _survey([170, 90, 80, 110], _DAYS)
    yield _example("uneven days and losses", OpenVariant(survey))
    yield replace(_example("survival by time", OpenVariant(survey, "time", entry="constant")), is_sampled=False)
    yield _with_formulas({"survival": ["flood"], "capture": [], "entry": []})
    yield _with_formulas({"survival": ["sex"], "capture": ["size"], "entry": ["flood"]})
    yield _with_formulas({"survival": ["sex"], "capture": [], "growth": []})
    yield _with_formulas({"survival": [], "capture": ["sex"], "recruitment": ["flood"]})


def random_survey(draw: Draw) -> Example | None:
    survey = open_rows.random_survey(draw, [1] * draw.option("samples", (4, 5, 4)), draw.option("p", (0.4, 0.85)))
    by_time = draw.option(
        "by time", ("entry", "nothing", "survival, entry", "capture", "capture, entry", ", ".join(_ALL))
    )
    survival, capture, entry = ("time" if name in by_time else "constant" for name in _ALL)
    given = draw.option("given", ("histories", "histories", "a table"))
    return _example("", OpenVariant(survey, survival, capture, entry), given == "histories") if survey else None


def jollys_closed_forms() -> Iterator[Check]:
    """Check the maximum given capture, with everything by time, against Jolly's closed forms.

    The two are equal wherever the closed forms are admissible.
    """
    survey, source = _survey([900, 500, 400, 500, 450], (0, 1, 2, 3, 4)), Source("jolly-seber", "Jolly 1965")
    result = _model(survey, survival="time", capture="time").fit()
    n, m, R, r, z = np.array(open_rows.samples(survey), dtype=float)[:-1].T
    M = m + R * z / r
    survival, N = M[1:] / (M - m + R)[:-1], n[1:] * M[1:] / m[1:]
    recruits = N[1:] - survival[1:] * (N - n[1:] + R[1:])[:-1]
    yield source.holds("the closed forms are admissible", survival.max() < 1 and recruits.min() > 0)
    forms = {"survival": (1, survival), "N": (2, N), "p": (2, n[1:] / N), "recruits": (2, recruits)}
    expected = {
        f"{stem}[{t}]": value for stem, (first, values) in forms.items() for t, value in enumerate(values, first)
    }
    expected["mean_growth"] = (N[-1] / N[0]) ** (1 / (len(N) - 1))
    for name, value in expected.items():
        yield source.agrees(f"all by time: {name}", value, result[name, "conditional-mle"].value)
    given = {row.quantity for row in result.estimates}
    yield source.holds("all by time: nothing else gets a number", given == set(expected))


def dippers() -> Iterator[Check]:
    """Check the dippers' survival and p against Lebreton et al.

    Given capture and with entry by time, they are those of Cormack, Jolly and Seber.
    """
    source, result = Source("jolly-seber", "Lebreton et al. 1992, dippers"), dataset("dippers").fit()
    for name, value, se in (("survival", "0.560", "0.025"), ("p", "0.903", "0.029")):
        yield source.prints(f"dippers: {name}", value, result[name, "conditional-mle"].value)
        yield source.prints(f"dippers: SE of {name}", se, result[name, "conditional-mle"].se)


def each_occasion(runs: int = 100) -> Iterator[Check]:
    """Check how often the interval for one occasion's population covers the animals really there.

    In the main check, a miss is excused if the fit warns that the recruits came at once.
    """
    nights = np.arange(1, 8)
    for label, recruits in {"steady": [400] * 6, "in one pulse": [0, 0, 2400, 0, 0, 0]}.items():
        covered, warned = defaultdict(list), []
        for run in range(100, 100 + runs):
            rng, first = np.random.default_rng(run), np.repeat(nights, [2000, *recruits])[:, None]
            is_alive = (first <= nights) & (nights < first + rng.geometric(0.2, first.shape))
            captures = is_alive & (rng.random(is_alive.shape) < 1 / 8)
            result = JollySeber(captures[captures.any(axis=1)]).fit(mcmc=True, seed=run, draws=100)
            warned.append(any(each.code == "poor-coverage" for each in result.warnings))
            for night, method in product((1, 4), ("conditional-mle", "mcmc")):
                row = result[f"N[{night}]", method]
                lower, upper = np.array([row.lower, row.upper], dtype=float)
                covered[f"N[{night}], {method}"].append(lower <= is_alive[:, night - 1].sum() <= upper)
        for name, hits in covered.items():
            source = f"{runs} surveys, with recruits {label}: {np.mean(hits):.0%} covered, {np.mean(warned):.0%} warned"
            share = float(np.mean(np.logical_or(hits, warned)))
            yield Check("jolly-seber", f"{name} covers, or is warned of", source, 0.9, share, 0, "above")
            # The floor is low; it guards against a prior that cannot follow a pulse.
            yield Check("jolly-seber", f"coverage of {name}", source, 0.75, float(np.mean(hits)), 0, "above")


def compared() -> Iterator[Check]:
    """Check the comparison of the variants, on a random survey of four samples."""
    return open_comparison.of_random_surveys(lambda variant: _model(variant.survey), [(1,) * 4])


def calibration_model(drawn: Mapping[str, Json]) -> JollySeber:
    return JollySeber(open_designs.captures_from(drawn, [1] * 4), priors=open_designs.PRIORS)


_broken = partial(open_designs.departure, lengths=[1] * 8, p=0.4)

EVIDENCE = Evidence(
    "jolly-seber",
    examples,
    designs=(
        *sparse(100, occasions=5, p=[0.25, 0.9], survival=[0.5, 0.9]),
        *sparse(200, occasions=5, p=0.35, by_time=_ALL),
        *sparse(200, occasions=4, p=0.3, first_share=0.9, by_time=("none",)),
        *ample(1000, occasions=7, p=[0.25, 0.7], survival=[0.5, 0.9]),
        *ample(1500, occasions=6, p=0.4, by_time=[("survival", "entry"), _ALL]),
    ),
    random_surveys=RandomSurveys(random_survey, 6),
    calibration=CalibrationDesign(calibration_model, open_designs.FIRST),
    studies=(jollys_closed_forms, dippers, compared),
    long_studies=(each_occasion,),
    departures=(
        _broken("the logit of p has an SD of 1 among animals", spread=1.0),
        _broken("a capture triples the odds of the next", response=np.log(3)),
        _broken("a capture divides the odds of the next by 3", response=-np.log(3)),
        _broken("a third of the animals only pass through", transients=1 / 3),
        _broken("p falls from 0.6 to 0.2", p=np.linspace(0.6, 0.2, 8)),
    ),
    runs=300,
)
