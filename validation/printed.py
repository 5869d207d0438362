"""The checks of the figures printed in the papers, each to its rounding. Those that are wrong are listed as errata."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

from recapture.estimators import arnason, assumptions, jackknife, jackson
from recapture.models.examples import dataset
from recapture.surveys.datasets import COTTONTAILS_CAUGHT
from recapture.validation.checks import Check, Source
from recapture.validation.pymc_likelihood import pymc_maximum

_TABLE_2_COLUMNS = (
    *("M", "least M", "SE of M", "lower limit of M", "upper limit of M"),
    *("N", "least N", "SE of N", "lower limit of N", "upper limit of N"),
    *("sighting rate", "chi-square", "df", "P"),
)
_TABLE_2 = {
    "eagles": ((2,), "2.59 3 0.65 2.0 5.8 39.6 45.9 17.6 18.5 110.7 2.026 0.03 0"),
    "hypothetical": ((1, 2, 3), "9.60 9 1.37 8.1 14.2 45.7 42.9 11.0 29.5 76.4 2.026 1.06 2 0.59"),
    "badgers": ((2, 4, 5, 6, 7), "12.4 13 0.34 12.0 13.5 19.4 20.5 1.5 16.7 22.8 5.202 4.58 4 0.33"),
}
ARNASONS_LEVEL = float(stats.chi2.cdf(-2 * math.log(0.15), 1))  # they cut the likelihood at 0.15, and not at 0.1465
DISTINCT_IN_TEXT = "7"  # of their hypothetical data
TSETSE = {"N": "13060", "death_rate": "0.611", "SE of N": "1890", "SE of death_rate": "0.060"}
JACKKNIVES = (("116.6", "8.9"), ("141.5", "14.9"), ("158.6", "21.9"), ("170.3", "31.1"), ("176.5", "43.5"))  # with SEs
INTERPOLATED = {"N": "142", "SE": "15.2"}
_ROUNDED_FIRST = "Bailey rounded the daily survival to 0.543 first."
_BY_HAND = "Exact arithmetic differs in the last digits."
_FROM_TABLE_1 = "The formulas of their Table 1 give this."
_FROM_P = "It follows from the exact P values; the printed ones give the printed figure."
ERRATA = {
    "badgers: upper limit of N": ("22.7496", "It reads 22.8 only if rounded to 22.75 first."),
    "hypothetical: m' in the text": ("9", "Table 2 and its frequencies give 9."),
    "tsetse: (3.7) at 0.55": ("29.199", _BY_HAND),
    "tsetse: F at 0.543": ("1416.447", _BY_HAND),
    "tsetse: F' at 0.543": ("-2923.882", _BY_HAND),
    "tsetse: F'' at 0.543": ("8327.107", _BY_HAND),
    "tsetse: N": ("13072.3", _ROUNDED_FIRST),
    "tsetse: death_rate": ("0.6101", _ROUNDED_FIRST),
    "jackknife-2": ("141.45", _FROM_TABLE_1),
    "jackknife-3": ("158.48", _FROM_TABLE_1),
    "jackknife-5": ("176.45", _FROM_TABLE_1),
    "SE of jackknife-5": ("43.446", _FROM_TABLE_1),
    "P2": ("0.0384", _BY_HAND),
    "P3": ("0.2840", _BY_HAND),
    "P4": ("0.6765", _BY_HAND),
    "c": ("0.0472", f"{_FROM_P} Their formula for c misprints its denominator, P(m) - P(m - 1), as 1 - P(m)."),
    "b2": ("0.0916", _FROM_P),
    "sum of squares of catches": ("391.78", "The printed figure is cut short, not rounded."),
}
_paper = partial(Source, errata=ERRATA)


def table_2(name: str) -> dict[str, str]:
    """Return the figures that Arnason et al.'s Table 2 prints for a data set, by column."""
    return dict(zip(_TABLE_2_COLUMNS, _TABLE_2[name][1].split()))


def arnason_table_2() -> Iterator[Check]:
    """Check the three data sets of Arnason et al.'s Table 2, and the m' that their text gives for one of them."""
    table = _paper("arnason", "Arnason et al. 1991, Table 2")
    for name, (classes, _) in _TABLE_2.items():
        model = dataset(name, classes=classes)
        n, m, seen = (model.data[name] for name in ("sightings", "marked_sightings", "distinct"))
        result, pymc = model.fit(), pymc_maximum(model, ARNASONS_LEVEL)
        N, test = result["N", "cube-root"], result.tests[0]
        ours = (
            *(pymc.value("M"), seen, pymc.se("M"), *pymc.limits("M")),
            *(pymc.value("N"), n * seen / m, pymc.se("N"), N.lower, N.upper),
            *(arnason.sighting_rate(m, seen), test.statistic, test.df, test.p),
        )
        for (column, text), got in zip(table_2(name).items(), ours):
            yield table.prints(f"{name}: {column}", text, got)
    seen = dataset("hypothetical").data["distinct"]
    yield _paper("arnason", "Arnason et al. 1991").prints("hypothetical: m' in the text", DISTINCT_IN_TEXT, seen)


