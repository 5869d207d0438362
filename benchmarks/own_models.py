"""Four models of a user's own, each as a whole process against importing PyMC. The flights and the sites are made up.

`python own_models.py NAME` fits one, and prints its result.
"""

import sys

import numpy as np
import pymc as pm

import recapture as rc
from recapture.distributions import FirstCaptures, Scale


def walk() -> rc.Result:
    """Ten years of flights, with the log of N under a random walk."""
    rng, truth = np.random.default_rng(1), np.round(300 * np.exp(-0.06 * np.arange(10))).astype(int)
    flights = [rc.JHE(30, rng.binomial(30, 0.3, 4), rng.binomial(N - 30, 0.3, 4)) for N in truth]
    with pm.Model(coords={"year": range(2011, 2021)}) as model:
        steps = pm.Normal("growth", 0, 0.2) + pm.HalfNormal("sigma", 0.2) * pm.Normal("z", shape=9)
        logs = pm.Normal("first", 5.7, 1) + pm.math.concatenate([[0.0], steps.cumsum()])
        N = pm.Deterministic("N", pm.math.exp(logs), dims="year")
        for year, survey in enumerate(flights):
            survey.include(f"year{year}", N=N[year])
    return rc.fit(model, "N[2020]", seed=1)


def sites() -> rc.Result:
    """Three removal passes at each of 200 sites, with N regressed on habitat."""
    rng = np.random.default_rng(1)
    habitat = rng.normal(size=200)
    truth = rng.negative_binomial(5, 5 / (5 + np.exp(3 + 0.5 * habitat)))
    catches = rng.multinomial(truth, [0.5, 0.25, 0.125, 0.125])[:, :3]
    with pm.Model(coords={"site": range(1, 201)}) as model:
        mean = pm.math.exp(pm.Normal("intercept", 3, 2) + pm.Normal("slope", 0, 1) * habitat)
        N = pm.NegativeBinomial("N", mu=mean, alpha=pm.Exponential("dispersion", 0.1), dims="site")
        FirstCaptures("catches", N, pm.Beta("p", 1, 1) * np.ones(3), observed=catches)
        pm.Deterministic("total", N.sum())
    return rc.fit(model, "total", seed=1)


def dippers() -> rc.Result:
    """The dippers, with a flood and a random year in their survival."""
    with pm.Model() as model:
        year = pm.HalfNormal("sigma", 0.5) * pm.Normal("year", shape=6)
        logit = pm.Normal("usual", 0, 1.5) + pm.Normal("flood", 0, 1) * np.array([0, 1, 1, 0, 0, 0]) + year
        rc.dataset("dippers").include("dippers", survival=pm.math.invlogit(logit))
    return rc.fit(model, "dippers::N[7]", seed=1)


def eagles() -> rc.Result:
    """The eagles and three flights, which share N."""
    with pm.Model() as model:
        N = Scale("N", start=100)
        rc.dataset("eagles").include("eagles", N=N)
        rc.JHE(10, [3, 2, 4], [14, 11, 13]).include("flights", N=N)
    return rc.fit(model, seed=1)


MODELS = {each.__name__: each for each in (walk, sites, dippers, eagles)}

if __name__ == "__main__":
    result = MODELS[sys.argv[1]]()
    print(result)
    sys.exit(0 if result.diagnostics and result.diagnostics.converged else "The draws did not converge.")
