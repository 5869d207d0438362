"""The mild departures from a model's assumptions that `what_if` simulates, with their usual sizes and wording."""

from typing import Literal, NamedTuple

from recapture.surveys import checks
from recapture.surveys.errors import InputError

UNEQUAL_ANIMALS = "unequal-animals"
MARKS_LOST = "marks-lost"
FALLING_CAPTURE = "falling-capture"
TRAP_RESPONSE = "trap-response"
AWAY = "away"

# Which way a departure of the usual size moves a model's estimate of N, if it does.
Bias = Literal["low", "high", "little"]


class MildDeparture(NamedTuple):
    """One way in which the animals may depart from the assumptions.

    `setting` is the attribute of `Violations` that takes its size. `size` is the usual size, and `most` the greatest.
    `condition` completes a sentence that starts with "If", and has a place for the size. `in_general` says the same
    without a size. A departure whose bias grows as p falls `is_tried_at_limits`: it is simulated at each limit of N, as
    well as at the estimate.
    """

    setting: str
    size: float
    condition: str
    in_general: str
    most: float | None = None  # None for a share, which must be below 1
    is_tried_at_limits: bool = False


DEPARTURES = {
    UNEQUAL_ANIMALS: MildDeparture(
        "animal_sd",
        0.5,
        "animals differed in how easily they are detected (an SD of {size:g} on the logit or log scale)",
        "some animals are more easily detected than others",
        most=3.0,
        is_tried_at_limits=True,
    ),
    MARKS_LOST: MildDeparture(
        "marks_lost", 0.1, "{percent} of the marks were lost or overlooked{when}", "marks are lost or overlooked"
    ),
    FALLING_CAPTURE: MildDeparture(
        "decline",
        0.2,
        "catchability fell by {percent} on each pass or occasion",
        "catchability falls as the survey goes on",
        is_tried_at_limits=True,
    ),
    TRAP_RESPONSE: MildDeparture(
        "trap_odds",
        1.5,
        "being caught once multiplied an animal's odds of being detected again by {size:g}",
        "an animal once caught is more easily detected again",
        most=100.0,
        is_tried_at_limits=True,
    ),
    AWAY: MildDeparture(
        "away", 0.15, "{percent} of the animals were away in each session", "some animals are away for a time"
    ),
}


def checked_size(departure: str, size: object) -> float:
    """Check and return the size that a user gave for a departure. None stands for its usual size."""
    known, name = DEPARTURES[checks.choice("a departure", departure, DEPARTURES)], f"the size of {departure}"
    if size is None:
        return known.size
    if known.most is None:
        if not 0 < (share := checks.number(name, size)) < 1:
            example = f"{known.size:g} for {known.size:.0%}"
            raise InputError(f"{name} is {size}; give a share above 0 and below 1, as in {example}")
        return share
    found = checks.positive(name, size)
    if found > known.most:
        raise InputError(f"{name} is {size}, which is no mild departure; the most that is simulated is {known.most:g}")
    return found
