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


def with_a_verdict(tests: Iterable[Test]) -> dict[str, float]:
    """Return the p-value of each test that bears on the model's assumptions, by name."""
    return {each.name: each.p for each in tests if each.p is not None and not _ONLY_SHOWN.fullmatch(each.name)}


def checks(source: Source, p: dict[str, float], warnings: Sequence[Caution], groups: int = 1) -> Iterator[Check]:
    """Check the `poor-fit` warning against Bonferroni's rule for these p-values.

    A test fails if p < 0.05 / tests. The warning is serious if the least p < 0.05 / (tests * groups).
    """
    given = [each for each in warnings if each.code == "poor-fit"]
    failed = sorted((name for name in p if p[name] < _SIGNIFICANCE / len(p)), key=p.__getitem__)
    yield source.within("warnings of poor fit", min(len(failed), 1), len(given), 0)
    if failed and given:
        is_serious = p[failed[0]] < _SIGNIFICANCE / len(p) / groups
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
