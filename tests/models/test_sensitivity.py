"""A user's prior is judged by shifting and widening it. The data are made up."""

import numpy as np
import pytest
from scipy import special, stats

import recapture as rc
from recapture.inference import varied_priors
from recapture.inference.given_priors import as_prior
from recapture.inference.truncated_prior import TruncatedPrior

TEN_RECAPTURES = (100, 100, 10)  # alone, they put N at 1,000, from about 600 to 1,950
SMOOTH = ["normal(1000, 200)", "lognormal(1000, 0.2)", "gamma(25, 0.025)", "negativebinomial(1000, 25)"]


def warning(model, **options):
    return next((each for each in model.fit(**options).warnings if each.code == "prior-sensitive"), None)


def is_serious(model, **options):
    found = warning(model, **options)
    return found is not None and found.serious


@pytest.mark.parametrize(
    "prior",
    [
        *SMOOTH,
        *("lognormal(1300, 0.2)", "lognormal(1000, 3)", "truncatednormal(1000, 200, 500, 1500)", "halft(1, 1000)"),
        *("uniform(500, 2000)", "uniform(1, 1e6)", "loguniform(1, 1e12)", "gamma(0.001, 0.001)", "flat"),
    ],
)
def test_a_prior_that_agrees_with_the_data_raises_nothing(prior, codes):
    assert codes(rc.Petersen(*TEN_RECAPTURES, priors={"N": prior}).fit()) == {"untested", "assumptions"}


@pytest.mark.parametrize("prior", ["lognormal(1000, 0.02)", "poisson(1000)"])
def test_one_that_agrees_but_sets_the_interval_is_noted(prior):
    assert not warning(rc.Petersen(*TEN_RECAPTURES, priors={"N": prior})).serious


@pytest.mark.parametrize(
    "prior",
    [
        *("uniform(100, 1000)", "uniform(1200, 10000)", "uniform(900, 1100)", "uniform(1000, 1001)"),
        *("loguniform(100, 1200)", "truncatednormal(1000, 300, 1100, inf)"),
    ],
)
def test_a_bound_that_cuts_the_likelihood_is_serious(prior):
    found = warning(rc.Petersen(*TEN_RECAPTURES, priors={"N": prior}))
    assert found.serious
    assert "wider bounds on N" in found.message


def test_the_figures_in_the_warning_are_those_of_direct_sums():
    def upper_limit(most):
        N = np.arange(101, most + 1)
        return N[np.searchsorted(special.softmax(stats.binom.logpmf(10, 100, 100 / N)).cumsum(), 0.975)]

    found = warning(rc.Petersen(*TEN_RECAPTURES, priors={"N": (100, 1000)}))
    assert f"upper limit of {upper_limit(1000):,} moves to {upper_limit(1500):,}" in found.message


@pytest.mark.parametrize("prior", [*SMOOTH, "poisson(1000)", "halft(1, 1000)", "uniform(1, 1e6)"])
@pytest.mark.parametrize("counts", [(50, 40, 0), (5, 5, 0)], ids=str)
def test_without_recaptures_any_prior_is_serious(counts, prior):
    assert is_serious(rc.Petersen(*counts, priors={"N": prior}))


@pytest.mark.parametrize("prior", ["lognormal(400, 0.3)", "lognormal(3000, 0.1)"])
def test_a_prior_that_the_data_pull_against_is_serious(prior):
    assert is_serious(rc.Petersen(*TEN_RECAPTURES, priors={"N": prior}))


def test_a_narrow_prior_on_another_parameter_that_overrules_the_data_is_serious():
    found = warning(rc.Arnason(107, 7, 3, priors={"M": "normal(12, 1)", "N": (1, 5000)}))  # the data say 3 marks
    assert found.serious
    assert "a much wider prior on M" in found.message


def test_a_flat_prior_that_few_recaptures_leave_in_charge_is_serious():
    assert is_serious(rc.Petersen(50, 40, 2, priors={"N": "flat"}))


@pytest.mark.parametrize(
    "model",
    [
        rc.Removal([180, 115, 94, 60], priors={"p": "beta(300, 700)"}),
        rc.Removal([180, 115, 94, 60], priors={"p": "beta(30, 70)", "N": "lognormal(600, 0.03)"}),
        rc.JacksonPositive([1, 2, 3], [400] * 3, [40, 30, 24], marked=500, priors={"birth_rate": "flat"}),
        rc.Bowden([0, 1, 1, 2, 3, 5, 6, 9], 80, priors={"N": "lognormal(32, 0.3)"}),
    ],
    ids=lambda model: model.name,
)
def test_other_models_and_parameters_raise_no_false_alarm(model):
    assert not is_serious(model)


def test_a_bound_on_another_parameter_is_tried():
    assert "wider bounds on M" in warning(rc.Arnason(107, 7, 3, priors={"M": (10, 12)})).message


@pytest.mark.slow
@pytest.mark.parametrize(("prior", "serious"), [("lognormal(1000, 0.1)", False), ("uniform(1, 1000)", True)])
def test_a_posterior_that_is_drawn_is_judged_alike(prior, serious):
    """With a chance of a fifth in each week, 160 unmarked fish and 200 marks make a run of about 1,000."""
    model = rc.Stratified(released=[100, 100], recaptured=[20, 20], unmarked=[80, 80], priors={"N": prior})
    assert is_serious(model, mcmc=True, seed=1, draws=500) == serious


def test_the_plot_shows_the_same_priors():
    lines = rc.Petersen(*TEN_RECAPTURES, priors={"N": SMOOTH[1]}).plot("sensitivity").get_legend_handles_labels()[1]
    names = [label.partition(":")[0] for label in lines]
    assert names == ["this fit's prior", "a wider prior on N", "a lower prior on N", "a higher prior on N"]


def test_the_plot_keeps_the_priors_that_matter_most():
    histories = ["1100", "0110", "1010", "0001", "1000", "0111", "1001", "0100"] * 4
    model = rc.Mb(histories, priors={"c": "beta(4, 6)", "p": "beta(4, 6)", "N": "lognormal(36, 0.05)"})
    labels = " ".join(model.plot("sensitivity").get_legend_handles_labels()[1])
    assert "a higher prior on N" in labels  # the last of seven; c has no bearing on N


@pytest.mark.parametrize("text", [*SMOOTH, "poisson(1000)", "beta(30, 70)"])
def test_each_family_is_moved_as_far_as_is_asked(text):
    def mean_and_sd(prior):
        drawn = TruncatedPrior(prior, is_count=False).draw(np.random.default_rng(1), (20_000,))
        return drawn.mean(), drawn.std()

    prior = as_prior(text)
    mean, sd = mean_and_sd(prior)
    assert mean_and_sd(varied_priors.shifted(prior, 0.5))[0] == pytest.approx(mean + 0.5 * sd, abs=0.05 * sd)
    assert mean_and_sd(varied_priors.widened(prior, 1.5))[1] == pytest.approx(1.5 * sd, rel=0.05)
