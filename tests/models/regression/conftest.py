import numpy as np
import pandas as pd
import pytest

import recapture as rc
from recapture.validation.lifetimes import simulate_histories


@pytest.fixture(scope="session")
def dippers():
    """Makes a model of the dippers' table, with the years of the flood."""
    table = {name: rc.dataset("dippers").description.record["arguments"][name] for name in ("caught", "recaptures")}
    years = {"year": range(1981, 1988), "flood": [0, 1, 1, 0, 0, 0, 0]}
    return lambda model=rc.CJS, **more: model(**table, released=table["caught"], **{"occasion_data": years} | more)


@pytest.fixture(scope="session")
def voles():
    """Made-up histories of six occasions, in which females survive better. Weight has no effect."""
    rng = np.random.default_rng(2)
    parts = [simulate_histories(rng, [90, 40, 40, 40, 40, 40], survival, 0.55, [1] * 6) for survival in (0.8, 0.55)]
    frame = pd.DataFrame({"ch": ["".join(map(str, row)) for row in np.vstack(parts)]})
    return frame.assign(sex=np.repeat(["F", "M"], list(map(len, parts))), weight=rng.normal(30, 4, len(frame)).round())
