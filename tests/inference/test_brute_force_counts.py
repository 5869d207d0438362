"""The exact posterior of every count, on small random data, against plain sums of the formulas in docs/models."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from scipy import special, stats

import recapture as rc

pytestmark = pytest.mark.slow

SUMMED, INTEGRATED = 1e-4, 1e-3  # the error allowed in a probability, without and with other unknowns to take out
MOMENTS = 0.01  # relative
ENDLESS = 1e13
GAUSS, GAUSS_WEIGHTS = special.roots_sh_legendre(4)


class Prior(NamedTuple):
    text: str
    log_density: Callable
    lower: float = 1
    upper: float = ENDLESS

    def __repr__(self):
        return self.text


def within(lower, width):
    return Prior(f"uniform({lower}, {lower + width})", lambda N: 0 * N, lower, lower + width)


def lognormal(median, sigma):
    return Prior(f"lognormal({median}, {sigma})", stats.lognorm(sigma, scale=median).logpdf)


SCALE, FLAT = Prior("scale", lambda N: -np.log(N)), Prior("flat", lambda N: 0 * N)
PRIORS = st.one_of(
    st.just(SCALE),
    st.just(FLAT),
    st.builds(within, st.sampled_from([1, 20, 300]), st.sampled_from([60, 500, 100_000])),
    st.builds(lognormal, st.sampled_from([10, 100, 5000]), st.sampled_from([0.4, 1, 3])),
)


def integers(lower, upper):
    """Points and weights that sum a smooth function: 120 integers one by one, then Gauss's rule in panels.

    Also the last integer of each term or panel, and the place of its last point.
    """
    first = np.arange(lower, min(lower + 119, upper) + 1, dtype=float)
    if upper < lower + 120:
        return first, np.ones(len(first)), first, np.arange(len(first))
    panels = int(2 * np.log((upper - lower) / 119)) + 1
    ends = lower + np.round(np.geomspace(119, upper - lower, panels + 1))
    width = np.diff(ends)[:, None]
    x = np.append(first, ends[:-1, None] + 0.5 + width * GAUSS)
    weight = np.append(np.ones(120), width * GAUSS_WEIGHTS)
    return x, weight, np.append(first, ends[1:]), np.append(np.arange(120), 123 + 4 * np.arange(panels))


def splits(total):
    """The ways to split a total in two, summed from both ends so that the smaller part keeps its digits."""
    total = round(total)
    (left, left_weight, *_), (right, right_weight, *_) = integers(0, total // 2), integers(0, (total - 1) // 2)
    return np.append(left, total - right), np.append(total - left, right), np.append(left_weight, right_weight)


def log_rising(x, k):
    return sum((np.log(x + i) for i in range(k)), 0 * x)


def log_falling(x, k):
    return log_rising(x - k + 1, k)


def log_binomial(hits, misses, p):
    return special.xlogy(hits, p) + special.xlog1py(misses, -p)


def log_hypergeometric(N, marked, marked_seen, unmarked_seen):
    return log_falling(N - marked, unmarked_seen) - log_falling(N, marked_seen + unmarked_seen)


def assert_close(what, found, expected, tolerance):
    assert np.max(np.abs(found - expected)) <= tolerance, what


def check(model, log_likelihood, least, prior, tolerance, quantity="N", most=ENDLESS, tail_is_measured=False):
    lower, upper = max(least, prior.lower, 1), min(most, prior.upper)

    def log_density(x):
        with np.errstate(divide="ignore"):
            return log_likelihood(x) + prior.log_density(x)

    order = np.inf
    if upper == ENDLESS:
        order = -np.diff(log_density(np.array([1e9, 1e10])))[0] / np.log(10)
    if order < 1.05:
        with pytest.raises(rc.InputError, match="improper"):
            model.posterior(quantity)
        return
    found = model.posterior(quantity)
    x, weight, ends, places = integers(lower, upper)
    mass = special.softmax(log_density(x) + np.log(weight))
    assert_close("cdf", found.cdf(ends), mass.cumsum()[places], tolerance)
    mean = mass @ x
    for needed, moment, expected in ((2, found.mean, mean), (3, found.sd, np.sqrt(mass @ (x - mean) ** 2))):
        if order < needed + 0.05 and not prior.text.startswith("lognormal"):
            assert moment is None or tail_is_measured
        elif order > needed + 0.5:
            assert_close("moment", (moment + 1e-12) / (expected + 1e-12), 1, MOMENTS)  # one possible value has SD 0


def build(model, *arguments, prior, others=None, **options):
    """Data that say nothing at all, or that the prior's range rules out, have no posterior to check."""
    try:
        made = model(*arguments, priors={"N": prior.text, **(others or {})}, **options)
    except rc.InputError as error:
        assume("leave" not in str(error))
        raise
    if made.analysis.solver.likelihood.is_empty:
        reject()
    return made


