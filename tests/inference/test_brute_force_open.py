"""Every exact posterior of the open models, on small random data, against a grid of the formula in docs/models."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from scipy import special, stats

import recapture as rc

pytestmark = pytest.mark.slow

TOLERANCE = 2e-3  # in a probability
MOMENTS = 0.02  # relative
LEVELS = np.array([0.005, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.995])
GAUSS, GAUSS_WEIGHTS = special.roots_sh_legendre(2)
MOTHS = [0, 2, 5], [500, 400, 450], [500, 360, 0], [[], [40], [30, 45]]
EMPTY_CELLS = [0, 5, 6], [8, 8, 8], [8, 8, 6], [[], [0], [0, 2]]


class Prior(NamedTuple):
    family: str
    a: float = 0
    b: float = 0

    def __repr__(self):
        return f"{self.family}({self.a}, {self.b})" if self.b else self.family

    def log_density_of_log(self, y):
        if self.family == "lognormal":
            return stats.norm.logpdf(y, np.log(self.a), self.b)
        if self.family == "gamma":
            return self.a * y - self.b * np.exp(y)
        return 0 * y if self.family == "scale" else y

    @property
    def range(self):
        if self.family == "lognormal":  # far enough for the SD
            return 0, self.a * np.exp(2 * self.b**2 + 7 * self.b)
        return (self.a, self.b) if self.family == "uniform" else (0, np.inf)


SCALE, FLAT = Prior("scale"), Prior("flat")
SIZE_PRIORS = st.one_of(
    st.just(SCALE),
    st.just(FLAT),
    st.builds(Prior, st.just("uniform"), st.sampled_from([1, 30]), st.sampled_from([60, 500, 100_000])),
    st.builds(Prior, st.just("lognormal"), st.sampled_from([20, 300]), st.sampled_from([0.4, 1, 3])),
)
OTHER_RATE_PRIORS = [FLAT, Prior("uniform", 0, 1), Prior("uniform", 0.2, 0.5), Prior("lognormal", 0.2, 0.7)]
RATE_PRIORS = st.none() | st.sampled_from([*OTHER_RATE_PRIORS, Prior("gamma", 0.5, 2)])


def assert_close(what, found, expected, tolerance):
    assert np.max(np.abs(found - expected)) <= tolerance, what


class Grid:
    """Gauss's rule in panels of each rate, by thin cells of y, the log of N on day 0, upwards from its least value.

    A rate that is not in `priors` is 0. Each panel of a rate ends at one of its `edges`.
    """

    def __init__(self, day, caught, marked, recaptures, priors, panels=70, cells=100):
        self.edges, fastest = {}, 100 / np.diff(day).min()
        birth, birth_weight = self._rule("birth_rate", priors, fastest, panels)
        death, death_weight = self._rule("death_rate", priors, fastest, panels)
        birth, death = birth[:, None, None], death[None, :, None]
        self.rates = {"birth_rate": birth, "death_rate": death}

        # The log of each release's share in each sample, if N on day 0 were 1.
        shares = {
            j: {i: np.log(marked[i]) + death * day[i] - birth * day[j] for i in range(j) if marked[i]}
            for j in range(len(day))
            if caught[j] and any(marked[:j])
        }
        all_marks = {j: special.logsumexp(list(each.values()), axis=0) for j, each in shares.items()}
        lower, upper = priors["N"].range
        least = np.maximum(np.max(list(all_marks.values()), axis=0), np.log(max(marked[day.index(0)], lower, 1)))
        self.least, self.span = least, np.clip(np.log(upper) - least, 0, 60)
        self.bend = np.log1p(self.span / 0.3) + 1e-9
        steps = np.linspace(0, 1, cells + 1)
        self.y = least + self.span * np.expm1(self.bend * (steps[1:] - 0.5 / cells)) / np.expm1(self.bend)
        with np.errstate(divide="ignore"):
            log_mass = np.log(self.span * self.bend / np.expm1(self.bend)) + self.bend * steps[1:]
            log_mass = log_mass - self.bend / cells / 2 + priors["N"].log_density_of_log(self.y)
            for j, each in shares.items():
                log_mass += sum(recaptures[j][i] * share for i, share in each.items()) - sum(recaptures[j]) * self.y
                log_mass += special.xlog1py(caught[j] - sum(recaptures[j]), -np.exp(all_marks[j] - self.y))
        self.mass = special.softmax(log_mass + birth_weight[:, None, None] + death_weight[:, None])
        is_far = (np.maximum(birth, death) > fastest / 4) | (self.y > least + 45)
        self.far_mass = self.mass[is_far].sum()

    def _rule(self, name, priors, fastest, panels):
        if name not in priors:
            return np.zeros(1), np.zeros(1)
        lower, upper = np.minimum(priors[name].range, fastest)
        # The panels are even in a scale that is the square root near 0, for a prior with a pole, and the log beyond.
        unit = fastest / 2000
        edges = np.linspace(*np.arcsinh(np.sqrt(np.array([lower, upper]) / unit)), panels + 1)
        self.edges[name] = unit * np.sinh(edges[1:]) ** 2
        u = (edges[:-1, None] + np.diff(edges)[:, None] * GAUSS).ravel()
        rate = unit * np.sinh(u) ** 2
        return rate, priors[name].log_density_of_log(np.log(rate)) - np.log(np.tanh(u))

    def rate_cdf(self, name):
        return self.mass.sum(axis=(1, 2) if name == "birth_rate" else (0, 2)).cumsum()[1::2]

    def log_growth(self, day):
        return (self.rates["birth_rate"] - self.rates["death_rate"]) * day

    def size_cdf(self, day, sizes):
        above = np.clip(np.log(sizes) - self.log_growth(day) - self.least, 0, self.span)
        cells = self.mass.shape[-1]
        place = cells * np.log1p(above / (self.span + 1e-300) * np.expm1(self.bend)) / self.bend
        cell = np.minimum(place.astype(int), cells - 1)
        to_end, within = (np.take_along_axis(each, cell, -1) for each in (self.mass.cumsum(axis=-1), self.mass))
        return (to_end - (cell + 1 - place) * within).sum(axis=(0, 1))

    def check_moments(self, found, values):
        """Where the grid holds all of a moment, it exists. Where it lies at the grid's edge, it does not."""
        is_far = (values > np.exp(35)) | (self.y > self.least + 45)
        mean = (self.mass * values).sum()
        for moment, terms, power in ((found.mean, values, 1), (found.sd, (values - mean) ** 2, 2)):
            terms = self.mass * terms
            far_share = terms[np.broadcast_to(is_far, terms.shape)].sum() / terms.sum()
            if far_share < 1e-3 and moment is not None:
                assert_close("moment", moment / terms.sum() ** (1 / power), 1, MOMENTS)
            yield moment, far_share


