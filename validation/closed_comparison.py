"""The checks of `compare` for the closed-capture family, on random surveys."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from recapture.models.model import Model
from recapture.output.comparison import Comparison
from recapture.studies.comparison import compare
from recapture.validation import comparisons, families, textbook
from recapture.validation.checks import Check, Source
from recapture.validation.comparisons import WitnessFit
from recapture.validation.drawing import Draw
from recapture.validation.evidence import Example
from recapture.validation.models import huggins, mb, mh_beta, mt
from recapture.validation.ranges import Ranges, size


def _of_profile(example: Example, seen: int, is_conditional: bool) -> WitnessFit:
    """Return the witness's fit of a model with a profile for N. Given capture, N is not counted as a parameter."""
    assert callable(example.likelihood)
    maximum, parameters = example.maximum(), len(Ranges(example.parameters).start)
    if is_conditional:
        maximum = textbook.given_seen(maximum, example.likelihood, seen)
    return comparisons.from_a_profile(maximum.log_likelihood, parameters - is_conditional, maximum)


def _of_regression(regression: huggins.CaptureRegression, is_conditional: bool) -> WitnessFit:
    """Return the witness's fit of a Huggins model. Its N is the Horvitz-Thompson sum, under either likelihood."""
    example, seen = regression.example(), len(regression.captures)
    maximum = example.maximum()
    N = next(each for each in regression.known(maximum) if each.quantity == "N")

    def full(effects: np.ndarray, N: float) -> float:
        missed = 1 - regression.chance_seen(effects)[0]
        of_seen = np.log(regression.chances(regression.captures, effects)).sum()
        return float(textbook.log_choose(N, seen) + of_seen + special.xlogy(N - seen, missed))

    if not is_conditional:
        maximum = replace(example, likelihood=full, parameters={**example.parameters, "N": size(seen)}).maximum()
    return comparisons.from_a_log_normal(maximum.log_likelihood, len(regression.labels) + (not is_conditional), N, seen)


def _survey(draw: Draw) -> np.ndarray:
    """Simulate histories whose slight departures from `m0` share the weight among the models.

    The first captures decline, so that `mb` has a finite N.
    """
    occasions = draw.option("occasions", (4, 5, 6))
    while True:
        animal_effects = draw.rng.normal(-0.6, 0.4, (draw.count(50, 120), 1))
        captures = draw.captures(animal_effects + draw.rng.normal(0, 0.15, occasions), response=0.2)
        captures = captures[captures.any(axis=1)]
        if families.declines(np.bincount(captures.argmax(axis=1), minlength=occasions)):
            return captures


def of_random_surveys(m0: Callable[[np.ndarray], Example], surveys: int = 4) -> Iterator[Check]:
    """Check the comparison of five closed models, on random surveys.

    `m0` makes that model's example from histories. A model with a covariate makes the comparison conditional.
    """
    for number in range(surveys):
        draw = Draw("closed comparison", number)
        captures, is_conditional = _survey(draw), draw.whether("a covariate")
        (seen, occasions), lost = captures.shape, np.zeros(len(captures), dtype=bool)
        frequencies = np.bincount(captures.sum(axis=1))[1:].tolist()
        examples = {
            "m0": m0(captures),
            "mt": mt.example("", captures, lost),
            "mb": mb.example("", captures, lost),
            "mh-beta": mh_beta.MIXING.example("", frequencies, occasions, captures),
        }
        known = {label: _of_profile(each, seen, is_conditional) for label, each in examples.items()}
        effect = "size" if is_conditional else "behaviour"
        regression = huggins.CaptureRegression(
            captures, lost, {"size": np.round(draw.rng.normal(0, 1, seen), 1)}, [effect]
        )
        known[f"huggins({effect})"] = _of_regression(regression, is_conditional)
        models = [each.model for each in (*examples.values(), regression.example()) if isinstance(each.model, Model)]
        given = compare(models, level=draw.level())
        yield from comparisons.checks("m0", f"random comparison {number}", given, known, seen * occasions, seen)


def parameters_of_the_family() -> Iterator[Check]:
    """Check the number of parameters of each model in the family.

    Each has N and one capture probability. Time adds t - 1, behaviour 1, and heterogeneity 1 or 2.
    """
    captures = Draw("closed family", 0).captures(np.full((60, 5), -0.5))
    given, source = compare(captures[captures.any(axis=1)]), Source("m0", "Otis et al. 1978", subject="the family")
    assert isinstance(given, Comparison)
    added = {"m0": 0, "mt": 4, "mb": 1, "mh-beta": 1, "mh-logit-normal": 1, "mh-mixture": 2}
    added |= {"mtb": 5, "mth": 5, "mbh": 2, "mtbh": 6}
    counted = {row.model: row.parameters for row in given.models}
    for label, more in added.items():
        yield source.within(f"{label}, parameters", 2 + more, counted.get(label, np.nan), 0)
