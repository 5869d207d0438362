"""The sentences that open a page: how many animals there are, whether they are declining, and how sure that is."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from recapture.inference.results import Estimate
from recapture.inference.summaries import DECLINE, MEAN_GROWTH
from recapture.output import rounding, tables
from recapture.output.blocks import Answer, Block, Bullets, figure
from recapture.output.description import OWN, Description
from recapture.output.selection import BAYESIAN, RowName, Selection, over
from recapture.output.timeline import Duration, Timeline, is_iso_date
from recapture.surveys.errors import REPEATED_SITES

MOST_GROUPS_IN_FULL = 6
_METHODS_IN_WORDS = {
    "posterior": "posterior median",
    "mcmc": "posterior median by MCMC",
    "corrected-mle": "by maximum likelihood, corrected for bias",
    "corrected-mcmc": "posterior median by MCMC, corrected for bias",
    "joint-mle": "by joint maximum likelihood",
    "model-average": "average of the models",
}
_PLACES = ("site", "station", "plot", "stream", "section", "grid", "lake", "pond", "river", "pool")
_ONE_SURVEY = "One survey cannot show whether numbers are rising or falling."
_NO_TREND = "No trend was fitted, so this says nothing for or against a decline."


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
    elif model.area_unit:
        yield from map(Answer, _of_density(selection))
    elif whole.series and whole.series.word != "stratum":
        yield from map(Answer, _of_series(selection, None))
        yield from _of_each_group(selection)
    elif model.groups:
        yield from _of_groups(selection)
    else:
        yield Answer(_of_population(selection, None))
        if not model.is_open:
            yield Answer(_ONE_SURVEY)
    if tables.serious_warnings(selection):
        yield Answer("Do not report this without dealing with the warnings below.", is_warning=True)


def _stated(selection: Selection, name: str, row: Estimate, unit: str = "") -> str:
    """State an estimate in a sentence that starts with its `name`. Any `unit` starts with a space."""
    row, percent = selection.raised(row), f"{100 * selection.found.level:g}%"
    value, _, lower, upper = rounding.rounded(row, selection.is_count(row))
    if row.upper == math.inf:
        caveat = f"These data set no upper limit, so the best fit, {value}, means little."
        return f"{name} is at least {lower}{unit} (lower {percent} limit). {caveat}"
    limits = "no interval" if row.upper is None else f"{percent} interval {lower} to {upper}"
    method = _METHODS_IN_WORDS.get(row.method, "by maximum likelihood")
    return f"{name} is estimated at {value}{unit} ({limits}; {method})."


def _with_density(selection: Selection, name: str, row: Estimate) -> str:
    """State a population, and its density if it has one."""
    density = selection.rows_of("density", row.group).get(RowName.of(row.quantity).inside)
    after = (
        f" That is a density of {tables.cell(selection, density)} for one unit of the areas given." if density else ""
    )
    return _stated(selection, name, row) + after


def _of_population(selection: Selection, group: str | None, name: str | None = None) -> str:
    """State a population that has one size."""
    row = selection.rows_of("N", group).get("")
    if row is None or not selection.headline_of(group):
        return "No estimate should be reported." if name is None else f"{name} has no estimate that should be reported."
    return _with_density(selection, name or selection.model.size_in_words, row)


def _of_density(selection: Selection) -> Iterator[str]:
    """Yield the density that the model itself finds, and then the animals on its mask or its trend over sessions."""
    model, headline, series = selection.model, selection.found.headline, selection.model.populations[None].series
    assert headline
    (row, unit), session = selection.as_told(headline), RowName.of(headline.quantity).inside
    when = series.phrase(series.keys.index(session)).removeprefix("session ") if series and session else ""
    name = (
        f"In {when}, the last of the sessions estimated below, density"
        if when
        else "Density, over all the sessions,"
        if series
        else "Density"
    )
    yield _stated(selection, name, row, f" animals {unit}")
    if series is None:
        if size := selection.rows_of("N", None).get(""):
            mask = f"the {figure(model.data['hectares'], 3)} hectares of the mask"
            yield f"That makes {tables.cell(selection, selection.raised(size))} on {mask}."
        yield _ONE_SURVEY
    elif growth := selection.chosen.get((None, MEAN_GROWTH)):
        yield _of_trend(
            selection, "density", f"from {series.phrase(0)} to {series.phrase(-1)}", growth, series.trend_span
        )
    else:
        yield f"{_NO_TREND} If the sessions are times, give density the formula ~ Time, with no covariate of animals."


def _of_series(selection: Selection, group: str | None) -> Iterator[str]:
    """Yield the latest population, the trend and survival. Survival comes first if it is the headline."""
    series, headline = selection.model.populations[group].series, selection.headline_of(group)
    assert series
    if headline is None:
        yield "No estimate should be reported."
        return
    survival, leads = list(_of_survival(selection, group, series)), "survival" in headline.quantity
    if leads:
        yield from survival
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
    if not leads:
        yield from survival


def _of_peak(selection: Selection, series: Timeline, sizes: Mapping[int, Estimate]) -> Iterator[str]:
    """Name any peak or trough that is clear of both ends, which a trend from end to end would hide."""
    if not sizes:
        return
    lower, upper = (
        {at: row.lower or 0 for at, row in sizes.items()},
        {at: row.upper or math.inf for at, row in sizes.items()},
    )
    ends, peak, trough = (min(sizes), max(sizes)), max(sizes, key=lower.__getitem__), min(sizes, key=upper.__getitem__)
    if all(lower[peak] > upper[end] for end in ends):
        yield f"It has fallen since a peak of {tables.cell(selection, sizes[peak])} at {series.phrase(peak)}."
    if all(upper[trough] < lower[end] for end in ends):
        yield f"It has risen since a low of {tables.cell(selection, sizes[trough])} at {series.phrase(trough)}."


def _of_survival(selection: Selection, group: str | None, series: Timeline) -> Iterator[str]:
    """Yield survival if it is constant, or else any mean of it; and that of each kind of animal, if they are few."""
    if not series.has_survival:
        return
    span, said = series.survival_span, list[str]()
    for quantity, name in (("survival", "Survival"), ("mean_survival", "Mean survival")):
        if not said and (row := selection.chosen.get((group, quantity))):
            said.append(_stated(selection, f"{name} {span.over}", over(row, span)))
    by_kind = {inside: row for inside, row in selection.rows_of("survival", group).items() if "=" in inside}
    if 0 < len(by_kind) <= MOST_GROUPS_IN_FULL:
        each = (
            f"{tables.cell(selection, over(row, span))} for {series.with_labels(kind)}" for kind, row in by_kind.items()
        )
        said.append(f"Survival {span.over} is {'; '.join(each)}.")
    if said:
        yield f"{' '.join(said)} An animal that leaves for good counts as dead."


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
    if chance and chance.value is not None and growth.method in BAYESIAN and growth.quantity == MEAN_GROWTH:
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
    columns = next(iter(model.groups.values())).columns
    headings = [
        name.casefold() for name, cell in columns.items() if name != model.period_heading and not is_iso_date(cell)
    ]
    headings = [each for each in headings if each != "year"]  # as beside a season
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
        when, year = f"from {model.surveyed_periods[0]} to {model.surveyed_periods[-1]}", Duration("one year")
        yield Answer(_of_trend(selection, subject, when, growth, year))
        own = {kind: row for kind, row in selection.rows_of(MEAN_GROWTH, None).items() if kind}
        if 0 < len(own) <= MOST_GROUPS_IN_FULL:
            yield Bullets([f"{kind}: {_of_trend(selection, subject, when, row, year)}" for kind, row in own.items()])
    elif not model.is_open:
        yield Answer(f"{_NO_TREND} {model.trend_advice}".strip() if model.periods[1:] else _ONE_SURVEY)
    for (group, quantity), row in selection.chosen.items():
        if quantity == "N_ratio":
            yield Answer(_stated(selection, f"The ratio {group}", row))


def _key_of_latest(model: Description, subtotals: Sequence[Mapping[str, str]], period: str) -> tuple[str, ...]:
    """Return the key of the latest period's subtotal, which may go by another column, as by the year of a season."""
    for conditions in subtotals:
        groups = {label for label, each in model.groups.items() if conditions.items() <= each.conditions.items()}
        if conditions and groups == set(model.latest):
            return tuple(conditions.values())
    return (period,)


