"""Evidence for `petersen`. In Bailey's notation, r of the a marked animals were in a sample of n."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import stats

from recapture.inference.results import Json
from recapture.models.simple.petersen import Petersen
from recapture.validation import enumeration, least_effort, prior_families, ranges, textbook
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, Known, RandomSurveys, ample, sparse
from recapture.validation.families import SIZE_PRIOR
from recapture.validation.maximum import Maximum
from recapture.validation.textbook import bernoulli

_SAMPLING = ("binomial", "hypergeometric", "inverse")


def _direct(a: int, n: int, r: int, sampling: str, maximum: Maximum) -> Iterator[Known]:
    """Yield the closed forms for a sample of fixed size."""
    if r and sampling == "binomial" and a * n / r > a + (n > r):  # elsewhere the maximum is at the least N
        x = a * n / r
        yield Known("N", "mle", "Bailey 1951 (2.4), (2.6)", x, x * math.sqrt(1 / r - 1 / n))
    (lower, upper), share = maximum.limits("N"), r / n
    figures = share / a, stats.binom.std(n, share) / (a * n), 1 / upper, 1 / lower
    yield Known("1/N", "mle", "Bailey 1951, section 2a", *figures, "profile")
    # Each adjusted estimate has an unbiased variance: its square, less an unbiased estimate of the square of N.
    x = a * (n + 1) / (r + 1)
    yield Known("N", "bailey", "Bailey 1951 (2.8), (2.13)", x, math.sqrt(x * (x - a * (n + 2) / (r + 2))))
    if r <= a:
        yield _chapman(a, n, r, maximum.level)


def _chapman(a: int, n: int, r: int, level: float) -> Known:
    """Return Chapman's estimate, with Sadinle's transformed logit interval."""
    y = Fraction((a + 1) * (n + 1), r + 1)  # estimates N + 1; exact, since its variance may be exactly 0
    se, N = math.sqrt(y**2 + y - y * (a + 2) * (n + 2) / (r + 2)), float(y - 1)
    table = np.array([r, a - r, n - r, 0]) + 0.5
    table[3] = table[1] * table[2] / table[0]  # at an odds ratio of 1, whose log has Woolf's variance
    lower, upper = stats.lognorm.interval(level, math.sqrt((1 / table).sum()), a + n - r - 0.5, table[3])
    if r:  # Clopper and Pearson's limit of the marked share caps the upper limit
        upper = min(upper, a / stats.binomtest(r, n).proportion_ci(level).low)
    lower, upper = min(max(lower, a + n - r), N), max(upper, N)
    return Known("N", "chapman", "Chapman's factorial moments; Sadinle 2009", N, se, lower, upper, "transformed-logit")


def _inverse(a: int, n: int, r: int, _: Maximum) -> Iterator[Known]:
    """Yield the closed forms for inverse sampling, which stops at r recaptures."""
    N = a + n - r
    while (N + 1 - a) * (N + 1 - n) >= (N + 1) * (N + 1 - a - n + r):  # the likelihood at N + 1 is no lower
        N += 1
    yield Known("N", "integer-mle", "the ratio of hypergeometric chances", N)
    x, scale = n * (a + 1) / r - 1, (a + 1) / r
    reached = stats.beta(r, a - r + 1)  # the share of the population caught; the unmarked catch is binomial in it
    variance = (x - a) * (reached.mean() - reached.moment(2)) + (x - a) ** 2 * reached.var()
    yield Known("N", "inverse-unbiased", "Bailey 1951 (2.27), and the beta-binomial", x, scale * math.sqrt(variance))


def _example(a: int, n: int, r: int, sampling: str) -> Example:
    def likelihood(N: float) -> float:
        return bernoulli(r, n, a / N) if sampling == "binomial" else textbook.hypergeometric(N, a, r, n - r)

    known = partial(_inverse, a, n, r) if sampling == "inverse" else partial(_direct, a, n, r, sampling)
    N = ranges.size(a + (n > r if sampling == "binomial" else n - r), a * n / (r + 1))
    return Example(sampling, Petersen(a, n, r, sampling=sampling), likelihood, known=known, parameters={"N": N})


def examples() -> Iterator[Example]:
    """Return an example of each kind of sampling, with recaptures that are few enough for the prior to matter."""
    return (_example(80, 100, 7, sampling) for sampling in _SAMPLING)


def random_survey(draw: Draw) -> Example | None:
    sampling, a, n = draw.option("sampling", _SAMPLING), draw.count(5, 120), draw.count(5, 120)
    most = n if sampling == "binomial" else min(a, n)
    choices = {"none": 0, "few": draw.count(1, 3), "some": draw.count(1, most), "nearly all": most - draw.count(1, 2)}
    r = (choices | {"all": most})[draw.option("recaptures", [*choices, "all"])]
    return _example(a, n, max(r, int(sampling == "inverse")), sampling)


def calibration_model(drawn: Mapping[str, Json]) -> Petersen:
    return Petersen(20, 30, drawn["recaptured"], priors=SIZE_PRIOR)


EVIDENCE = Evidence(
    "petersen",
    examples,
    designs=(
        *sparse(1000, marked=[20, 60], caught=[30, 60, 120]),
        *sparse(60, marked=[10, 50], caught=[15, 50], sampling="hypergeometric"),
        *sparse(1000, marked=60, recaptured=[2, 5], sampling="inverse"),
        *ample(1000, marked=[250, 700], caught=250, sampling=["binomial", "hypergeometric", "inverse"], recaptured=50),
        *ample(100_000, marked=3000, caught=3000),
    ),
    random_surveys=RandomSurveys(random_survey, 36),
    calibration=CalibrationDesign(calibration_model, {"recaptured": 5}),
    studies=(
        enumeration.direct_sampling,
        enumeration.inverse_sampling,
        prior_families.on_a_size,
        least_effort.of_petersen,
    ),
)
