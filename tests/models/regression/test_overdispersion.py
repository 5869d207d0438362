"""c-hat must reach a user's own model, as it does our fits."""

import numpy as np
import pymc as pm
import pytest

import recapture as rc
from recapture.validation.lifetimes import histories_of

TABLE = rc.dataset("dippers").analysis.survey.table
COUNTS = {name: getattr(TABLE, name) for name in ("caught", "released", "recaptures")}


@pytest.mark.parametrize(
    "data",
    [COUNTS, pytest.param({"histories": histories_of(TABLE)}, marks=pytest.mark.slow)],
    ids=["table", "histories"],
)
@pytest.mark.parametrize("kind", [rc.CJS, pytest.param(rc.JollySeber, marks=pytest.mark.slow)])
def test_an_included_survey_has_its_variances_multiplied(kind, data):
    def error(c_hat):
        with pm.Model() as model:
            kind(**data, capture="~ 1", c_hat=c_hat).include("d")
        general = rc.fit(model, "d::survival", seed=1, draws=50)
        return general["d::survival", "mle"].se

    assert error(4) == pytest.approx(np.sqrt(4) * error(1), rel=1e-3)