def _of_latest_period(selection: Selection) -> Iterator[Block]:
    """Yield the latest total if the fit has one, or else the latest of each site if they are few."""
    model, period = selection.model, selection.model.surveyed_periods[-1]
    latest = {label: model.groups[label] for label in model.latest}
    sites, is_together = f"{len(latest):,} {_groups_word(model)}", len({each.period for each in latest.values()}) == 1
    when = f"In the latest {model.period_heading or 'period'}{' surveyed' * (period != model.periods[-1])} ({period})"
    if model.period_heading.casefold().endswith("date"):
        when = f"On the latest date ({period})" if is_together else "On the latest date of each"
    totals = {
        tuple(RowName.of(row.quantity).conditions.values()): row for row in selection.rows_of("N_total", None).values()
    }
    if any(each.code == REPEATED_SITES for each in selection.found.warnings):
        totals = {}
    key = _key_of_latest(model, [RowName.of(row.quantity).conditions for row in totals.values()], period)
    if key in totals and len(latest) > 1:
        predicted = sum(each.caught is None for each in latest.values())
        said = _with_density(selection, f"{when}, the total population of the {sites}", totals[key])
        yield Answer(said + f" Of those, {predicted} had no survey and are predicted." * bool(predicted))
    elif len(latest) == 1:
        [(label, only)] = latest.items()
        yield Answer(_of_population(selection, label, f"{when}, the population{f' of {only.site}' * bool(only.site)}"))
        same_site = [each for each, own in model.groups.items() if own.site == only.site]
        first = min(same_site, key=lambda each: model.periods.index(model.groups[each].period))
        if (row := selection.rows_of("N", first).get("")) and first != label:
            yield Answer(f"For {model.groups[first].period}, it was {tables.cell(selection, selection.raised(row))}.")
    elif len(latest) <= MOST_GROUPS_IN_FULL:
        yield Answer(f"{when}, {sites} have a result.")
        names = {label: each.site if is_together else f"{each.site} ({each.period})" for label, each in latest.items()}
        yield Bullets([_of_population(selection, label, name) for label, name in names.items()])
    else:
        ways = "The tables have their populations."
        if not (selection.found.parts or any(totals)):
            ways = f"The table has the population of each, and --totals {model.period_heading} adds them up."
        yield Answer(f"{when}, {sites} have a result. {ways}")
