"""The description of a model and its data, as pages and saved files need it."""

from collections.abc import Mapping
from dataclasses import dataclass

from recapture.inference.parameters import Priors
from recapture.inference.results import Json

OWN = "own"  # the name of any model that a user wrote in PyMC


@dataclass(frozen=True, kw_only=True)
class Description:
    """All that a page or a saved file says of what was fitted.

    `main` names the quantity that the headline reports, and `size` the population size that each group has; without
    groups they are the same. `record` holds what is needed to make the model again, and `methods` any sentences on how
    groups were combined. `lead_chart` is the kind of plot that a report opens with.
    """

    name: str
    title: str
    source: str
    assumptions: tuple[str, ...]
    data: Mapping[str, Json]
    notes: tuple[str, ...]
    priors: Priors
    main: str
    size: str
    record: Mapping[str, object]
    methods: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # on how to read the estimates
    size_in_words: str = "N"
    lead_chart: str | None = None
    is_open: bool = False  # whether animals come and go between samples

    @property
    def has_groups(self) -> bool:
        return self.main != self.size
