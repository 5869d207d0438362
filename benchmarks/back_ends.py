"""Our way of running a PyMC model, against PyMC's own two, each with nothing compiled beforehand."""

import tempfile
from collections.abc import Iterator

from timing import Row, faster, python, seconds, within

SCRIPT = """
import os
os.environ.update(PYTENSOR_FLAGS="base_compiledir={folder}", NUMBA_CACHE_DIR="{folder}")
import time, recapture as rc, recapture.inference.sampling.mcmc
from recapture.inference.sampling.stack import pm
model, start = rc.dataset("{dataset}"), time.perf_counter()
{call}
print(time.perf_counter() - start)
"""
THROUGH_PYMC = "pm.sample(2500, tune=600, chains=4, model=model.pymc(), nuts_sampler='{}', progressbar=False)"
PLAIN = "pm.sample(model=model.pymc('textbook'), random_seed=1, progressbar=False)"


def from_cold(call: str, dataset: str = "cottontails") -> float:
    with tempfile.TemporaryDirectory() as folder:
        return float(python(["-c", SCRIPT.format(folder=folder, call=call, dataset=dataset)]).split()[-1])


def rows() -> Iterator[Row]:
    importing = seconds(lambda: python(["-c", "import pymc"]), 5)
    for dataset, target in (("eagles", 5), ("cottontails", 8)):
        yield within(f"Plain `pm.sample`, {dataset}", from_cold(PLAIN, dataset), importing, target)
    ours = from_cold("model.sample(seed=1)")
    for sampler, name in (("pymc", "PyMC's NUTS"), ("nutpie", "nutpie on Numba")):
        yield faster(f"First MCMC run, cottontails, against {name}", ours, from_cold(THROUGH_PYMC.format(sampler)), 1)
