"""What must hold of any fit, on random surveys that are tiny, lopsided or otherwise degenerate."""

from dataclasses import replace

import numpy as np
import pytest

import recapture as rc
from recapture.models.driver import fitting
from recapture.models.registry import MODELS, make_model

# Their exact posteriors take seconds on such data, so only their other rows are tried, and on fewer surveys.
SLOW = [
    *("jackson-negative", "jackson-positive", "trellis", "triple-catch", "jolly-seber", "robust-design"),
    *("iejhe", "bowden", "lne", "pne", "mh-beta", "mh-mixture", "mh-logit-normal"),
]


def count(rng, size=None):
    """Mostly 0 to 3, and sometimes up to a thousand."""
    return np.asarray(rng.choice([0, 1, 1, 2, 2, 3, 5, 10, 30, 100, 1000], size)).tolist()


def part_of(rng, whole):
    """None, all or a random share of each count."""
    return np.asarray(rng.binomial(whole, rng.choice([0, 0.05, 0.3, 0.6, 0.95, 1], np.shape(whole)))).tolist()


def histories(rng, occasions):
    """A few distinct histories, with very unequal counts."""
    captures = rng.random((rng.integers(1, 7), occasions)) < rng.choice([0.2, 0.5, 0.9])
    captures[np.arange(len(captures)), rng.integers(occasions, size=len(captures))] = True
    return {"captures": captures, "counts": rng.choice([1, 1, 2, 10, 100], len(captures))}


def variant(rng):
    return {name: str(rng.choice(["constant", "time"])) for name in ("survival", "capture", "entry")}


def degenerate_arguments(name, rng):
    """The arguments of a model for one random survey. The model may refuse them."""
    k = int(rng.integers(2, 6))
    first, second = count(rng, k), count(rng, k)
    both = part_of(rng, np.minimum(first, second))
    match name:
        case "petersen":
            sampling = str(rng.choice(["binomial", "hypergeometric"]))
            return {"marked": first[0], "caught": second[0], "recaptured": both[0], "sampling": sampling}
        case "schnabel":
            return {"marked": first, "caught": second, "recaptured": both}
        case "jackson-negative":
            recaptured = part_of(rng, first)
            caught = sum(recaptured) + second[0]
            return {"days_before": range(k, 0, -1), "newly_marked": first, "recaptured": recaptured, "caught": caught}
        case "jackson-positive":
            return {"days_after": range(1, k + 1), "caught": second, "recaptured": both, "marked": max(first)}
        case "trellis" | "triple-catch":
            return {"histories": histories(rng, 3 if name == "triple-catch" else k + 1)}
        case "jolly-seber":
            return {"histories": histories(rng, k + 1), **variant(rng)}
        case "robust-design":
            sessions = rng.integers(1, 4, rng.integers(2, 4)).tolist()
            return {"histories": histories(rng, sum(sessions)), "sessions": sessions, **variant(rng)}
        case "jhe" | "iejhe":
            marks = {"marked": first} | ({"marked_total": max(first)} if name == "iejhe" else {})
            return {**marks, "marked_seen": part_of(rng, first), "unmarked_seen": second}
        case "bowden" | "pne":
            return {"counts": np.minimum(first, 30).tolist(), "unmarked": second[0]}
        case "arnason":
            return {"sightings": first[0] + second[0], "marked_sightings": first[0], "distinct": part_of(rng, first[0])}
        case "lne":
            return {"histories": rng.random((rng.integers(1, 9), k)) < rng.random(), "unmarked": second[0]}
        case "removal":
            return {"catches": first, "effort": rng.choice([1.0, 2.0, 50.0], k) if rng.random() < 0.5 else None}
        case "stratified" if rng.random() < 0.5:
            return {"released": first, "recaptured": part_of(rng, first), "unmarked": second}
        case "stratified":
            return {"recaptures": count(rng, (2, k)), "not_recovered": count(rng, 2), "unmarked": second}
        case "tag-loss":
            single, double = first[:2]
            back = part_of(rng, double)
            one = part_of(rng, back)
            counts = single, double, part_of(rng, single), one, back - one, second[0]
            return dict(zip(("single", "double", "back_single", "back_one", "back_both", "untagged"), counts))
        case "lists":
            cases = histories(rng, k)
            return {"histories": cases["captures"].astype(int).tolist(), "counts": cases["counts"].tolist()}
        case "scr":
            traps = {"trap": list("ABCD"), "x": [0, 30, 0, 30], "y": [0, 0, 30, 30]}
            seen = {"animal": [f"a{i}" for i in rng.integers(3, size=k + 2)], "trap": rng.choice(traps["trap"], k + 2)}
            return {"detections": seen, "traps": traps, "detector": "count"}
        case "single-list":
            return {"frequencies": first}
        case "huggins":
            return {"histories": histories(rng, k), "effects": str(rng.choice(["time", "behaviour"]))}
        case _:
            return {"histories": histories(rng, k + name.startswith("mh"))}


