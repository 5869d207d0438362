"""The sentences that open a page: how many animals there are, whether they are declining, and how sure that is."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from recapture.inference.results import Estimate
from recapture.inference.summaries import DECLINE, MEAN_GROWTH
from recapture.output import rounding, tables
from recapture.output.blocks import Answer, Block, Bullets
from recapture.output.description import OWN, Description
from recapture.output.selection import BAYESIAN, RowName, Selection, over
from recapture.output.timeline import Duration, Timeline

MOST_GROUPS_IN_FULL = 6
_METHODS_IN_WORDS = {
    "posterior": "posterior median",
    "mcmc": "posterior median by MCMC",
    "corrected-mle": "maximum likelihood, corrected for bias",
    "corrected-mcmc": "posterior median by MCMC, corrected for bias",
    "joint-mle": "joint maximum likelihood",
    "model-average": "average of the models",
}
_PLACES = ("site", "station", "plot", "stream", "section", "grid", "lake", "pond", "river", "pool")
_NO_TREND = "This analysis does not test whether numbers are rising or falling."


def blocks(selection: Selection) -> Iterator[Block]:
    """Yield the answer, or else the reason why there is none."""
    model, found = selection.model, selection.found
    if not (found.headline or any(part.headline for part in found.parts.values())):
        name = "the population" if RowName.of(model.main).stem in ("N", "N_total") and model.name != OWN else model.main
        yield Answer(f"This analysis gives no estimate of {name} that should be reported. The warnings say why.")
        return
    whole = model.populations[None]
    if model.name == OWN:
        assert found.headline
        yield Answer(_stated(selection, found.headline.quantity, found.headline))
    elif whole.series and whole.series.word != "stratum":
        yield from map(Answer, _of_series(selection, None))
        yield from _of_each_group(selection)
    elif model.groups:
        yield from _of_groups(selection)
    else:
        yield Answer(_of_population(selection, None))
        yield from [Answer(_NO_TREND)] * (not model.is_open)
    if tables.serious_warnings(selection):
        yield Answer("Do not report this without dealing with the warnings below.", is_warning=True)


def _stated(selection: Selection, name: str, row: Estimate) -> str:
    """State an estimate in a sentence that starts with its `name`."""
    row, percent = selection.raised(row), f"{100 * selection.found.level:g}%"
    value, _, lower, upper = rounding.rounded(row, selection.is_count(row))
    if row.upper == math.inf:
        caveat = f"These data set no upper limit, so the best fit, {value}, means little."
        return f"{name} is at least {lower} (lower {percent} limit). {caveat}"
    limits = "no interval" if row.upper is None else f"{percent} interval {lower} to {upper}"
    return f"{name} is estimated at {value} ({limits}; {_METHODS_IN_WORDS.get(row.method, 'maximum likelihood')})."


def _with_density(selection: Selection, name: str, row: Estimate) -> str:
    """State a population, and its density if it has one."""
    density = selection.rows_of("density", row.group).get(RowName.of(row.quantity).inside)
    after = f" That is a density of {tables.cell(selection, density)} for one unit of the area." if density else ""
    return _stated(selection, name, row) + after


def _of_population(selection: Selection, group: str | None, name: str | None = None) -> str:
    """State a population that has one size."""
    row = selection.rows_of("N", group).get("")
    if row is None or not selection.found.parts.get(group or "", selection.found).headline:
        return "No estimate should be reported." if name is None else f"{name} has no estimate that should be reported."
    return _with_density(selection, name or selection.model.size_in_words, row)


def _of_series(selection: Selection, group: str | None) -> Iterator[str]:
    """Yield the latest population, the trend and survival. Survival comes first if it is the headline."""
    series, headline = (
        selection.model.populations[group].series,
        selection.found.parts.get(group or "", selection.found).headline,
    )
    assert series
    if headline is None:
        yield "No estimate should be reported."
        return
    survival, leads = list(_of_survival(selection, group, series)), "survival" in headline.quantity
    yield from survival * leads
    sizes = selection.rows_of("N", group)
    if places := [place for place, key in enumerate(series.keys) if key in sizes]:
        which = f"the latest {series.word}" + " for which it can be told" * (places[-1] < len(series.keys) - 1)
        name = f"At {which} ({series.phrase(places[-1]).removeprefix(f'{series.word} ')}), the population"
        yield _with_density(selection, name, sizes[series.keys[places[-1]]])
    elif not leads and "growth" not in headline.quantity:
        yield _stated(selection, selection.model.size_in_words, headline)
    sampled = [place for place in places if series.caught[place]] or [0, len(series.keys) - 1]
    growth = selection.chosen.get((group, MEAN_GROWTH))
    if growth:
        when = f"from {series.phrase(sampled[0])} to {series.phrase(sampled[-1])}"
        yield _of_trend(selection, "population", when, over(growth, series.trend_span), series.trend_span)
    elif group is None or selection.found.parts:
        yield _NO_TREND
    yield from _of_peak(selection, series, {place: selection.raised(sizes[series.keys[place]]) for place in places})
    yield from survival * (not leads)


def _of_peak(selection: Selection, series: Timeline, sizes: Mapping[int, Estimate]) -> Iterator[str]:
    """Name any earlier peak that is clearly above both ends, which a trend from end to end would hide."""
    if not sizes:
        return
    peak = max(sizes, key=lambda place: sizes[place].lower or 0)
    if all((sizes[peak].lower or 0) > (sizes[end].upper or math.inf) for end in (min(sizes), max(sizes))):
        yield f"It has fallen since a peak of {tables.cell(selection, sizes[peak])} at {series.phrase(peak)}."


def _of_survival(selection: Selection, group: str | None, series: Timeline) -> Iterator[str]:
    """Yield survival if it is constant, or else any mean of it."""
    for quantity, name in (("survival", "Survival"), ("mean_survival", "Mean survival")):
        if series.has_survival and (row := selection.chosen.get((group, quantity))):
            said = _stated(selection, f"{name} {series.survival_span.over}", over(row, series.survival_span))
            yield f"{said} An animal that leaves for good counts as dead."
            return


def _of_trend(selection: Selection, subject: str, when: str, growth: Estimate, span: Duration) -> str:
    """Say whether the `subject` rose or fell. `growth` is the factor by which it changes in one `span`."""
    value, lower, upper = (None if x is None else 100 * (x - 1) for x in (growth.value, growth.lower, growth.upper))
    if value is None or lower is None or upper is None or not math.isfinite(value):
        return f"These data cannot tell whether the {subject} rose or fell."
    each = span.each
    percent = f"{100 * selection.found.level:g}%"
    if upper < 0:
        by, _, least, most = rounding.rounded(replace(growth, value=-value, lower=-upper, upper=-lower), False)
        said = f"The {subject} declined {when}, by an average of {by}% {each} ({percent} interval {least} to {most}%)."
    elif lower > 0:
        by, _, least, most = rounding.rounded(replace(growth, value=value, lower=lower, upper=upper), False)
        limits = f"at least {least}%" if upper == math.inf else f"{least} to {most}%"
        said = f"The {subject} increased {when}, by an average of {by}% {each} ({percent} interval {limits})."
    else:
        _, _, least, most = rounding.rounded(replace(growth, value=value, lower=lower, upper=upper), False)
        rise = "any rise" if upper == math.inf else f"a rise of {most}%"
        said = (
            f"These data cannot tell whether the {subject} rose or fell {when}: the {percent} interval runs from a "
            f"decline of {least.lstrip('-')}% {each} to {rise}."
        )
    chance = selection.chosen.get((growth.group, DECLINE))
    if chance and chance.value is not None and growth.method in BAYESIAN:
        share = "over 99%" if chance.value > 0.99 else "under 1%" if chance.value < 0.01 else f"{chance.value:.0%}"
        said += f" The probability of a decline is {share}."
    return said


def _of_each_group(selection: Selection) -> Iterator[Block]:
    """Yield the answer of each group that has a series, if they are few."""
    groups = selection.model.groups
    if 0 < len(groups) <= MOST_GROUPS_IN_FULL:
        said = {label: " ".join(_of_series(selection, label)) for label in groups}
        yield from [Bullets([f"{label}: {text}" for label, text in said.items() if text])] * any(said.values())


def _groups_word(model: Description) -> str:
    """Return the user's own word for the groups, such as "sites", if they are plainly places."""
    headings = [each.casefold() for each in next(iter(model.groups.values())).columns if each != model.period_heading]
    return f"{headings[0]}s" if len(headings) == 1 and headings[0] in _PLACES else "groups"


