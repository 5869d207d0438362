import numpy as np
import pytest
from scipy import signal, special, stats

import recapture as rc
from recapture.studies import separate


def removal_sites(groups, mean_size):
    rng = np.random.default_rng(1)
    sizes, p = rng.poisson(mean_size, groups), special.expit(rng.normal(-0.4, 0.3, (groups, 1)))
    catches = rng.multinomial(sizes, np.hstack([p * (1 - p) ** np.arange(3), (1 - p) ** 3]))[:, :3]
    return {f"site {i}": rc.Removal(row) for i, row in enumerate(catches)}, sizes


def test_total_and_ratio_of_separate_fits_by_direct_sums():
    N = np.arange(1, 1500)
    counts = {"a": (40, 50, 22), "b": (60, 70, 25)}
    a, b = (special.softmax(stats.binom.logpmf(r, n, np.minimum(m / N, 1)) - np.log(N)) for m, n, r in counts.values())
    result = rc.Groups({label: rc.Petersen(*each) for label, each in counts.items()}).fit()
    total, ratio = result["N_total", "posterior"], result["N_ratio", "posterior", "b / a"]
    assert [total.lower, total.value, total.upper] == list(
        2 + np.searchsorted(np.convolve(a, b).cumsum(), [0.025, 0.5, 0.975])
    )
    assert np.outer(b, a)[N[:, None] / N <= ratio.upper].sum() == pytest.approx(0.975, abs=2e-4)
    assert "prior-sensitive" not in {w.code for w in result.warnings}


def test_a_total_of_many_long_tails_is_flagged():
    result = rc.Groups(removal_sites(40, 60)[0]).fit()
    assert any(w.code == "prior-sensitive" and w.group is None for w in result.warnings)


@pytest.mark.slow
def test_two_hundred_groups_are_pooled():
    sites, sizes = removal_sites(200, 60)
    result = rc.Groups(sites, hierarchical=True).fit(seed=1)
    rows, total = [result["N", "mcmc", label] for label in sites], result["N_total", "mcmc"]
    assert result.diagnostics.converged
    assert np.mean([row.lower <= N <= row.upper for row, N in zip(rows, sizes)]) > 0.9
    assert abs(total.value - sizes.sum()) < total.upper - total.lower


@pytest.mark.slow
@pytest.mark.parametrize(
    "sites",
    [
        [rc.Removal([30, 14, 6]), rc.Removal([3, 2, 0]), rc.Removal([0, 0, 0])],
        [rc.Petersen(30, 40, 12), rc.Petersen(6, 9, 2), rc.Petersen(5, 3, 3)],
        [rc.M0(frequencies=[20, 9, 3], occasions=4), rc.M0(frequencies=[5, 1], occasions=3)],
    ],
    ids=lambda sites: sites[0].name,
)
def test_summing_the_sizes_out_changes_nothing(sites, monkeypatch):
    def sizes():
        groups = rc.Groups(dict(zip("abc", sites)), hierarchical=True)
        return groups.fit(seed=1, draws=2500).draws["posterior"]["N"].values

    first = sizes()
    monkeypatch.setattr("recapture.studies.hierarchy_solver.PooledSolver.collapsed", lambda _: None)
    second = sizes()
    for i in range(len(sites)):
        assert stats.ks_2samp(first[..., i].ravel(), second[..., i].ravel()).statistic < 2.2 * np.sqrt(2 / 2000)


def test_the_hierarchy_is_a_pymc_model():
    model = rc.Groups(removal_sites(3, 60)[0], hierarchical=True).pymc()
    assert model.coords["group"] == ("site 0", "site 1", "site 2")
    assert {"N", "N_total", "p", "mu", "sigma"} <= set(model.named_vars)


def test_other_models_cannot_be_pooled():
    with pytest.raises(rc.InputError, match="fits groups only separately"):
        rc.Groups({"a": rc.dataset("tsetse"), "b": rc.dataset("tsetse")}, hierarchical=True)


def test_the_total_of_many_groups_allows_for_their_biases():
    """Each Petersen estimate is about 8% too high here, which over 20 sites is more than the total's error."""
    rows = {r: rc.Petersen(60, 60, r).fit()["N", "mle"] for r in range(1, 30)}
    surveys = np.random.default_rng(1).binomial(60, 0.2, (400, 20)).clip(1)
    limits = np.array([separate._limits_of_sum([rows[r] for r in each], 0.95) for each in surveys])
    assert np.mean((limits[:, 0] <= 6000) & (limits[:, 1] >= 6000)) > 0.93


def test_totals_that_drift_apart_are_a_serious_warning():
    result = rc.Groups({str(site): rc.Removal([56, 17, 5]) for site in range(25)}).fit()
    assert [each.code for each in result.warnings if each.serious] == ["prior-sensitive"]


def test_the_total_of_many_groups_by_plain_convolution():
    sites, N = removal_sites(37, 300)[0], np.arange(20_000)
    mass = np.ones(1)
    for site in sites.values():
        mass = signal.convolve(mass, site.posterior().density(N))[: len(N)]
    total = rc.Groups(sites).fit()["N_total", "posterior"]
    assert [total.lower, total.value, total.upper] == list(np.searchsorted(mass.cumsum(), [0.025, 0.5, 0.975]))


def two_pools(of_first=None, of_second=None):
    return {"a": rc.Removal([7, 5, 4], priors=of_first), "b": rc.Removal([20, 9, 3], priors=of_second)}


@pytest.mark.slow
def test_a_prior_on_N_that_all_groups_share_is_used_in_pooling():
    shared = {"N": (55, 60)}
    sizes = rc.Groups(two_pools(shared, shared), hierarchical=True).fit(seed=1, draws=100).draws["posterior"]["N"]
    assert 55 <= sizes.min() <= sizes.max() <= 60


@pytest.mark.parametrize("use", ["fit", "pymc", "graph"])
@pytest.mark.parametrize(
    ("models", "priors", "says"),
    [
        (two_pools({"N": "lognormal(60, 0.05)"}), None, r"group a has its own prior lognormal\(60, 0.05\) on N"),
        (two_pools({"N": (1, 90)}, {"N": (1, 90)}), {"N": "scale"}, "one prior on N for all groups"),
        (two_pools(None, {"p": "beta(5, 5)"}), None, 'group b .* on p, .* "mu" and "sigma"'),
    ],
)
def test_any_other_prior_of_a_group_is_refused_in_pooling(models, priors, says, use):
    with pytest.raises(rc.InputError, match=says):
        getattr(rc.Groups(models, hierarchical=True, priors=priors), use)()


def test_many_groups_of_many_strata_show_their_labels_and_their_headlines():
    weeks = rc.Stratified(released=[50] * 13, recaptured=[6] * 13, unmarked=[100] * 13)
    assert "(13 values)" in " ".join(repr(rc.Groups({"a": weeks, "b": weeks})).split())
    result = rc.Groups(dict.fromkeys("abcdefg", weeks)).fit()
    assert result.headline.method == "corrected-mle"
    assert " N_total corrected-mle " in " ".join(str(result).split())
