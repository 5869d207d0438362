"""What each mild departure would do to the headline, in words."""

import math
from collections.abc import Iterator
from dataclasses import replace

from recapture.inference.results import Findings, Scenario
from recapture.inference.summaries import is_size
from recapture.likelihoods.departures import DEPARTURES
from recapture.output.blocks import Block, Bullets, Heading
from recapture.output.description import OWN, Description
from recapture.output.rounding import rounded
from recapture.output.selection import Selection

_LARGE_CORRECTION = 0.18  # in the log of the factor
_ROUGH = " For so large a departure this is only rough, and N could lie outside these limits."


def blocks(model: Description, found: Findings) -> Iterator[Block]:
    """Yield the section "What if", or nothing if the fit has no scenarios."""
    if not found.scenarios:
        return
    yield Heading("What if")
    yield Bullets([_sentence(each, model, found) for each in found.scenarios])
    if model.populations[None].series and found.headline and found.headline.quantity == "N" and model.is_open:
        yield "These are of all the animals ever present. The latest population and the trend are not corrected."
    error = max(each.factor_mc_error / each.factor for each in found.scenarios)
    yield (
        f"Each figure and its {100 * found.level:g}% limits are corrected by the bias in {found.scenarios[0].runs:,} "
        f"simulated surveys like this one, whose own standard error is up to {100 * error:.1f}% of "
        f"{'N' if is_size(model.main) else model.main}. The sizes of the departures are supposed, not estimated; judge "
        "from the fieldwork which are likely. Any priors of yours are kept, and a firm one damps the correction."
    )


def method(found: Findings) -> str:
    """Describe how the scenarios were simulated, for the methods paragraph of a report."""
    first = found.scenarios[0]
    return (
        f"For each mild departure from the assumptions, {first.runs:,} surveys were simulated from the fitted model "
        f"with that departure added (random seed {first.seed}). The estimate and its limits were divided by the median "
        "ratio of the simulated estimates to the truth. For unequal animals, falling capture and a trap response, each "
        "limit was simulated apart, and the wider interval was taken."
    )


def _sentence(scenario: Scenario, model: Description, found: Findings) -> str:
    """Say what the headline would be under one departure, and how often the data would show that departure."""
    assert found.headline
    when = " at each gap between samples" if model.is_open else ""
    percent = f"{100 * scenario.size:g}%"
    condition = DEPARTURES[scenario.departure].condition.format(size=scenario.size, percent=percent, when=when)
    headline, is_count = found.headline, is_size(found.headline.quantity) and model.name != OWN
    supposed = replace(headline, value=scenario.value, lower=scenario.lower, upper=scenario.upper)
    name = {"N_total": "the total", "N": model.size_in_words[0].lower() + model.size_in_words[1:]}.get(
        headline.quantity
    )
    (headline, unit), (supposed, _) = map(Selection(model, found).as_told, (headline, supposed))
    name = name or f"{model.with_labels(headline.quantity).replace('mean_', 'mean ')} {unit}".strip()
    old, new = rounded(headline, is_count), rounded(supposed, is_count)
    if not math.isfinite(scenario.upper):
        least = f"at least {new.lower}"
        outcome = f"would still be {least}" if new.lower == old.lower else f"would be {least}, not {old.lower}"
    else:
        about = f"about {new.value} ({new.lower} to {new.upper})"
        outcome = f"would still be {about}" if new.value == old.value else f"would be {about}, not {old.value}"
    show = _how_often(scenario.detected)
    caveat = _ROUGH if _is_rough(scenario) else ""
    return f"If {condition}, which these data would {show}, {name} {outcome}.{caveat} [{scenario.departure}]"


def _is_rough(scenario: Scenario) -> bool:
    """Say whether the departure is large enough to have distorted the fitted chances, at which its bias is found."""
    departure = DEPARTURES[scenario.departure]
    is_large = scenario.size > departure.size or abs(math.log(scenario.factor)) > _LARGE_CORRECTION
    return departure.is_tried_at_limits and is_large


def _how_often(share: float) -> str:
    """Put the share of surveys that detect a departure into words, such as "show 3 times in 10"."""
    times = round(10 * share)
    special = {0: "seldom or never show", 1: "show 1 time in 10", 10: "nearly always show"}
    return special.get(times, f"show {times} times in 10")
