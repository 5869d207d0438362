"""Evidence for `scr`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from recapture.models.driver.contract import Simulated
from recapture.models.spatial.scr import SCR
from recapture.validation import spatial_tests, textbook
from recapture.validation.drawing import Draw
from recapture.validation.evidence import Departure, Evidence, Example, Known, RandomSurveys, ample, sparse
from recapture.validation.maximum import Maximum, Values
from recapture.validation.plain_spatial import PlainSurvey, square
from recapture.validation.ranges import Range

_CURVES = ("half-normal", "exponential", "hazard-half-normal", "hazard-exponential")
_SUM = "Horvitz and Thompson's sum, with Poisson centres"
Terms = Mapping[str, Sequence[str]]
_CONSTANT: Terms = {"density": [], "capture": [], "sigma": []}


def design(effort: np.ndarray, detector: str, curve: str, terms: Terms) -> PlainSurvey:
    """Return a square grid of traps that are 40 m apart, with a coarse mask and no animals yet."""
    traps, nobody = square(round(effort.shape[2] ** 0.5), 40.0), np.zeros(0, dtype=int)
    return PlainSurvey(nobody, nobody, nobody, nobody, traps, effort, square(10, 28.0), 28.0, detector, curve, terms)


def made_up(
    rng: np.random.Generator, detector: str, curve: str, terms: Terms, sessions: int = 1, traps: int = 9
) -> PlainSurvey:
    """Return a survey with unequal effort, some traps off, two sexes and a few deaths."""
    effort = rng.choice([0, 0.5, 1, 2], (sessions, 4, traps), p=[0.1, 0.2, 0.5, 0.2])
    sigma = rng.choice([1.0, 1.25], 70) * (20 if curve.endswith("exponential") else 26)
    found = design(effort, detector, curve, terms).surveyed(rng, rng.uniform(-140, 140, (70, 2)), 0.3, sigma)
    latest = 3 - (found.y.sum(axis=2) > 0)[:, ::-1].argmax(axis=1)
    return replace(found, last=np.where((rng.random(len(latest)) < 0.1) & (detector == "multi"), latest, found.last))


def _each_point(values: Values) -> Iterator[dict[str, np.ndarray]]:
    own = {name.removesuffix("_coefficients"): each for name, each in values.items() if name.endswith("_coefficients")}
    return (dict(zip(own, point)) for point in zip(*own.values()))


def _by_session(stem: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return {stem: values[:, 0]} if values.shape[1] == 1 else {f"{stem}[{t}]": x for t, x in enumerate(values.T, 1)}


def quantities(plain: PlainSurvey, values: Values) -> dict[str, np.ndarray]:
    """Return the coefficients, each parameter at each combination of its terms, and the sessions' density and N."""
    found: dict[str, np.ndarray] = {}
    for name, terms in plain.terms.items():
        b = values[f"{name}_coefficients"]
        stem = name if name != "capture" else "lambda0" if plain.is_of_hazard else "g0"
        found |= {f"{name}:{term}": each for term, each in zip(("intercept", *terms), b.T)}
        for levels in product((0, 1), repeat=len(terms)):
            label = ",".join(f"{term}={level}" for term, level in zip(terms, levels))
            found[f"{stem}[{label}]" if label else stem] = plain.value(name, b @ (1, *levels))
    if "density" not in plain.terms:
        return found
    area = plain.cell_area * len(plain.cells)
    if "expected_N" in values:  # these are draws from the statement, in which N is the number really there
        unseen = np.random.default_rng(1).poisson((values["expected_N"] - values["expected_seen"]).clip(0, 1e15))
        return found | _by_session("N", np.bincount(plain.session) + unseen)
    mean = np.array([plain.density(b).mean(axis=1) for b in _each_point(values)])
    found["mean_growth"] = (mean[:, -1] / mean[:, 0]) ** (1 / max(mean.shape[1] - 1, 1))
    return found | _by_session("density", mean) | _by_session("N", area * mean)


def _sums(plain: PlainSurvey, maximum: Maximum) -> Iterator[Known]:
    """Yield the density and N of one session under the conditional likelihood, each with its own variance added."""

    def one_over_areas(values: Values) -> np.ndarray:
        return np.array([1 / plain.expected_seen(b)[0, plain.is_male] for b in _each_point(values)])

    [each], area = one_over_areas(maximum.best), plain.cell_area * len(plain.cells)
    of_fit = maximum.se(lambda values: one_over_areas(values).sum(axis=1)) ** 2
    density, se = each.sum(), np.sqrt(each @ each + of_fit)
    lower, upper = density * np.exp(np.array([-1, 1]) * maximum.z * se / density)
    yield Known("density", "conditional-mle", _SUM, density, se, lower, upper, "log-normal")
    variance = area**2 * of_fit + (area * each) @ (area * each - 1)
    yield textbook.with_burnham_interval("conditional-mle", _SUM, area * density, variance, len(each), maximum.level)


