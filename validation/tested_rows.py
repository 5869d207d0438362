"""The checks of the tests of fit that `fit` prints, against their witnesses."""

from collections.abc import Iterator

import numpy as np

from recapture.validation import predictive, verdict
from recapture.validation.checks import Check
from recapture.validation.evidence import KnownTest
from recapture.validation.fitted import FittedExample


def checks(fitted: FittedExample) -> Iterator[Check]:
    """Check each test's statistic, degrees of freedom and p-value, that none is missing, and the verdict."""
    known: list[KnownTest] = []
    if fitted.example.likelihood:
        with np.errstate(all="ignore"):
            known += fitted.example.tests(fitted.textbook)
    known = [each for each in known if each.is_made]
    if fitted.example.is_sampled:
        known.append(predictive.known_test(fitted))
    for test in fitted.result.tests:
        witnesses = [each for each in known if each.name == test.name]
        for each in witnesses:
            source = fitted.against(each.source)
            yield source.agrees(f"{test.name}, statistic", each.statistic, test.statistic)
            yield source.agrees(f"{test.name}, df", each.df or 0, test.df or 0)
            yield source.agrees(f"{test.name}, p", each.p, test.p)
        if not witnesses:
            yield fitted.against("it has no witness").agrees(f"{test.name}, statistic", None, test.statistic)
    printed = [test.name for test in fitted.result.tests]
    yield fitted.against("the list of rows").lists("tests", [each.name for each in known], printed)
    if fitted.example.likelihood:
        yield from _verdict(fitted)


def _verdict(fitted: FittedExample) -> Iterator[Check]:
    """Check the warnings `poor-fit` and `untested`, given the fit's own p-values, which `checks` has witnessed.

    The posterior predictive test is judged by itself, so it is left out here.
    """
    source, result = fitted.against(verdict.SOURCE), fitted.result
    tests = (each for each in result.tests if each.name != "posterior-predictive")
    p = verdict.with_a_verdict(tests, fitted.example.lets_animals_differ)
    yield from verdict.checks(
        source, p, [each for each in result.warnings if "posterior-predictive" not in each.message]
    )
    if result.headline:
        is_noted = any(each.code == "untested" for each in result.warnings)
        yield source.holds("a note says so if, and only if, no assumption is tested", is_noted == (not p))
