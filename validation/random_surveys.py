"""The checks of every row and test, on made-up surveys whose design, options and confidence level are random.

A fixed example takes one path through a model's code. These surveys are there to take the others.
"""

from collections.abc import Iterator
from dataclasses import replace

from recapture.validation import rows
from recapture.validation.checks import Check
from recapture.validation.drawing import Draw
from recapture.validation.evidence import Example, RandomSurveys

MORE_IN_FULL = 2  # times as many surveys under --full
_MOST_ATTEMPTS = 200


def example(model: str, surveys: RandomSurveys, number: int) -> Example:
    """Return the random survey with this number, which is the same in every run. Its label lists its options."""
    draw = Draw(model, number)
    for _ in range(_MOST_ATTEMPTS):
        if found := surveys.draw(draw):
            level = draw.level()
            options = "".join(f", {name} {value}" for name, value in draw.options.items())
            label = f"random survey {number} (level {level}{options})"
            return replace(found, label=label, level=level, is_sampled=False, is_random=True)
    raise RuntimeError(f"the evidence for {model} refused {_MOST_ATTEMPTS} surveys in a row, with {draw.options}")


def checks(model: str, surveys: RandomSurveys, full: bool) -> Iterator[Check]:
    """Yield the checks of each of a model's random surveys."""
    for number in range(surveys.number * (MORE_IN_FULL if full else 1)):
        yield from rows.of_example(model, example(model, surveys, number))
