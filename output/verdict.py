"""The opening of a page, which has the headline as a sentence and the serious warnings, and the notes that follow."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from recapture.inference.results import Caution, Estimate, Findings, Json
from recapture.inference.summaries import is_size, listing
from recapture.output.blocks import Block, Bullets, Heading, figure, figures_apart, lower_limit, upper_limit
from recapture.output.description import OWN, Description

MOST_GROUPS_IN_FULL = 6
_METHODS_IN_WORDS = {
    "posterior": "posterior median",
    "mcmc": "posterior median by MCMC",
    "corrected-mle": "maximum likelihood, corrected for bias",
    "corrected-mcmc": "posterior median by MCMC, corrected for bias",
    "joint-mle": "joint maximum likelihood",
}


def opening(model: Description, found: Findings) -> Iterator[Block]:
    """Yield the title, the headline, each group's headline if the groups are few, and the serious warnings."""
    yield Heading(model.title, 1)
    has_serious_warning = any(each.serious for each in found.warnings)
    if found.headline:
        advice = " Do not report it without dealing with the warnings below." if has_serious_warning else ""
        yield f"{_sentence(found.headline, found.level, model, model.data)}{advice}"
    else:
        yield f"This analysis gives no estimate of {model.main} that should be reported. The warnings say why."
    if len(found.parts) <= MOST_GROUPS_IN_FULL and found.parts:
        yield Bullets([_of_group(label, part, model) for label, part in found.parts.items()])
    yield from warnings(found.warnings, len(found.parts) > MOST_GROUPS_IN_FULL)


def _of_group(label: str, part: Findings, model: Description) -> str:
    if not part.headline:
        return f"{label}: no estimate should be reported."
    return f"{label}: {_sentence(part.headline, part.level, model, model.data['groups'][label])}"


def _sentence(row: Estimate, level: float, model: Description, data: Mapping[str, Json]) -> str:
    """State an estimate in a sentence, in whole animals and with the limits rounded outwards."""
    assert row.value is not None
    assert row.lower is not None
    if model.name == OWN:
        return _sentence_of_any_quantity(row, level, row.quantity)
    if not is_size(row.quantity):
        name = row.quantity.replace("_", " ").capitalize()
        return _sentence_of_any_quantity(row, level, f"{name} over {data['time_unit']}")
    name = {"N_total": "The total", "N": model.size_in_words}.get(row.quantity, row.quantity)
    if row.quantity.startswith("N_total["):
        name = f"The total for {row.quantity.removeprefix('N_total[')[:-1].replace('=', ' ')}"
    if row.quantity.startswith("N["):
        name = f"N {'in session' if 'sessions' in data else 'on occasion'} {row.quantity[2:-1]}"
    value, lower = figure(round(row.value)), lower_limit(row.lower)
    source, percent = _METHODS_IN_WORDS.get(row.method, "maximum likelihood"), f"{100 * level:g}%"
    if row.upper is None or row.upper == math.inf:
        caveat = f"These data set no upper limit, so the best fit, {value}, means little."
        return f"{name} is at least {lower} (lower {percent} limit). {caveat}"
    upper = upper_limit(row.upper)
    return f"{name} is estimated at {value} ({source}; {percent} interval {lower} to {upper})."


def _sentence_of_any_quantity(row: Estimate, level: float, name: str) -> str:
    """Give a headline that need not be a number of animals, such as survival, or that of a user's own model."""
    source, percent = _METHODS_IN_WORDS.get(row.method, "maximum likelihood"), f"{100 * level:g}%"
    value, lower, upper = figures_apart([row.value, row.lower, row.upper])
    if row.upper == math.inf:
        return f"{name} is at least {lower} (lower {percent} limit). These data set no upper limit."
    return f"{name} is estimated at {value} ({source}; {percent} interval {lower} to {upper})."


def warnings(cautions: Sequence[Caution], many_groups: bool = False) -> Iterator[Block]:
    """Yield the section on the serious warnings, or nothing if there are none."""
    if texts := _texts([each for each in cautions if each.serious], many_groups):
        yield from (Heading("Warnings"), Bullets(texts, warning=True))


def notes(cautions: Sequence[Caution], many_groups: bool = False) -> Iterator[Block]:
    """Yield the section on the warnings that are not serious, or nothing if there are none."""
    if texts := _texts([each for each in cautions if not each.serious], many_groups):
        yield from (Heading("Notes"), Bullets(texts))


def _texts(cautions: Sequence[Caution], many_groups: bool) -> list[str]:
    """Return the text of each warning, merging those that groups share.

    With `many_groups`, the groups' warnings are merged by code even if their messages differ.
    """
    alike = defaultdict(list)
    for each in cautions:
        wording = None if many_groups and each.group else each.message
        alike[each.code, each.group is None, wording].append(each)
    return [_text(same) for same in alike.values()]


def _text(alike: Sequence[Caution]) -> str:
    """Return one text for merged warnings: the groups that they concern, and then the first one's message."""
    first = alike[0]
    text = f"{first.message} [{first.code}]"
    if any(each.message != first.message for each in alike):
        text = f"For example, in {first.group}: {text}"
    if first.group:
        groups = listing([each.group or "" for each in alike], 12)
        text = f"{groups}: {text}"
    return text
