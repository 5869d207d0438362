"""The checks of `compare` for the variants of Jolly-Seber and of the robust design, on random surveys."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

from recapture.models.model import Model
from recapture.studies.comparison import compare
from recapture.validation import comparisons, open_rows
from recapture.validation.checks import Check
from recapture.validation.drawing import Draw
from recapture.validation.open_variants import OpenVariant


def _label(variant: OpenVariant) -> str:
    """Return the label that `compare` should give this variant."""
    return " ".join(f"{name}={way}" for name, way in variant.options.items() if way != "constant") or "all constant"


def _witness_fit(variant: OpenVariant) -> comparisons.WitnessFit:
    """Return the witness's fit of a variant, given capture.

    The count of parameters includes N, so it is the usual 3t - 3 for t samples with everything by time.
    """
    parameters = variant.parameter_count + 1
    if "N" in variant.not_estimable:
        return comparisons.without_a_size(variant.given_seen.log_likelihood, parameters)
    maximum = open_rows.conditional_maximum(variant, 0.95)
    return comparisons.from_a_profile(maximum.log_likelihood, parameters, maximum)


def of_random_surveys(model_of: Callable[[OpenVariant], Model], designs: Sequence[Sequence[int]]) -> Iterator[Check]:
    """Check the comparison of all the variants, on one random survey of each design.

    A design gives the number of occasions in each sample. AICc takes each capture as an observation.
    """
    for number, lengths in enumerate(designs):
        draw, survey = Draw(f"comparison of {lengths}", number), None
        while survey is None:
            survey = open_rows.random_survey(draw, lengths, p=0.45)
        ways = ("constant", "time")
        captures = (*ways, "session") if max(lengths) > 1 else ways
        variants = [OpenVariant(survey, *each) for each in product(ways, captures, ways)]
        model, known = model_of(variants[0]), {_label(each): _witness_fit(each) for each in variants}
        given, subject = compare(model, level=draw.level()), f"random comparison {number}"
        yield from comparisons.checks(model.name, subject, given, known, survey.captures.sum(), len(survey.captures))
