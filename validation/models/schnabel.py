"""Evidence for `schnabel`."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import optimize, stats

from recapture.inference.results import Json
from recapture.models.simple.schnabel import Schnabel
from recapture.validation.departures import SHY, TURNOVER, UNEQUAL
from recapture.validation.evidence import LEVEL, Calibration, Evidence, Example, Known, ample, sparse
from recapture.validation.families import SIZE
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import bernoulli


def _example(label: str, caught: list[int], recaptured: list[int]) -> Example:
    n, r = np.array(caught), np.array(recaptured)
    a = np.cumsum(n - r) - (n - r)

    def known(found: PyMCLikelihood) -> Iterator[Known]:
        root = optimize.brentq(lambda x: ((n - r) * a / (x - a)).sum() - r.sum(), a.max() + 1, 1e6)
        yield Known("N", "mle", "Bailey 1951, after (2.4)", root)
        R, effort = r.sum(), a @ n
        if R < 50:
            fewest, most = stats.chi2.ppf([(1 - LEVEL) / 2, (1 + LEVEL) / 2], [2 * R, 2 * R + 2]) / 2
        else:
            fewest, most = stats.norm.interval(LEVEL, R, math.sqrt(R))
        figures = effort / R, effort / R / math.sqrt(R), effort / most, effort / fewest
        yield Known("N", "schnabel", "limits of a Poisson count", *figures, "poisson" if R < 50 else "normal")

        weight = np.sqrt(n[1:])
        [slope], [residual] = np.linalg.lstsq((weight * a[1:])[:, None], weight * r[1:] / n[1:])[:2]
        se = math.sqrt(residual / (len(weight) - 1)) / np.linalg.norm(weight * a[1:])
        low, high = stats.t.interval(LEVEL, len(weight) - 1, slope, se)
        figures = 1 / slope, se / slope**2, 1 / high, 1 / low
        yield Known("N", "schumacher-eschmeyer", "weighted least squares", *figures, "reciprocal-t")

    return Example(label, Schnabel(caught, recaptured, returned=caught), lambda N: bernoulli(r, n, a / N), known=known)


def examples() -> Iterator[Example]:
    yield _example("few recaptures", [20, 25, 18, 22, 30], [0, 1, 2, 2, 6])
    yield _example("many recaptures", [120, 150, 90, 130], [0, 20, 25, 48])


def surveyed(drawn: Mapping[str, Json]) -> Schnabel:
    return Schnabel([15, 20, 20], [0, *drawn["recaptured"]], marked=[0, 15, 33], priors=SIZE)


EVIDENCE = Evidence(
    "schnabel",
    examples,
    designs=(
        *sparse(1000, occasions=[3, 6], p=[0.015, 0.03]),
        *sparse(50, occasions=5, p=[0.1, 0.6]),
        *ample(1000, occasions=8, p=[0.04, 0.1]),
        # The likelihood takes each sample as with replacement, so it is conservative for one as large as this.
        *sparse(1000, occasions=8, p=0.3),
        *ample(3000, occasions=20, p=0.01),
    ),
    calibration=Calibration(surveyed, {"recaptured": [2, 4]}),
    departures=(UNEQUAL, SHY, TURNOVER),
)
