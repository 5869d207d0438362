"""The rows that a page shows: one method for each quantity, and no population below the animals known to be there."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from recapture.inference.results import Estimate, Findings
from recapture.inference.unseen_counts import REALISED
from recapture.output.area_units import AreaUnit
from recapture.output.description import OWN, Description
from recapture.output.timeline import Duration, Timeline

BAYESIAN = ("corrected-mcmc", "posterior", "mcmc")  # the better first, here and below
_MAXIMA = ("model-average", "corrected-mle", "joint-mle", "mle", "conditional-mle")
SIZES = ("N", "N_total", "N_stratum", "N_mean")
_MOST_UNCUT = 24  # rows


class RowName(NamedTuple):
    """A quantity's `stem`, and what is `inside` any brackets after it, as in survival[sex=Male, time=2]."""

    stem: str
    inside: str

    @classmethod
    def of(cls, quantity: str) -> "RowName":
        stem, _, rest = quantity.partition("[")
        return cls(stem, rest[:-1])

    @property
    def conditions(self) -> dict[str, str]:
        """The value of each variable in the brackets. A bare number is of time."""
        pairs = [each.partition("=") for each in re.split(r", (?=[^,=]+=)", self.inside) if each]
        return {name if equals else "time": value if equals else name for name, equals, value in pairs}


def over(row: Estimate, span: Duration) -> Estimate:
    """Return the row of a survival or a growth for another length of time, over which it compounds."""
    if span.units == 1:
        return row
    value, lower, upper = (each and _power(each, span.units) for each in (row.value, row.lower, row.upper))
    return replace(row, value=value, se=None, lower=lower, upper=upper)


def _power(x: float, exponent: float) -> float:
    try:
        return float(max(x, 0.0) ** exponent)
    except OverflowError:
        return float("inf")


@dataclass(frozen=True)
class Selection:
    """The estimates of a fit, as its pages and tables choose among them."""

    model: Description
    found: Findings

    def headline_of(self, group: str | None) -> Estimate | None:
        """Return the headline of a group that was fitted separately, and otherwise that of the whole fit."""
        return self.found.parts.get(group or "", self.found).headline

    def as_told(self, row: Estimate) -> tuple[Estimate, str]:
        """Return a survival or a density in the unit that suits it, with that in words. Other rows stay as they are."""
        stem, series = RowName.of(row.quantity).stem, self.model.populations[None].series
        if stem == "density" and self.model.area_unit:
            unit = AreaUnit.suiting(self.found.headline.value if self.found.headline else None)
            return unit.of(row), f"per {unit.words}"
        if stem in ("survival", "mean_survival") and series and series.has_survival:
            return over(row, series.survival_span), series.survival_span.over
        return row, ""

    def is_count(self, row: Estimate) -> bool:
        """Say whether a row is of a number of animals. In a user's model, that is told by its figures."""
        if self.model.name == OWN:
            return all(each is not None and each % 1 == 0 for each in (row.value, row.lower, row.upper))
        return RowName.of(row.quantity).stem in (*SIZES, "recruits")

    def least(self, row: Estimate) -> float:
        """Return the animals known to be in the population of this row, or 0."""
        (stem, index), population = RowName.of(row.quantity), self.model.populations.get(row.group)
        if stem not in SIZES or population is None or self.model.name == OWN:
            return 0.0
        series = population.series
        if index:
            return series.known[series.keys.index(index)] if series and series.known and index in series.keys else 0.0
        return population.least if stem != "N_mean" else 0.0

    def raised(self, row: Estimate) -> Estimate:
        """Return the row with no figure below the animals known to be there."""
        least = self.least(row)
        if not least:
            return row
        value, lower, upper = (each if each is None else max(each, least) for each in (row.value, row.lower, row.upper))
        return replace(row, value=value, lower=lower, upper=upper)

    @cached_property
    def wanted(self) -> list[Estimate]:
        """All the rows, but for a ratio that nobody asked for and a sum over the years."""

        def is_unwanted(row: Estimate) -> bool:
            if row.quantity == "N_ratio":
                return not self.model.shows_ratio
            return self.model.is_over_time and row.group is None and row.quantity in ("N_total", "density")

        return [row for row in self.found.estimates if not is_unwanted(row)]

    @property
    def is_long(self) -> bool:
        return len(self.wanted) > _MOST_UNCUT

    @cached_property
    def chosen(self) -> dict[tuple[str | None, str], Estimate]:
        """The row that goes with the headline, by group and quantity. One that only a closed form has is left out."""
        found: dict[tuple[str | None, str], Estimate] = {}
        for row in self.wanted:
            order, key = self._order(row.group), (row.group, row.quantity)
            if row.value is None or row.method not in order:
                continue
            if key not in found or order.index(row.method) < order.index(found[key].method):
                found[key] = row
        return found

    def _order(self, group: str | None) -> list[str]:
        """Return the methods in the order in which a group's rows are preferred.

        The headline's own kind of method comes first, so that the page agrees with it. Among the methods without a
        prior, the animals really present are a better answer than the number expected.
        """
        headline = self.headline_of(group)
        own = [headline.method] if headline else []
        if set(own) & set(BAYESIAN):
            return [*own, *BAYESIAN, REALISED, *_MAXIMA]
        if own == ["whole-animals"]:  # which is the conditional maximum, with its limits rounded
            own.append("conditional-mle")
        return [REALISED, *own, *_MAXIMA, *BAYESIAN]

    @cached_property
    def _by_stem(self) -> dict[tuple[str | None, str], dict[str, Estimate]]:
        found: dict[tuple[str | None, str], dict[str, Estimate]] = defaultdict(dict)
        for (group, quantity), row in self.chosen.items():
            stem, index = RowName.of(quantity)
            found[group, stem][index] = row
        return found

    def rows_of(self, stem: str, group: str | None) -> Mapping[str, Estimate]:
        """Return a group's own rows of one stem, by their index."""
        return self._by_stem.get((group, stem), {})

    def rate(self, stem: str, group: str | None, conditions: Mapping[str, str]) -> Estimate | None:
        """Return the row of a rate that applies under these conditions, whether it is the group's own or shared."""
        rows = self.rows_of(stem, group) or self.rows_of(stem, None)
        if conditions.get("time") in rows:
            return rows[conditions["time"]]
        matching = (row for index, row in rows.items() if RowName(stem, index).conditions.items() <= conditions.items())
        return next(matching, None)

    def rates(self, stem: str, group: str | None, timeline: Timeline) -> list[Estimate | None]:
        """Return the rate at each sample. Survival is to the next, over the timeline's `survival_span`."""
        found = [self.rate(stem, group, each) for each in timeline.conditions]
        return (
            [*(each and over(each, timeline.survival_span) for each in found[:-1]), None]
            if stem == "survival"
            else found
        )

    def lines(
        self, stem: str, group: str | None, timeline: Timeline
    ) -> Iterator[tuple[str, Sequence[Estimate | None]]]:
        """Yield a rate through time for each kind of animal that its rows tell apart, with that kind in words."""
        of_time = timeline.conditions[0]
        rows = self.rows_of(stem, group) or self.rows_of(stem, None)
        every = [RowName(stem, index).conditions for index in rows]
        for kind in dict.fromkeys(tuple(pair for pair in each.items() if pair[0] not in of_time) for each in every):
            own = replace(timeline, conditions=[{**each, **dict(kind)} for each in timeline.conditions])
            yield ", ".join(f"{name} {value}" for name, value in kind), self.rates(stem, group, own)
