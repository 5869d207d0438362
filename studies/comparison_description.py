"""The `Description` of a comparison, which is that of its data with the words for how the models were averaged."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from recapture.inference.summaries import listing
from recapture.models.model import Model
from recapture.output.comparison import Comparison, GroupComparison
from recapture.output.description import Description
from recapture.studies import group_description
from recapture.studies.programme.sites import SiteTable

_CLOSED = (
    "No animal is born, dies, arrives or leaves during the survey.",
    "No mark is lost or misread.",
)
_ONE_IS_RIGHT = "At least one of the models describes the animals well."


def described(found: Comparison, models: Sequence[Model]) -> Comparison:
    """Return the comparison with its description. The first of the models has the labels of the data."""
    first = models[0].description
    ranked = (
        f"{len(found.models)} models were ranked by {found.criterion} on the {found.likelihood} likelihood. The "
        f"best was {found.models[0].model}, with a weight of {found.models[0].weight:.2f}."
    )
    own = replace(_of_set(first, found, models[0], ranked), data=found.data, notes=found.notes)
    return replace(found, _about=replace(own, main=found.average.quantity, size=found.average.quantity))


def of_groups(found: GroupComparison, models: Mapping[str, Model]) -> GroupComparison:
    """Return the comparison within groups with its description. `models` has one candidate of each group."""
    data = {"groups": {label: each.data for label, each in found.groups.items()}}
    whole = group_description.describe(SiteTable(models), None, data, {}, {"notes": found.notes}, False)
    part = next(iter(found.groups.values()))
    ranked = f"Within each group, the models were ranked by {part.criterion} on the {part.likelihood} likelihood."
    own = _of_set(whole, part, next(iter(models.values())), ranked)
    return replace(found, _about=replace(own, title=f"{own.title} within each group"))


def _of_set(data: Description, found: Comparison, example: Model, ranked: str) -> Description:
    """Return the description of the `data` with the words of the whole set, in place of those of the `example`."""
    about = example.analysis.definition.about
    labels = listing((each.model for each in found.models), 12)
    kind = f"Each model was a form of {about.name}, following {about.source}."
    if not found.variants_of:
        kind = "The population was taken as closed, under models that follow Otis et al. (1978)."
    averaged = "Estimates are averages by those weights (Burnham & Anderson 2002)."
    return replace(
        data,
        title=f"Variants of {found.variants_of} compared" if found.variants_of else "Closed-capture models compared",
        assumptions=(*(about.assumptions if found.variants_of else _CLOSED), _ONE_IS_RIGHT),
        methods=(kind, f"The models were {labels}.", ranked, averaged),
        priors={},
        remarks=(),
    )