def check(make, table, rates, size_prior, rate_priors, **fineness):
    day, caught, marked, _ = table
    if not np.cumsum(marked)[:-1] @ np.array(caught[1:]):
        reject()  # no mark could have been found
    chosen = {"N": size_prior} | {name: prior for name, prior in zip(rates, rate_priors) if prior}
    model = make(priors={name: repr(prior) for name, prior in chosen.items()})
    priors = dict.fromkeys(rates, Prior("gamma", 1, np.diff(day).mean())) | chosen
    grid = Grid(*table, priors, **fineness)
    if grid.far_mass > 1e-2:
        with pytest.raises(rc.InputError, match="improper"):
            model.posterior()
        return
    if grid.far_mass > 1e-5:
        reject()  # the grid cannot tell

    for name in rates:
        found = model.posterior(name)
        assert_close(name, found.cdf(grid.edges[name]), grid.rate_cdf(name), TOLERANCE)
        assert all(moment is not None for moment, _ in grid.check_moments(found, grid.rates[name]))
    for name, when in ({f"N[{j}]": t for j, t in enumerate(day, 1)} if len(rates) == 2 else {"N": 0}).items():
        log_size = grid.y + grid.log_growth(when)
        beyond_reach = grid.mass[np.abs(log_size) > 75].sum()
        if beyond_reach > 1e-4:
            continue
        found = model.posterior(name)
        assert_close(name, grid.size_cdf(when, found.quantile(LEVELS)), LEVELS, TOLERANCE)
        for moment, far_share in grid.check_moments(found, np.exp(np.minimum(log_size, 300))):
            if size_prior.family != "lognormal" and not any(rate_priors):
                assert moment is None if far_share > 0.5 else moment is not None or far_share > 1e-6