def _of_groups(selection: Selection) -> Iterator[Block]:
    """Yield the answer of groups. Only those of one time are added together."""
    model, found = selection.model, selection.found
    number = len(model.groups)
    if model.is_open or any(each.series and each.series.word != "stratum" for each in model.groups.values()):
        yield Answer(f"Each of the {number} {_groups_word(model)} has its own answer, which is given below.")
        yield from _of_each_group(selection) if all(each.series for each in model.groups.values()) else ()
    elif model.is_over_time:
        yield from _of_latest_period(selection)
    elif total := found.headline and selection.chosen.get((None, "N_total")):
        yield Answer(_with_density(selection, f"The total population of the {number:,} {_groups_word(model)}", total))
    elif all(part.headline for part in found.parts.values()):
        yield Answer(f"Each of the {number:,} {_groups_word(model)} has its own estimate, which is in the table.")
    else:
        some = f"Some of the {number:,} {_groups_word(model)} have no estimate"
        yield Answer(f"{some}, so there is no total. The table has the rest.")
    if growth := selection.chosen.get((None, MEAN_GROWTH)):
        subject = "mean density" if any(name == "density" for _, name in selection.chosen) else "mean population"
        when = f"from {model.periods[0]} to {model.periods[-1]}"
        yield Answer(_of_trend(selection, subject, when, growth, Duration("one year")))
    elif not model.is_open:
        yield Answer(_NO_TREND)
    for (group, quantity), row in selection.chosen.items():
        if quantity == "N_ratio":
            yield Answer(_stated(selection, f"The ratio {group}", row))


