"""The figures that go with the answer. They show the same estimates as the table."""

from collections import defaultdict
from itertools import count, takewhile

from recapture.inference.summaries import MEAN_GROWTH
from recapture.output import tables
from recapture.output.chart import Chart
from recapture.output.description import OWN
from recapture.output.plots import series, sites
from recapture.output.plots.series import Line
from recapture.output.selection import Selection
from recapture.output.tables import TableRow
from recapture.output.timeline import TimeAxis, Timeline
from recapture.surveys.errors import InputError
from recapture.surveys.time_units import DAYS_IN

_IN_WORDS = {"N": "Population", "density": "Density", "recruits": "Recruits"}


def population(selection: Selection, quantity: str | None = None) -> Chart:
    """Chart a column of the table, by default the population: through time, site by site, or alone."""
    model, rows, level = selection.model, tables.rows_of(selection), selection.found.level
    present = dict.fromkeys(name for row in rows for name in row.estimates if name not in ("p", "survival"))
    has_series = any(each.series for each in model.populations.values())
    is_by_area = "density" in present and (model.area_unit or (model.groups and not has_series))
    usual = "density" if is_by_area else tables.size_column(selection)
    if (name := quantity or usual) not in present:
        raise InputError(f"this fit has no {name} to plot" + f"; choose from {', '.join(present)}" * bool(present))
    words = name if model.name == OWN else _IN_WORDS[name]
    if name == "density" and model.area_unit:
        told = [selection.as_told(row.estimates[name]) if name in row.estimates else None for row in rows]
        rows = [row._replace(estimates={name: own[0]}) if own else row for row, own in zip(rows, told)]
        words = f"Animals {next(filter(None, told))[1]}"
    if has_series:
        return _of_samples(selection, rows, name, words)
    rows = [row for row in rows if name in row.estimates]
    if model.is_over_time:
        return _of_periods(selection, rows, name, words)
    if model.groups:
        found = Line("", (), [row.estimates[name] for row in rows], [row.caught is None for row in rows])
        return sites.in_order(found, [str(row.group) for row in rows], words, level)
    if model.name == OWN or name != "N":
        raise InputError(f'{name} has one value; plot its "posterior" or its "estimates"')
    return sites.alone(rows[0].estimates[name], model.populations[None].least, level)


def present(selection: Selection) -> Chart | None:
    """Chart the animals present on each occasion, if the answer is one population of which they are a part."""
    drawn = {row.quantity: row for row in selection.found.estimates if row.method == "mcmc"}  # only these have limits
    every = (drawn.get(f"N[{t}]") or selection.chosen.get((None, f"N[{t}]")) for t in count(1))
    rows, model = list(takewhile(bool, every)), selection.model
    if not rows or model.name == OWN or model.groups or _timelines(selection):
        return None
    axis = TimeAxis.of("Occasion", [str(t + 1) for t in range(len(rows))])
    lines = [Line("", axis.x, rows)]
    intervals = _of_intervals(selection, lines) * any(row and row.lower is not None for row in rows)
    return series.through_time(
        "population", f"The animals present on each occasion{intervals}.", axis, lines, "Present"
    )


def _timelines(selection: Selection) -> dict[str | None, Timeline]:
    return {group: each.series for group, each in selection.model.populations.items() if each.series}


def _shared_axis(timelines: list[Timeline]) -> tuple[TimeAxis, list[list[float]]]:
    """Return one axis for all the timelines, and the places of each on it."""
    axes = [each.axis for each in timelines]
    if all(each == axes[0] for each in axes) or not any(
        each.ticks or each.is_dated != axes[0].is_dated for each in axes
    ):
        every = axes[0] if axes[0].ticks else axes[0]._replace(x=sorted({x for each in axes for x in each.x}))
        return every, [list(each.x) for each in axes]
    longest_first = sorted(timelines, key=lambda each: -len(each.keys))
    names = list(dict.fromkeys(name for each in longest_first for name in each.names))
    found = TimeAxis.of(axes[0].name, names)
    return found, [[found.x[names.index(name)] for name in each.names] for each in timelines]


def _of_samples(selection: Selection, rows: list[TableRow], name: str, words: str) -> Chart:
    timelines = _timelines(selection)
    axis, places = _shared_axis(list(timelines.values()))
    total = "all" if len(timelines) > 1 else ""
    lines = [
        Line(group or total, x, [row.estimates.get(name) for row in rows if row.group == group])
        for group, x in zip(timelines, places)
    ]
    first, is_ours = next(iter(timelines.values())), selection.model.name != OWN
    caught = first.caught if len(lines) == 1 and name == "N" and is_ours and axis == first.axis else ()
    caption = f"{words} at each {first.word}{_of_intervals(selection, lines)}."
    return series.through_time("population", caption, axis, lines, words, caught)


def _of_periods(selection: Selection, rows: list[TableRow], name: str, words: str) -> Chart:
    model = selection.model
    axis = TimeAxis.of(model.period_heading[:1].upper() + model.period_heading[1:], model.periods)
    place, by_site = dict(zip(model.periods, axis.x)), defaultdict(list)
    for row in sorted(rows, key=lambda row: place[model.populations[row.group].period]):
        by_site[model.populations[row.group].site].append(row)
    lines = [
        Line(
            site,
            [place[model.populations[row.group].period] for row in own],
            [row.estimates[name] for row in own],
            [row.caught is None for row in own],
        )
        for site, own in by_site.items()
    ]
    caption = f"{words} at each site and time{_of_intervals(selection, lines)}."
    caption += " A hollow point was not surveyed." * (
        len(lines) <= series.MOST_NAMED and any(row.caught is None for row in rows)
    )
    trend = None
    if (growth := selection.chosen.get((None, MEAN_GROWTH))) and not axis.ticks:
        trend = series.TrendLine(growth, DAYS_IN["year"] if axis.is_dated else 1.0)
        caption += " The black line is the trend through the sites' mean, and the band has the limits of its slope."
    return series.through_time("sites", caption, axis, lines, words, trend=trend)


def _of_intervals(selection: Selection, lines: list[Line]) -> str:
    return f", with {100 * selection.found.level:g}% intervals" * (len(lines) <= series.MOST_NAMED)


def survival(selection: Selection) -> Chart:
    """Chart survival through time, with a line for each group or kind of animal. Each gap is drawn at its start."""
    timelines = {group: each for group, each in _timelines(selection).items() if each.has_survival}
    timelines = {None: timelines[None]} if None in timelines else timelines
    if not timelines:
        raise InputError("this model has no survival through time")
    axis, places = _shared_axis(list(timelines.values()))
    spans = {each.survival_span for each in timelines.values()}
    lines = [
        Line(" ".join(filter(None, [group, kind])), x[:-1], rows[:-1])
        for (group, timeline), x in zip(timelines.items(), places)
        for kind, rows in selection.lines("survival", group, timeline)
        if any(rows)
    ]
    if not lines or len(spans) > 1:
        raise InputError('this fit has no survival by time to plot; under a formula, plot its "effects"')
    words, word = f"Survival {spans.pop().over}", next(iter(timelines.values())).word
    caption = f"{words}{_of_intervals(selection, lines)}. Each value is for the gap that starts at that {word}."
    return series.through_time("survival", caption, axis, lines, words)
