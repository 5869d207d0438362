"""The description of a model and its data, as pages and saved files need it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from recapture.inference.parameters import Priors
from recapture.inference.results import Json
from recapture.output.timeline import TimeAxis, Timeline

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
