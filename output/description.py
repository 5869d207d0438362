"""The description of a model and its data, as pages and saved files need it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from recapture.inference.parameters import Priors
from recapture.inference.results import Json
from recapture.output.timeline import TimeAxis, Timeline, is_iso_date

OWN = "own"  # the name of any model that a user wrote in PyMC


@dataclass(frozen=True)
class Population:
    """What is known of one group, or of all the animals together, before any fit.

    `columns` has the user's own labels of a group. Those that are times make its `period`, and the others its `site`.
    `caught` is None if it was not surveyed, and N is at `least` so many. `conditions` has its value of any variable of
    a formula.
    """

    caught: int | None = None
    least: float = 0.0
    timeline: Timeline | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    site: str = ""
    period: str = ""
    conditions: Mapping[str, str] = field(default_factory=dict)

    @property
    def series(self) -> Timeline | None:
        """The timeline, if the model estimates something for each of its samples."""
        return self.timeline if self.timeline and self.timeline.caught else None


@dataclass(frozen=True, kw_only=True)
class Description:
    """All that a page or a saved file says of what was fitted.

    `main` names the quantity that the headline reports, and `size` the population size that each group has; without
    groups they are the same. `record` holds what is needed to make the model again. `sample` ends the sentence "The
    data were", and `methods` are the sentences on the model. `populations` has each group by its label, and the whole
    under None. `lead_chart` is the kind of plot that `plot()` gives.
    """

    name: str
    title: str
    assumptions: tuple[str, ...]
    data: Mapping[str, Json]
    notes: tuple[str, ...]
    priors: Priors
    main: str
    size: str
    record: Mapping[str, object]
    populations: Mapping[str | None, Population]
    file: str = ""
    sample: str = ""
    methods: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # on how to read the estimates
    positive: Collection[str] = ()  # the parameters that cannot be below 0, whatever their priors allow
    size_in_words: str = "The population"
    lead_chart: str | None = None
    is_open: bool = False  # whether animals come and go between samples
    unit: str = ""  # of the rates, such as "one year"
    area_unit: str = ""  # of the densities, if the model itself finds them; they are then its answer
    catch_word: str = "caught"  # heads the column of each population's catch
    trend_advice: str = ""  # how to fit a trend, if these data could have one
    period_heading: str = ""  # of the groups' periods
    shows_ratio: bool = False

    @property
    def has_groups(self) -> bool:
        return self.main != self.size

    @cached_property
    def groups(self) -> dict[str, Population]:
        return {label: each for label, each in self.populations.items() if label is not None}

    @cached_property
    def periods(self) -> list[str]:
        """The different periods of the groups, in order of time if they are dates or numbers."""
        found = list(dict.fromkeys(each.period for each in self.groups.values()))
        return [period for _, period in sorted(zip(TimeAxis.of("", found).x, found))]

    @cached_property
    def surveyed_periods(self) -> list[str]:
        """Those in which some group was surveyed. Any others are only predicted."""
        surveyed = {each.period for each in self.groups.values() if each.caught is not None}
        return [period for period in self.periods if period in surveyed] or self.periods

    @cached_property
    def latest(self) -> list[str]:
        """The groups that say how things stand now: those of the last period that was surveyed.

        If the periods are dates, on which few sites are surveyed together, each site gives its own last survey.
        """
        if not all(map(is_iso_date, self.periods)):
            return [label for label, each in self.groups.items() if each.period == self.surveyed_periods[-1]]
        in_order = sorted(self.groups.items(), key=lambda pair: (pair[1].caught is not None, pair[1].period))
        last = {each.site: label for label, each in in_order}
        return [label for label, each in self.groups.items() if last[each.site] == label]

    @cached_property
    def is_over_time(self) -> bool:
        """Whether some site is a group in several periods, so that a total would count its animals again."""
        periods = {(each.site, each.period) for each in self.groups.values()}
        return len(periods) > len({site for site, _ in periods})

    def timeline_of(self, group: str | None) -> Timeline | None:
        return self.populations[group if group in self.populations else None].timeline

    def with_labels(self, text: str, group: str | None = None) -> str:
        """Return the name of a row, or a message, with the user's labels of the times in place of their numbers."""
        timeline = self.timeline_of(group)
        return timeline.with_labels(text) if timeline else text
