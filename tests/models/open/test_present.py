"""The animals really present at each sample, against a sum over every lifespan."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recapture as rc
from recapture.likelihoods import presence
from recapture.likelihoods.jolly_seber import OpenChances
from recapture.validation.lifetimes import histories_of

CHANCES = st.lists(st.floats(0.05, 0.95), min_size=4, max_size=4).map(np.array)


def lifespans(chances, history):
    """The probability of this history, and that of it with the animal present at each sample."""
    total, present = 0.0, np.zeros(len(history))
    for first, last in product(range(len(history)), repeat=2):
        is_there = np.array([first <= t <= last for t in range(len(history))])
        if first <= last and not (history & ~is_there).any():
            chance = (
                chances.entry[first] * chances.survival[first:last].prod() * (1 - np.append(chances.survival, 0)[last])
            )
            chance *= np.where(history, chances.caught, chances.missed)[is_there].prod()
            total, present = total + chance, present + chance * is_there
    return total, present


@given(CHANCES, CHANCES, CHANCES, st.integers(0, 3), st.integers(0, 3))
def test_the_chances_of_being_present_are_those_of_every_lifespan(entry, survival, p, one, other):
    chances, t = OpenChances(entry / entry.sum(), survival[:3], p, 1 - p), np.arange(4)
    first, last = sorted([one, other])
    total, present = lifespans(chances, (t == first) | (t == last))
    found = presence.outside_captures(chances, 5.0 * (t == first), 5.0 * (t == last))
    q = present / total - ((t >= first) & (t <= last))
    assert found.mean == pytest.approx(5 * q, abs=1e-9)
    assert found.variance == pytest.approx(5 * q * (1 - q), abs=1e-9)
    never, hidden = lifespans(chances, t < 0)
    assert np.hstack(presence.chances_never_caught(chances, 4)) == pytest.approx([*hidden, 1 - never])


def test_where_nearly_all_are_caught_the_population_is_not_below_the_catch():
    histories = {"captures": ["111111", "110000", "001111", "001100", "000011"], "counts": [4, 7, 6, 5, 1]}
    result = rc.RobustDesign(histories, sessions=[2, 2, 2]).fit()
    assert result["N[3]", "mle"].lower < 11
    row = result["N[3]", "realised"]
    assert (row.value, row.lower, row.upper) == pytest.approx((11, 11, 11), abs=1e-3)


@pytest.mark.slow
def test_formulas_give_the_same_rows_by_tables_and_by_histories():
    plain = rc.dataset("dippers")
    histories = histories_of(plain.analysis.survey.table)
    expected = [row for row in plain.fit().estimates if row.method == "realised"]
    found = [row for row in rc.JollySeber(histories, capture="~ 1").fit().estimates if row.method == "realised"]
    assert [row.value for row in found] == pytest.approx([row.value for row in expected], rel=0.002)
    # No animal is known to be missed at the first sample, so there the two estimates are one sum, even if they differ.
    unequal = rc.JollySeber(histories, capture="~ (1 | animal)").fit()
    assert unequal["N[1]", "realised"].value == pytest.approx(unequal["N[1]", "conditional-mle"].value, rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "p", "least"), [(80, 0.35, 0.90), (1200, 0.45, 0.93)])
def test_the_intervals_hold_the_animals_really_there(size, p, least):
    from recapture.models.open.jolly.estimates import realised_rows

    rng, t, held = np.random.default_rng(1), np.arange(6), []
    for _ in range(200):
        born = rng.choice(6, (size, 1), p=[0.4, *[0.12] * 5])
        alive = (t >= born) & (t < born + rng.geometric(0.25, (size, 1)))
        captures = alive & (rng.random(alive.shape) < p)
        analysis = rc.JollySeber(captures[captures.any(axis=1)]).analysis
        with np.errstate(all="ignore"):
            rows = list(realised_rows(analysis.survey, analysis.solver, 0.95))
        held += [row.lower <= alive[:, int(row.quantity[2]) - 1].sum() <= row.upper for row in rows]
    assert least <= np.mean(held) <= 0.97