def _of_latest_period(selection: Selection) -> Iterator[Block]:
    """Yield the latest period's total if the fit has one, or else its sites if they are few."""
    model, period = selection.model, selection.model.periods[-1]
    latest = {label: each for label, each in model.groups.items() if each.period == period}
    when = f"In the latest {model.period_heading or 'period'} ({period})"
    if model.period_heading.casefold().endswith("date"):
        when = f"On the latest date ({period})"
    totals = [row for index, row in selection.rows_of("N_total", None).items() if index.partition("=")[2] == period]
    if totals and len(latest) > 1:
        yield Answer(
            _with_density(
                selection, f"{when}, the total population of the {len(latest):,} {_groups_word(model)}", totals[0]
            )
        )
    elif len(latest) == 1:
        [(label, only)] = latest.items()
        yield Answer(_of_population(selection, label, f"{when}, the population{f' of {only.site}' * bool(only.site)}"))
        first = min(
            (each for each in model.groups.items() if each[1].site == only.site),
            key=lambda each: model.periods.index(each[1].period),
        )
        if (row := selection.rows_of("N", first[0]).get("")) and first[0] != label:
            yield Answer(f"For {first[1].period}, it was {tables.cell(selection, selection.raised(row))}.")
    elif len(latest) <= MOST_GROUPS_IN_FULL:
        yield Answer(f"{when}, there were {len(latest)} {_groups_word(model)}.")
        yield Bullets([_of_population(selection, label, each.site) for label, each in latest.items()])
    else:
        yield Answer(f"{when}, there were {len(latest):,} {_groups_word(model)}. The table has the population of each.")
