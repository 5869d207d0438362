"""The tests of fit that `fit` prints, against their witnesses."""

from collections.abc import Iterator

from recapture.validation import predictive
from recapture.validation.checks import Check
from recapture.validation.evidence import KnownTest
from recapture.validation.fitted import Fitted


def checks(fitted: Fitted) -> Iterator[Check]:
    known: list[KnownTest] = []
    if fitted.example.likelihood:
        known += fitted.example.tests(fitted.textbook)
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