def _priors(plain: PlainSurvey) -> dict[str, str]:
    """Return the default priors, as the manual gives them."""
    intercepts = {"density": "0, 10", "capture": "-2, 5" if plain.is_of_hazard else "-2, 2.5", "sigma": "5, 4"}
    found = {f"{name}:intercept": f"normal({intercepts[name]})" for name in plain.terms}
    for name, terms in plain.terms.items():
        for term in terms:
            scale = np.arange(len(plain.effort)).std() if term == "Time" else 1
            found[f"{name}:{term}"] = f"normal(0, {(1.05 if name == 'sigma' else 2.25) / scale:.3g})"
    return found


def example(plain: PlainSurvey, is_sampled: bool = False) -> Example:
    x, y = plain.cells.T
    model = SCR(**plain.arguments(), mask={"x": x, "y": y, "wood": (x > 0).astype(int)})
    starts = {"density": 2.0, "capture": -1.0, "sigma": 3.2}
    is_full, has_trend = "density" in plain.terms, "Time" in plain.terms.get("density", ())
    formulas = ", ".join(f"{name} ~ {' + '.join(terms) or 1}" for name, terms in plain.terms.items())
    return Example(
        f"{plain.detector}, {plain.curve}, {formulas}",
        model,
        lambda **values: plain.log_likelihood({name.removesuffix("_coefficients"): b for name, b in values.items()}),
        partial(quantities, plain),
        (lambda _: ()) if is_full else partial(_sums, plain),
        has_power_tail=False,
        tests=partial(spatial_tests.known, model, plain),
        headline=(f"density[{len(plain.effort)}]" if has_trend else "density", "mle" if is_full else "conditional-mle"),
        priors=_priors(plain),
        is_sampled=is_sampled,
        parameters={
            f"{name}_coefficients": Range([starts[name], *np.zeros(len(terms))]) for name, terms in plain.terms.items()
        },
    )


def examples() -> Iterator[Example]:
    rng = np.random.default_rng(1)
    yield example(made_up(rng, "proximity", "half-normal", _CONSTANT), is_sampled=True)
    yield example(made_up(rng, "multi", "half-normal", {**_CONSTANT, "density": ["Time"]}, sessions=3))
    yield example(made_up(rng, "count", "hazard-half-normal", {"capture": [], "sigma": ["male"]}))


def random_survey(draw: Draw) -> Example | None:
    choices = {"density": ("", "wood"), "capture": ("behaviour", "behaviour_here", "previous", "bait"), "sigma": ("",)}
    terms = {name: draw.option(name, each).split() for name, each in choices.items()}
    detector, curve = draw.option("detector", ("multi", "proximity", "count")), draw.option("curve", _CURVES)
    found = example(made_up(draw.rng, detector, curve, terms, traps=16))  # nine seldom bound an exponential's sigma
    # SciPy cannot follow the profile of a slope, or of a sigma, that the data do not bound.
    maximum = found.maximum()
    far_out = [(partial(_coefficient, name, 1), end) for name in terms if terms[name] for end in (-5, 5)]
    has_sigma = maximum.se(partial(_coefficient, "sigma", 0)) < 0.25
    return found if has_sigma and all(maximum.fall(*each) > 4 for each in far_out) else None


def _coefficient(parameter: str, place: int, values: Values) -> np.ndarray:
    return values[f"{parameter}_coefficients"][:, place]


def _broken(rng: np.random.Generator, here: float = 1.0, spread: float = 0.0, litter: int = 1) -> Simulated:
    """Simulate 6 occasions at 49 traps, among 10 animals a hectare.

    `spread` is the SD of log sigma among animals, and each centre is shared by a `litter` of them.
    """
    plain = design(np.ones((1, 6, 49)), "proximity", "half-normal", _CONSTANT)
    centres = np.repeat(rng.uniform(-400, 400, (rng.poisson(640 / litter), 2)), litter, axis=0)
    found = plain.surveyed(rng, centres, 0.1, 25 * rng.lognormal(0, spread, len(centres)), here)
    return Simulated(found.arguments(), {"density": 10})


_BROKEN = "10 a hectare, 49 traps, 6 occasions"
EVIDENCE = Evidence(
    "scr",
    examples,
    designs=(
        *ample(1000, traps=64, p=0.15, detector=["proximity", "multi", "count", "single"]),
        *ample(1000, traps=64, p=0.3, sigma=18, curve="exponential"),
        *sparse(200),
        *sparse(1000, traps=9, spacing=30, p=0.2),
        *sparse(600, traps=30, rows=1, spacing=30),
        *sparse(6000, traps=36, p=0.3, detector="single"),
    ),
    random_surveys=RandomSurveys(random_survey, 4),
    departures=(
        Departure(f"{_BROKEN}, a trap's hazard triples once it has caught the animal", partial(_broken, here=3.0)),
        Departure(f"{_BROKEN}, log sigma has an SD of 0.3 among animals", partial(_broken, spread=0.3)),
        Departure(f"{_BROKEN}, animals live in fours", partial(_broken, litter=4)),
    ),
    runs=200,
)
