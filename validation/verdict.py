"""The verdict of `poor-fit`, worked out again from the p-values by the manual's rule."""

import re
from collections.abc import Iterable, Iterator, Sequence

from recapture.inference.results import Caution, Test
from recapture.models.resight.jhe import JHE
from recapture.studies.groups import Groups
from recapture.validation.checks import Check, Source
from recapture.validation.drawing import Draw

SOURCE = "Bonferroni's rule"
_SIGNIFICANCE = 0.05
# The manual says that these are shown, but pass no verdict on the model.
_ONLY_SHOWN = re.compile(r"jackknife-.*|time-variation\[\d+\]|complete-mixing|equal-proportions")
_OPEN = ("cjs", "jolly-seber", "robust-design")
_WEIGHTS_IN_OPEN_MODELS = {"earlier-captures": 4, "unequal-capture": 4}  # any other test has the weight 1


def with_a_verdict(tests: Iterable[Test], lets_animals_differ: bool = False) -> dict[str, float]:
    """Return the p-value of each test that bears on the model's assumptions, by name.

    The overall test has no verdict if the model `lets_animals_differ`.
    """
    found = {each.name: each.p for each in tests if each.p is not None and not _ONLY_SHOWN.fullmatch(each.name)}
    return {name: p for name, p in found.items() if not (lets_animals_differ and name == "overall")}


def checks(source: Source, p: dict[str, float], warnings: Sequence[Caution], groups: int = 1) -> Iterator[Check]:
    """Check the `poor-fit` warning against Bonferroni's rule for these p-values.

    A test fails if p < 0.05 times its share of the weights. The warning is serious if the worst is below that over
    the groups.
    """
    given = [each for each in warnings if each.code == "poor-fit"]
    weights = {name: _WEIGHTS_IN_OPEN_MODELS.get(name, 1) if source.model in _OPEN else 1 for name in p}
    p = {name: each * sum(weights.values()) / weights[name] for name, each in p.items()}
    failed = sorted((name for name in p if p[name] < _SIGNIFICANCE), key=p.__getitem__)
    yield source.within("warnings of poor fit", min(len(failed), 1), len(given), 0)
    if failed and given:
        is_serious = p[failed[0]] < _SIGNIFICANCE / groups
        yield source.within("poor-fit is serious", is_serious, given[0].serious, 0)
        worst, _, rest = given[0].message.partition(" test fails")
        others = re.findall(r"[\w-]+", rest.partition("Also failed:")[2])
        yield source.holds(f"poor-fit names {failed[0]} as the worst", worst == f"The {failed[0]}")
        yield source.holds("poor-fit names the other failures", [x for x in others if x in p][:5] == failed[1:6])


def among_groups(surveys: int = 8) -> Iterator[Check]:
    """Check the verdict for each of several groups, in random `jhe` surveys of 2 to 20 sites.

    The marked animals' sightings are overdispersed just enough to put many p-values near the thresholds.
    """
    for number in range(surveys):
        draw, sites = Draw("poor-fit", number), {}
        for site in range(draw.option("groups", (2, 5, 12, 20))):
            flights = draw.count(2, 7)  # two flights allow one test, and more allow two
            seen = draw.rng.binomial(60, draw.rng.beta(12, 12, flights))
            sites[f"site {site}"] = JHE(60, seen.tolist(), draw.rng.binomial(200, 0.5, flights).tolist())
        result = Groups(sites).fit()
        for label in sites:
            source = Source("jhe", SOURCE, subject=f"random groups {number}, {label} of {len(sites)}")
            p = with_a_verdict(each for each in result.tests if each.group == label)
            yield from checks(source, p, [each for each in result.warnings if each.group == label], len(sites))