@st.composite
def samples(draw, occasions):
    """For each occasion: the marks at large, and the marked and the unmarked animals found."""
    marked = draw(st.lists(st.integers(1, 8), min_size=occasions[0], max_size=occasions[1]))
    return [(marks, draw(st.integers(0, min(marks, 3))), draw(st.integers(0, 15))) for marks in marked]


@given(samples((1, 1)), st.sampled_from(["binomial", "hypergeometric", "inverse"]), PRIORS)
def test_petersen(sample, sampling, prior):
    [(a, r, u)] = sample
    assume(r or sampling != "inverse")
    model = build(rc.Petersen, a, r + u, r, sampling=sampling, prior=prior)
    if sampling == "binomial":
        check(model, lambda N: log_binomial(r, u, a / N), a + (u > 0), prior, SUMMED)
    else:
        check(model, lambda N: log_hypergeometric(N, a, r, u), a + u, prior, SUMMED)


@given(samples((2, 4)), PRIORS)
def test_schnabel(rows, prior):
    a, r, u = np.transpose(rows)
    model = build(rc.Schnabel, r + u, r, marked=a, prior=prior)
    check(model, lambda N: log_binomial(r, u, a / N[:, None]).sum(axis=1), max(a + (u > 0)), prior, SUMMED)


@given(samples((1, 4)), PRIORS)
def test_jhe(rows, prior):
    M, m, u = np.transpose(rows)
    model = build(rc.JHE, M, m, u, prior=prior)
    check(model, lambda N: sum(log_hypergeometric(N, *row) for row in rows), max(M + u), prior, SUMMED)


def iejhe_likelihood(total, rows, presence=(1, 0.1)):
    alpha, beta = presence

    def at(N):
        log_likelihood = 0
        for M, m, u in set(rows):
            spare, absent, weight = splits(N - M - u)
            present = M + u + spare
            chance = special.poch(present + 1, alpha - 1) * special.poch(absent + 1, beta - 1)
            chance /= special.poch(N + 1, alpha + beta - 1)
            on_area = special.xlogy(M, present / N) + special.xlogy(total - M, absent / N)
            terms = on_area + log_hypergeometric(present, M, m, u)
            log_likelihood += rows.count((M, m, u)) * special.logsumexp(terms + np.log(chance * weight))
        return log_likelihood

    return lambda sizes: between_integers(at, sizes)


def between_integers(f, sizes):
    """A function of whole numbers, taken as linear between them."""
    below = np.floor(sizes)
    return np.array(
        [f(N) if not part else (1 - part) * f(N) + part * f(N + 1) for N, part in zip(below, sizes - below)]
    )


@settings(max_examples=12)
@given(samples((1, 3)), st.integers(0, 3), st.sampled_from([(1, 0.1), (1, 1), (0.5, 0.5)]), PRIORS)
def test_iejhe(rows, away, presence, prior):
    M, m, u = np.transpose(rows)
    total = max(M) + away
    model = build(rc.IEJHE, total, M, m, u, prior=prior, others={"presence": f"beta{presence}"})
    check(model, iejhe_likelihood(total, rows, presence), total + max(u), prior, INTEGRATED)


def test_iejhe_with_few_marks_all_on_the_area():
    """Beside a huge N, a few absent animals must not be rounded to none."""
    model = rc.IEJHE(5, 5, [1, 0] * 10, [10] * 20)
    assert (model.posterior().median, *model.posterior().interval()) == pytest.approx((110, 65, 215), abs=1)
    check(model, iejhe_likelihood(5, [(5, 1, 10), (5, 0, 10)] * 10), 15, SCALE, INTEGRATED)


