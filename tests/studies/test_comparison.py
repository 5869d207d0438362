import numpy as np
import pytest
from scipy import special

import recapture as rc
from recapture.studies.surveys import Plan

COTTONTAILS = {"frequencies": [43, 16, 8, 6, 0, 2, 1], "occasions": 18}


def test_models_that_fit_alike_and_disagree_are_named():
    found = rc.compare([model(**COTTONTAILS) for model in (rc.M0, rc.MhBeta, rc.MhMixture)])
    message = next(w.message for w in found.warnings if w.code == "models-disagree")
    assert "mh-beta 253" in message
    assert "mh-mixture 135" in message
    assert found.models[-1].model == "m0"
    assert found.average.upper == np.inf


def test_the_family_finds_a_trap_response():
    model = Plan.of("mb", 400, {"response": 4}, None).survey(np.random.default_rng(1))[0]
    found = rc.compare(model.analysis.survey)
    assert sum(row.weight for row in found.models if row.model in ("mb", "mtb", "mbh", "mtbh")) > 0.999
    assert found.average.lower < 400 < found.average.upper


def test_all_models_share_one_likelihood_scale():
    model = Plan.of("mt", 150, {}, None).survey(np.random.default_rng(1))[0]
    rows = rc.compare([model, rc.Huggins(model.analysis.survey, effects="time")]).models
    assert rows[0].aicc == pytest.approx(rows[1].aicc, abs=1e-4)


def test_loo_matches_leaving_each_animal_out():
    f, t, p = np.array([25, 22, 13, 5, 1, 2]), 6, np.linspace(0.001, 0.999, 2000)[:, None]
    k = np.arange(1, t + 1)
    each = k * np.log(p) + (t - k) * np.log1p(-p) - np.log1p(-((1 - p) ** t))
    exact = f @ (special.logsumexp(each @ f) - special.logsumexp((each @ f)[:, None] - each, axis=0))
    found = rc.compare([rc.M0(frequencies=f, occasions=t)], mcmc=True, seed=1)
    assert found.models[0].loo == pytest.approx(exact, abs=0.15)


def test_fits_to_different_data_are_refused():
    with pytest.raises(rc.InputError, match="different data"):
        rc.compare([rc.M0(**COTTONTAILS), rc.MhBeta(frequencies=[40, 16, 8], occasions=18)])
    with pytest.raises(rc.InputError, match="different data"):
        rc.compare([rc.Mt(["110", "001"]), rc.Mb(["101", "010"])])