@st.composite
def tables(draw):
    occasions = draw(st.integers(3, 4))
    gaps = draw(st.lists(st.sampled_from([1, 2, 5]), min_size=occasions - 1, max_size=occasions - 1))
    marked, caught, recaptures = [], [], []
    for _ in range(occasions):
        recaptures.append([draw(st.integers(0, min(marks, 2))) for marks in marked])
        unmarked = draw(st.integers(0 if marked else 1, 12))
        caught.append(sum(recaptures[-1]) + unmarked)
        marked.append(unmarked)
    return [0, *np.cumsum(gaps).tolist()], caught, marked, recaptures


def check_trellis(table, size_prior, birth_prior=None, death_prior=None, **fineness):
    model = rc.TripleCatch if len(table[0]) == 3 else rc.Trellis
    rates = ("birth_rate", "death_rate")
    check(lambda priors: model(*table, priors=priors), table, rates, size_prior, (birth_prior, death_prior), **fineness)


@settings(max_examples=12)
@given(tables(), SIZE_PRIORS)
def test_trellis(table, size_prior):
    check_trellis(table, size_prior)


@settings(max_examples=6)
@given(tables(), SIZE_PRIORS, RATE_PRIORS, RATE_PRIORS)
def test_trellis_under_priors_on_the_rates(table, size_prior, birth_prior, death_prior):
    check_trellis(table, size_prior, birth_prior, death_prior)


@st.composite
def series(draw):
    """The days from day 0, and for each a number of animals and the recaptures."""
    lags = sorted(draw(st.sets(st.integers(1, 8), min_size=2, max_size=4)))
    animals = [draw(st.integers(1, 12)) for _ in lags]
    return lags, animals, [draw(st.integers(0, min(each, 2))) for each in animals]


@settings(max_examples=30)
@given(series(), st.integers(0, 12), SIZE_PRIORS, RATE_PRIORS)
def test_jackson_negative(releases, unmarked, size_prior, rate_prior):
    lags, marked, found = releases
    caught, none = sum(found) + unmarked, [0] * len(lags)
    table = [*(-lag for lag in lags[::-1]), 0], [*none, caught], [*marked[::-1], 0], [*none, found[::-1]]
    make = lambda priors: rc.JacksonNegative(lags, marked, found, caught, priors=priors)  # noqa: E731
    check(make, table, ["death_rate"], size_prior, [rate_prior], panels=300, cells=400)


@settings(max_examples=30)
@given(series(), st.integers(2, 12), SIZE_PRIORS, RATE_PRIORS)
def test_jackson_positive(samples, marked, size_prior, rate_prior):
    lags, caught, found = samples
    table = [0, *lags], [0, *caught], [marked] + [0] * len(lags), [[], *([each] for each in found)]
    make = lambda priors: rc.JacksonPositive(lags, caught, found, marked, priors=priors)  # noqa: E731
    check(make, table, ["birth_rate"], size_prior, [rate_prior], panels=300, cells=400)


def test_a_range_prior_on_a_triple_catch_gives_every_posterior():
    check_trellis(MOTHS, Prior("uniform", 1000, 10_000))


def test_a_flat_prior_is_improper_when_the_first_size_and_the_death_rate_can_grow_together(codes):
    result = rc.TripleCatch(*EMPTY_CELLS, priors={"N": "flat"}).fit()
    assert "improper-posterior" in codes(result)
    assert not [row for row in result.estimates if row.method == "posterior"]
    check_trellis(EMPTY_CELLS, SCALE)


@pytest.mark.parametrize("prior", ["lognormal(1e25, 0.002)", (1e25, 1.001e25)])
def test_a_tight_prior_on_the_first_size_gives_what_fixing_it_would(prior):
    """Without recaptures the rates keep their priors, so the growth rate is Laplace."""
    found = rc.TripleCatch(*EMPTY_CELLS[:3], [[], [0], [0, 0]], priors={"N": prior}).posterior()
    assert_close("N[2]", found.cdf(1e25 * np.exp(5 * stats.laplace.ppf(LEVELS, scale=1 / 3))), LEVELS, TOLERANCE)


def test_a_rate_with_no_posterior_keeps_its_whole_range():
    solver, N = rc.TripleCatch(*MOTHS).analysis.solver, np.array([2000.0, 3000.0])
    without = solver._quadrature.of_size(1, lambda name: None)
    assert without.log_density(N) == pytest.approx(solver.marginals["N[2]"].log_density(N), abs=TOLERANCE)


def test_the_scale_prior_on_a_rate_is_improper_at_0(codes):
    assert "improper-posterior" in codes(rc.TripleCatch(*MOTHS, priors={"death_rate": "scale"}).fit())