@settings(max_examples=20)
@given(st.integers(1, 4), st.integers(0, 4), st.integers(0, 15), st.none() | st.integers(0, 200), PRIORS)
def test_arnason(distinct, repeats, u, spare, prior):
    m, released = distinct + repeats, None if spare is None else distinct + spare
    model = build(rc.Arnason, m + u, m, distinct, released=released, prior=prior)
    gap = int(u > 0)

    def log_joint(N, M):
        return log_binomial(m, u, M / N) + log_falling(M, distinct) - m * np.log(M)

    def over_marks(N):
        extra, _, weight = splits(min(N - gap, released or np.inf) - distinct)
        return special.logsumexp(log_joint(N, distinct + extra) + np.log(weight / (distinct + extra)))

    def over_sizes(M):
        N, weight, *_ = integers(max(M + gap, prior.lower), prior.upper if prior.upper < ENDLESS else 1e7 * M + ENDLESS)
        return special.logsumexp(log_joint(N, M) + prior.log_density(N) + np.log(weight))

    check(model, lambda N: between_integers(over_marks, N), distinct + gap, prior, INTEGRATED)
    if model.analysis.solver.is_proper:
        most = released or ENDLESS
        most = min(most, prior.upper - gap) if prior.upper < ENDLESS else most
        on_marks = SCALE._replace(text=prior.text)  # its tail is as light as that of the prior on N
        check(model, lambda M: between_integers(over_sizes, M), distinct, on_marks, INTEGRATED, "M", most)


@settings(max_examples=25)
@given(
    st.lists(st.integers(0, 5), min_size=2, max_size=5), st.integers(0, 30), st.integers(0, 2), st.booleans(), PRIORS
)
def test_bowden(counts, unmarked, unread, has_rate_prior, prior):
    assume(sum(counts))
    check_bowden(counts, unmarked, unread, has_rate_prior, prior)


def test_bowden_has_no_sd_under_a_flat_prior_and_a_proper_rate():
    check_bowden([2, 0, 0, 0], 10, 0, True, FLAT)


def check_bowden(counts, unmarked, unread, has_rate_prior, prior):
    others = {"rate": "gamma(2, 1)"} if has_rate_prior else {}
    model = build(rc.Bowden, counts, unmarked, unidentified=unread, prior=prior, others=others)
    marks, marked = len(counts), sum(counts) + unread
    shape, rate = np.exp(np.arange(-36, 16, 0.5)), np.exp(np.arange(-40, 5, 0.25))[:, None]
    of_marks = sum(log_rising(shape, c) for c in counts) - log_rising(marks * shape, sum(counts))
    of_marks += log_rising(marks * shape, marked) + np.log(shape / (1 + shape) ** 2)

    def at(N):
        total = marked + unmarked
        if has_rate_prior:
            terms = -total * np.log1p(shape / rate) - N * shape * np.log1p(rate / shape) + 2 * np.log(rate) - rate
        else:  # a beta integral
            terms = -log_rising(N * shape, total)
        return special.logsumexp(terms + of_marks + log_rising((N - marks) * shape, unmarked))

    check(model, np.vectorize(at), marks + (unmarked > 0), prior, INTEGRATED)


@st.composite
def histories(draw):
    occasions = draw(st.integers(2, 7))
    caught_on = st.sets(st.integers(0, occasions - 1), min_size=1, max_size=draw(st.integers(1, occasions)))
    return np.array(
        [np.isin(range(occasions), list(each)) for each in draw(st.lists(caught_on, min_size=1, max_size=10))]
    )


def as_text(caught):
    return ["".join(map(str, row)) for row in caught.astype(int)]


@given(histories(), PRIORS)
def test_m0(caught, prior):
    (S, t), n = caught.shape, caught.sum()
    model = build(rc.M0, as_text(caught), prior=prior)
    check(model, lambda N: log_falling(N, S) + special.betaln(n + 1, t * N - n + 1), S, prior, SUMMED)


@given(histories(), PRIORS)
def test_mt(caught, prior):
    (S, t), n = caught.shape, caught.sum(axis=0)
    model = build(rc.Mt, as_text(caught), prior=prior)
    check(model, lambda N: log_falling(N, S) + sum(special.betaln(k + 1 / t, N - k + 1) for k in n), S, prior, SUMMED)