def outside_limits(rows):
    def in_order(*figures):
        known = [each for each in figures if each is not None]
        return known == sorted(known)

    return [row for row in rows if not in_order(row.lower, row.value, row.upper)]


def faults(result):
    """The rows that lie outside their own limits, and a missing headline that no serious warning explains."""
    is_explained = result.headline or any(each.serious for each in result.warnings)
    return outside_limits(result.estimates) + ([] if is_explained else ["no headline, and no reason"])


@pytest.mark.slow_except("petersen", "jhe", "removal")
@pytest.mark.parametrize("name", MODELS)
def test_a_degenerate_survey_is_refused_or_gives_a_coherent_fit(name):
    rng = np.random.default_rng(1)
    for _ in range(2 if name in SLOW else 10):
        arguments = degenerate_arguments(name, rng)
        try:
            model = make_model(name, arguments)
        except rc.InputError:
            continue
        level = rng.choice([0.5, 0.95])
        if name in SLOW:
            assert not outside_limits(fitting.likelihood_rows(model.analysis, level)), arguments
        else:
            assert not faults(model.fit(level)), arguments


def test_seber_gives_no_limits_for_fewer_animals_than_were_caught():
    result = rc.JollySeber({"captures": ["11111", "01111"], "counts": [1, 100]}).fit()
    row = result["N[2]", "seber"]
    assert (row.value, row.lower, row.upper) == ((101 + 1) * 1 / (1 + 1), None, None)
    assert any(each.code == "inadmissible" and "N[2]" in each.message for each in result.warnings)
    assert not faults(result)


def test_arnasons_admissible_marks_lie_within_their_limits():
    assert not faults(rc.Arnason(31, 30, 8).fit(level=0.5))


def test_the_peak_of_a_ragged_profile_lies_within_its_limits():
    model = rc.Trellis(histories={"captures": ["010", "111"], "counts": [10, 100]})
    found = model.profile("birth_rate", level=0.5)
    assert found.lower <= found.value <= found.upper


def test_a_curvature_too_large_for_its_eigenvalues():
    model = rc.RobustDesign({"captures": ["1010011", "1000111"], "counts": [10, 2]}, sessions=[3, 2, 2])
    assert not faults(model.fit())


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (rc.Stratified(released=[3, 1_000_000_011], recaptured=[3, 11], unmarked=[2, 1_000_000]), "a million animals"),
        (
            rc.RobustDesign(
                ["11111", "11010", "10011", "10111"] * 9, sessions=[2, 2, 1], survival="time", capture="time"
            ),
            "holding those constant",
        ),
    ],
    ids=["beyond the range searched", "confounded by the design"],
)
def test_a_fit_with_no_headline_gives_its_own_reason(model, reason):
    found = fitting.verdict(model.analysis, 0.95)
    assert found.headline is None
    assert any(each.serious and reason in each.message for each in found.warnings)


def test_the_driver_gives_a_reason_if_the_model_does_not():
    analysis = rc.Stratified(released=[50, 50], recaptured=[9, 0], unmarked=[90, 80]).analysis
    silent = replace(analysis, definition=replace(analysis.definition, cautions=lambda *_: ()))
    found = fitting.fit(silent, 0.95, False, None, None)
    assert found.headline is None
    assert [each.code for each in found.warnings if each.serious] == ["no-information"]


@pytest.mark.parametrize(
    "model",
    [
        rc.Removal([60, 25, 12], effort=[20, 950, 900]),
        rc.Removal([1000, 0, 10]),
        rc.Mb({"captures": ["110", "101", "001"], "counts": [500, 500, 10]}),
        rc.JHE([500, 2], [250, 2], [250_000, 0]),
    ],
    ids=lambda model: model.name,
)
def test_a_test_of_fit_survives_the_collapse_of_its_expected_counts(model):
    assert any(each.code == "poor-fit" and each.serious for each in model.fit().warnings)


def test_one_stray_animal_is_no_poor_fit(codes):
    assert "poor-fit" not in codes(rc.Removal([500, 0, 1]).fit())


def test_two_passes_whose_efforts_may_be_in_different_units(codes):
    assert "ambiguous-input" in codes(rc.Removal([60, 25], effort=[20, 950]).fit())
    assert "ambiguous-input" not in codes(rc.Removal([60, 25], effort=[1200, 950]).fit())
