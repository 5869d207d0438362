"""Properties of the three processes, at random rates: their probabilities sum to 1, and their draws follow them."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from recapture.likelihoods.histories import AfterRelease, FromEntry, FromFirstSession, Rates
from recapture.likelihoods.history_draws import draw_histories

PROCESSES = [
    AfterRelease((1,) * 5),
    AfterRelease((1,) * 4, has_animal_effect=True),
    FromEntry((1,) * 4),
    FromEntry((2, 1, 2), has_animal_effect=True),
    FromFirstSession((4,)),
    FromFirstSession((2, 3), has_animal_effect=True),
    FromFirstSession((2, 1, 2, 1), may_leave=True),
]


def random_rates(rng, process):
    samples, nodes = len(process.lengths), len(process.nodes[0])
    times = dict.fromkeys(("p", "p_again", "p_next"), sum(process.lengths)) | {"entry": samples}
    found = {name: rng.uniform(0.15, 0.85, (1, nodes, times.get(name, samples - 1))) for name in process.rates}
    if "entry" in found:
        found["entry"] /= found["entry"].sum(axis=-1, keepdims=True)
    return Rates(**{"p_again": found["p"], "p_next": found["p"], **found})


def possible(process, first):
    """Every history, given what the process takes as given."""
    every = np.array(list(product((0, 1), repeat=sum(process.lengths))))[1:]
    return every if isinstance(process, FromEntry) else every[process.sample_of[every.argmax(axis=1)] == first]


@pytest.mark.parametrize("process", PROCESSES)
@given(seed=st.integers(0, 10**6))
def test_the_probabilities_of_all_histories_sum_to_one(process, seed):
    rng = np.random.default_rng(seed)
    histories, rates = possible(process, rng.integers(len(process.lengths))), random_rates(rng, process)
    assert np.exp(process.log_likelihood(histories, np.zeros(len(histories)), rates)).sum() == pytest.approx(1)


@pytest.mark.parametrize("process", PROCESSES)
@given(seed=st.integers(0, 10**6))
def test_a_loss_on_capture_stands_for_every_way_in_which_the_history_might_have_gone_on(process, seed):
    rng = np.random.default_rng(seed)
    histories, rates = possible(process, 0), random_rates(rng, process)
    chances = np.exp(process.log_likelihood(histories, np.zeros(len(histories)), rates))
    lost = histories[rng.integers(len(histories))]
    end = np.flatnonzero(lost)[-1] + 1
    expected = chances[(histories[:, :end] == lost[:end]).all(axis=1)].sum()
    assert np.exp(process.log_likelihood(lost[None], np.ones(1), rates)) == pytest.approx([expected])


@pytest.mark.parametrize("process", PROCESSES)
def test_draws_follow_the_probabilities(process):
    rng, animals = np.random.default_rng(1), 20_000
    histories, rates = possible(process, 0), random_rates(rng, process)
    drawn = draw_histories(rng, process, np.zeros(animals, dtype=int), rates)
    counts = (drawn[:, None] == histories).all(axis=-1).sum(axis=0)
    expected = animals * np.exp(process.log_likelihood(histories, np.zeros(len(histories)), rates))
    assert stats.chisquare(counts, expected).pvalue > 0.001
