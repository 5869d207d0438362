"""Prints how well a plain `pm.sample` mixes on the statement of each model, as the table of docs/pymc.md."""

import logging
import time
from collections.abc import Iterator

import numpy as np

import recapture as rc
from recapture.inference.sampling.stack import az, pm
from recapture.models.examples import starter
from recapture.models.registry import MODELS


def surveys() -> Iterator[tuple[str, rc.Model | rc.Groups]]:
    for name in MODELS:
        yield f"`{name}`", starter(name)
    yield "`mh-beta`, the cottontails", rc.dataset("cottontails")
    pools = {"upper": rc.Removal([60, 25, 9]), "middle": rc.Removal([9, 4, 3]), "lower": rc.Removal([90, 41, 15])}
    yield "Three removal sites, pooled", rc.Groups(pools, hierarchical=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # PyMC's commentary
    print("| Model | Effective size of N | CPU seconds |\n|---|---|---|")
    for label, model in surveys():
        start = time.process_time()
        with model.pymc("textbook"):
            N = pm.sample(chains=4, cores=1, random_seed=1, progressbar=False)["posterior"]["N"].values
        worst = min(az.ess(each) for each in np.moveaxis(np.atleast_3d(N), -1, 0))
        print(f"| {label} | {round(worst, -2):,.0f} | {time.process_time() - start:.0f} |", flush=True)
