"""Exact joint posteriors, against sums over a grid of likelihoods that are written here."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import recapture as rc

TOLERANCE = 0.002


def agrees(joint, x, y, log_mass):
    """Compares the probabilities of some quadrants and of a slanted half. `log_mass` has a row for each x."""
    mass = special.softmax(log_mass)
    x_cuts, y_cuts = (
        cuts_between(v, np.searchsorted(mass.sum(axis).cumsum(), [0.2, 0.5, 0.9])) for v, axis in ((x, 1), (y, 0))
    )
    events = [lambda a, b, i=i, j=j: (a < i) & (b < j) for i in x_cuts for j in y_cuts]
    events.append(lambda a, b: a / x_cuts[1] + b / y_cuts[1] > 2.0123)
    for event in events:
        assert joint.probability(event) == pytest.approx(mass[event(x[:, None], y)].sum(), abs=TOLERANCE)


def cuts_between(values, places):
    places = np.minimum(places, len(values) - 2)
    return (values[places] + values[places + 1]) / 2


def midpoints(low, high, n):
    return low + (high - low) * (np.arange(n) + 0.5) / n


@settings(max_examples=10)
@given(st.integers(30, 150), st.integers(2, 8), st.integers(2, 12), st.integers(1, 20))
def test_animals_and_marks(n, distinct, repeats, unseen):
    m, released = distinct + repeats, distinct + unseen
    N, M = np.arange(1, 3001), np.arange(distinct, released + 1)
    with np.errstate(all="ignore"):
        log_mass = stats.binom.logpmf(m, n, M / N[:, None]) + np.log(special.perm(M, distinct)) - (m + 1) * np.log(M)
    log_mass = np.nan_to_num(log_mass, nan=-np.inf)  # the prior on N is flat
    model = rc.Arnason(n, m, distinct, released=released, priors={"N": (1, 3000)})
    agrees(model.joint_posterior("N", "M"), N, M, log_mass)


@pytest.mark.parametrize("prior", [stats.beta(1, 1), stats.triang(0.3)])
def test_a_removal_and_its_capture_probability(prior):
    N, p = np.arange(154, 1500), midpoints(0, 1, 2000)
    size = N[:, None]
    log_mass = sum(stats.binom.logpmf(catch, size - before, p) for catch, before in ((77, 0), (50, 77), (27, 127)))
    joint = rc.Removal([77, 50, 27], priors={"p": prior}).joint_posterior()
    assert joint.quantities == ("N", "p")
    agrees(joint, N, p, log_mass - np.log(size) + prior.logpdf(p))


def test_the_tsetse_flies_and_their_death_rate():
    flies = rc.dataset("tsetse")
    days, marks, found, caught = map(np.array, flies.data.values())
    N, rate = midpoints(5000, 35_000, 1200), midpoints(0.25, 1, 900)
    shares = marks * np.exp(-rate[:, None] * days) / N[:, None, None]
    log_mass = np.log(shares) @ found + (caught - found.sum()) * np.log1p(-shares.sum(axis=2))
    agrees(flies.joint_posterior("N", "death_rate"), N, rate, log_mass - np.log(N)[:, None] - rate)


@pytest.mark.slow
def test_animals_and_their_heterogeneity():
    seen = np.array([43, 16, 8, 6, 0, 2, 1])
    N, spread, p = np.arange(76, 401), midpoints(0, 0.5, 500), midpoints(0, 0.25, 300)[:, None]
    total = 1 / spread - 1
    chances = stats.betabinom.logpmf(np.arange(8)[:, None, None], 18, p * total, (1 - p) * total)
    of_seen = np.tensordot(seen, chances[1:], 1)
    log_mass = np.array([special.logsumexp((size - 76) * chances[0] + of_seen, axis=0) for size in N])
    log_mass += (special.gammaln(N + 1) - special.gammaln(N - 75))[:, None]
    agrees(rc.dataset("cottontails", priors={"N": (76, 400)}).joint_posterior(), N, spread, log_mass)


@pytest.mark.slow
def test_every_joint_posterior_has_the_exact_marginals(any_model):
    try:
        joint = any_model.joint_posterior()
    except rc.InputError as error:
        assert "only unknown" in str(error) or "use sample()" in str(error)  # noqa: PT017
        return
    exact = any_model.fit().posteriors
    for place, name in enumerate(joint.quantities):
        for cut in exact[name].quantile([0.1, 0.5, 0.9]) if name in exact else ():
            got = joint.probability(lambda *pair, place=place, cut=cut: pair[place] <= cut)
            assert got == pytest.approx(exact[name].cdf(cut), abs=TOLERANCE)


def test_draws_are_whole_seeded_and_dependent():
    joint = rc.dataset("eagles").joint_posterior("M", "N")
    draws = joint.draw(20_000, seed=1)
    assert list(draws) == ["M", "N"]
    assert draws["N"].dtype.kind == draws["M"].dtype.kind == "i"
    assert (draws["N"] == joint.draw(20_000, seed=1)["N"]).all()
    chance = joint.probability(lambda N, M: (N > 60) & (M == 3))
    assert np.mean((draws["N"] > 60) & (draws["M"] == 3)) == pytest.approx(chance, abs=0.01)


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda: rc.Petersen(100, 100, 10).joint_posterior(), "only unknown"),
        (lambda: rc.dataset("dippers").joint_posterior(), "too many parameters"),
        (lambda: rc.Arnason(50, 3, 3).joint_posterior(), "improper|proper"),
        (lambda: rc.dataset("eagles").joint_posterior("N", "p"), "there is one of N with M"),
        (lambda: rc.dataset("eagles").joint_posterior().probability(lambda N, M: N > 5 and M > 3), "write"),
        (lambda: rc.dataset("eagles").joint_posterior().probability(lambda N, M: N - M), "True or False"),
    ],
)
def test_what_has_no_answer_is_refused(ask, said):
    with pytest.raises(rc.InputError, match=said):
        ask()


def test_a_function_gets_each_quantity_that_it_names():
    eagles = rc.dataset("eagles")
    joint, three = eagles.joint_posterior("N", "M"), eagles.posterior("M").density(3)
    ways = [lambda M: M == 3, lambda m, n: m == 3, lambda marks, N: marks == 3, lambda *, N, M: M**-1 > 0.3]
    assert [joint.probability(each) for each in ways] == pytest.approx([three] * 4, abs=TOLERANCE)
    with pytest.raises(rc.InputError, match="function of N and M"):
        joint.probability(lambda marks: marks == 3)


def test_when_every_animal_is_always_caught():
    """N is then all but surely 20, and p is beta(81, 1)."""
    joint = rc.M0(frequencies=[0, 0, 0, 20], occasions=4).joint_posterior()
    for cut in np.linspace(0.95, 0.999, 12):
        assert joint.probability(lambda p, cut=cut: p > cut) == pytest.approx(1 - cut**81, abs=TOLERANCE / 4)


def test_a_function_of_another_quantity_is_refused():
    with pytest.raises(rc.InputError, match="takes heterogeneity"):
        rc.dataset("badger-counts").joint_posterior("N", "rate").probability(
            lambda N, heterogeneity: heterogeneity > 0.5
        )