def removal_likelihood(catches):
    S, t = sum(catches), len(catches)
    escapes = np.arange(t) @ catches
    return lambda N: log_falling(N, S) + special.betaln(S + 1, escapes + t * (N - S) + 1)


@given(histories(), PRIORS)
def test_mb(caught, prior):
    first_catches = np.bincount(caught.argmax(axis=1), minlength=caught.shape[1])
    check(build(rc.Mb, as_text(caught), prior=prior), removal_likelihood(first_catches), len(caught), prior, SUMMED)


@given(st.lists(st.integers(0, 10), min_size=2, max_size=4), PRIORS)
def test_removal(catches, prior):
    check(build(rc.Removal, catches, prior=prior), removal_likelihood(catches), sum(catches), prior, SUMMED)


@cache
def beta_grid(t):
    """The log-chance of one history with 0, 1, ..., t captures, and the log of the prior's weight."""
    logit_p, size = np.arange(-46, 14, 0.25)[:, None], np.exp(np.arange(-14, 16, 0.4))
    p, q = special.expit(logit_p), special.expit(-logit_p)
    cells = [log_rising(p * size, k) + log_rising(q * size, t - k) - log_rising(size, t) for k in range(1, t + 1)]
    missed = sum(np.log1p(-p * size / (size + i)) for i in range(t))
    return np.array([missed, *cells]), np.log(p * q * size / (1 + size) ** 2)


@cache
def logit_normal_grid(t):
    logit_p, sigma, z = np.arange(-70, 14, 0.3)[:, None], np.arange(0.075, 10, 0.15), np.arange(-7, 11, 0.1)
    p, weight = special.expit(logit_p[..., None] + sigma[:, None] * z), special.softmax(-(z**2) / 2)
    cells = np.array([(p**k * (1 - p) ** (t - k)) @ weight for k in range(t + 1)])
    seen = np.tensordot(special.comb(t, np.arange(1, t + 1)), cells[1:], 1)
    missed = np.where(seen < 0.5, np.log1p(-np.minimum(seen, 0.5)), np.log(cells[0]))
    return np.array([missed, *np.log(cells[1:])]), stats.logistic.logpdf(logit_p) + stats.norm.logpdf(sigma, 0, 1.5)


FREQUENCIES = st.sampled_from([2, 3, 6]).flatmap(
    lambda t: st.tuples(st.integers(0, 8), *[st.sampled_from([0, 0, 1, 2])] * (t - 1)).filter(any)
)


def check_heterogeneity(model, grid, frequencies, prior, tail_is_measured=False):
    S, (cells, log_weight) = sum(frequencies), grid(len(frequencies))
    seen = np.tensordot(frequencies, cells[1:], 1) + log_weight
    model = build(model, frequencies=frequencies, occasions=len(frequencies), prior=prior)
    at = np.vectorize(lambda N: log_falling(N, S) + special.logsumexp(seen + (N - S) * cells[0]))
    check(model, at, S, prior, INTEGRATED, tail_is_measured=tail_is_measured)


@settings(max_examples=15)
@given(FREQUENCIES, PRIORS)
def test_mh_beta(frequencies, prior):
    check_heterogeneity(rc.MhBeta, beta_grid, frequencies, prior)


@settings(max_examples=8)
@given(FREQUENCIES, PRIORS)
def test_mh_logit_normal(frequencies, prior):
    check_heterogeneity(rc.MhLogitNormal, logit_normal_grid, frequencies, prior, tail_is_measured=True)


def test_mh_logit_normal_gives_only_moments_that_exist():
    check_heterogeneity(rc.MhLogitNormal, logit_normal_grid, (1, 1, 1, 2, 2, 2), FLAT)


@pytest.mark.parametrize(
    "make",
    [
        lambda: rc.MhBeta(frequencies=[5, 1], occasions=3, priors={"p": "beta(0.02, 1)"}),
        lambda: rc.Petersen(5, 5, 0, priors={"N": (1, 1e50)}),
    ],
)
def test_mass_beyond_the_search_is_not_dropped_in_silence(make, codes):
    assert "improper-posterior" in codes(make().fit())