def bailey_examples() -> Iterator[Check]:
    """Check each step of Bailey's tsetse fly example of Jackson's negative method."""
    flies, text = dataset("tsetse"), _paper("jackson-negative", "Bailey 1951, section 3a")
    days, marks, recaptured, n = flies.data.values()
    c = jackson.coefficients(days, marks, recaptured)
    yield text.prints("tsetse: A", "349", np.dot(days, recaptured))
    for j, printed in enumerate(("-1260.00", "-77.98", "1309.81", "2513.45", "3187.31", "4965.86"), 1):
        yield text.prints(f"tsetse: c{j}", printed, c[-j])
    for mu, printed in ((0.55, "29.193"), (0.54, "-13.692")):
        yield text.prints(f"tsetse: (3.7) at {mu}", printed, c @ mu ** np.array(days))
    pymc, rounded = pymc_maximum(flies), -math.log(0.543)
    yield text.prints("tsetse: daily survival", "0.543", math.exp(-pymc.value("death_rate")))
    sums = jackson.surviving_marks(days, marks, rounded)
    for name, printed, got in zip(("F", "F'", "F''"), ("1416.444", "-2923.873", "8327.083"), sums):
        yield text.prints(f"tsetse: {name} at 0.543", printed, got)
    N, death = jackson.negative_at(days, marks, recaptured, n, rounded)
    yield text.prints("tsetse: N at 0.543", TSETSE["N"], N.value, unit=10)
    yield text.prints("tsetse: death_rate at 0.543", TSETSE["death_rate"], death.value)
    yield text.prints("tsetse: N", TSETSE["N"], pymc.value("N"))
    yield text.prints("tsetse: death_rate", TSETSE["death_rate"], pymc.value("death_rate"))
    yield text.prints("tsetse: SE of N", TSETSE["SE of N"], pymc.se("N"), unit=10)
    yield text.prints("tsetse: SE of death_rate", TSETSE["SE of death_rate"], pymc.se("death_rate"))


def cottontails() -> Iterator[Check]:
    """Check Burnham & Overton's jackknives and tests for the cottontail rabbits."""
    model = dataset("cottontails")
    result, f = model.fit(), model.data["frequencies"]
    table = _paper("mh-beta", "Burnham & Overton 1978, Table 2")
    yield table.prints("animals seen", "76", model.data["animals"])
    for order, (value, se) in enumerate(JACKKNIVES, 1):
        row = result["N", name := f"jackknife-{order}"]
        yield table.prints(name, value, row.value)
        yield table.prints(f"SE of {name}", se, row.se)

    table, selection = _paper("mh-beta", "Burnham & Overton 1978, Table 3"), jackknife.select(f)
    printed = zip(("4.053", "2.071", "1.071", "0.417"), ("", "0.0383", "0.2842", "0.6766"))
    for order, ((T, P), test) in enumerate(zip(printed, selection.tests), 1):
        yield table.prints(f"T{order}", T, test.statistic)
        if P:
            yield table.prints(f"P{order}", P, test.p)
        else:
            yield Check(table.model, f"P{order}", table.citation, 0.0001, test.p, 0, "below")

    text, row = _paper("mh-beta", "Burnham & Overton 1978, section 4.3"), result["N", "jackknife-interpolated"]
    yield text.prints("order chosen", "3", selection.order)
    yield text.prints("c", "0.0476", selection.weight)
    for i, b in enumerate(("2.873", "0.0907", "1.033", "1.000")):
        yield text.prints(f"b{i + 1}", b, selection.interpolated[i])
    yield text.prints("interpolated N", INTERPOLATED["N"], row.value)
    yield text.prints("its SE", INTERPOLATED["SE"], row.se)

    text = _paper("mh-beta", "Burnham & Overton 1978, section 5")
    squares, variance = assumptions.time_variation_parts(COTTONTAILS_CAUGHT, f)
    test = assumptions.time_variation(COTTONTAILS_CAUGHT, f)
    yield text.prints("sum of squares of catches", "391.77", squares)
    yield text.prints("variance of a catch", "6.67", variance)
    yield text.prints("time-variation", "55.5", test.statistic)
    yield text.prints("its df", "17", test.df)
