"""Evidence for `bowden`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import stats

from recapture.inference.results import Json
from recapture.models.examples import dataset
from recapture.models.resight.bowden import Bowden
from recapture.validation import claims, count_tests
from recapture.validation.evidence import LEVEL, Calibration, Evidence, Example, Known, KnownTest, ample, sparse
from recapture.validation.families import SHARE, SIZE, UNIFORM
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import bernoulli, choose


def _negative_binomial(k: np.ndarray | int, mean: float, shape: float) -> float:
    return float(np.sum(choose(k + shape - 1, k))) + bernoulli(k, k + shape, mean / (mean + shape))


def _example(label: str, counts: np.ndarray, unmarked: int, unread: int = 0, rule: str = "white") -> Example:
    T = len(counts)

    def likelihood(N: float, rate: float, heterogeneity: float) -> float:
        """With unread marks, the counts are taken given their sum, and all marked sightings stand for that sum."""
        shape = 1 / heterogeneity - 1
        read, every = (_negative_binomial(counts.sum() + more, T * rate, T * shape) for more in (0, unread))
        others = _negative_binomial(unmarked, (N - T) * rate, (N - T) * shape)
        return _negative_binomial(counts, rate, shape) - read + every + others

    def known(found: PyMCLikelihood) -> Iterator[Known]:
        if not unread:
            yield from (_bowden(counts, unmarked), _bootstrap(counts, unmarked, rule))

    def tests(found: PyMCLikelihood) -> Iterator[KnownTest]:
        def chances(mean: float, shape: float) -> np.ndarray:
            return stats.nbinom.pmf(np.arange(200), shape, shape / (mean + shape))

        read = counts.sum() / (counts.sum() + unread)
        fitted = [found.value("rate") * read, 1 / found.value("heterogeneity") - 1]
        tallied = count_tests.multinomial(np.bincount(counts, minlength=200), chances, fitted)
        yield count_tests.pearson("sighting-frequencies", tallied)

    model = Bowden(counts.tolist(), unmarked, unidentified=unread, stopping_rule=rule)
    priors = {"rate": "scale", "heterogeneity": UNIFORM}
    example = Example(label, model, likelihood, known=known, has_power_tail=not unread, tests=tests, priors=priors)
    return replace(example, headline=("N", "posterior"))


def _bowden(counts: np.ndarray, unmarked: int) -> Known:
    T, mean = len(counts), counts.mean()
    s2 = ((counts - mean) ** 2).sum() / T
    N = ((unmarked + counts.sum()) / mean + s2 / mean**2) / (1 + s2 / (T * mean**2))
    se = math.sqrt(N**2 * (1 / T - 1 / N) * s2 / mean**2 / (1 + s2 / (T * mean**2)) ** 2)
    lower, upper = np.exp(stats.t.interval(LEVEL, T - 1, math.log(N), se / N))
    return Known("N", "bowden", "White 1996, Bowden's estimator", N, se, lower, upper, "log-t")


def _bootstrap(counts: np.ndarray, unmarked: int, rule: str) -> Known:
    """A Markov chain on the running total, which White keeps only if it lands on the unmarked sightings exactly."""
    totals = np.arange(unmarked + 1)
    move = (totals[:-1, None, None] + counts == totals[:, None]).mean(axis=-1)
    state, landed = np.eye(1, unmarked)[0], []
    for _ in range(200):
        *short, exact = state @ move
        passed = state @ (totals[:-1, None] + counts > unmarked).mean(axis=-1)
        state = np.array(short)
        landed.append(exact if rule == "white" else exact + passed)
    N = stats.rv_discrete(values=(len(counts) + 1 + np.arange(200), landed / np.sum(landed)))
    figures = N.xk[N.pk.argmax()], N.std(), N.ppf((1 - LEVEL) / 2), N.ppf((1 + LEVEL) / 2)
    return Known("N", "minta-mangel", "White 1996, as a Markov chain", *figures, "bootstrap")


def examples() -> Iterator[Example]:
    counts = np.array(dataset("badger-counts").data["counts"])
    yield _example("badgers", counts, 39)
    yield _example("with unread marks", counts, 139, unread=9)
    yield replace(_example("original stopping rule", counts, 39, rule="original"), is_sampled=False)


def surveyed(drawn: Mapping[str, Json]) -> Bowden:
    priors = SIZE | {"rate": "gamma(6, 3)", "heterogeneity": SHARE}
    return Bowden(drawn["counts"], drawn["unmarked"], priors=priors)


EVIDENCE = Evidence(
    "bowden",
    examples,
    designs=(
        *sparse(200, marked=[5, 10], sightings=[150, 1000], heterogeneity=[0.05, 0.5]),
        *ample(400, marked=60, sightings=[800, 4000], heterogeneity=[0.02, 0.4]),
    ),
    calibration=Calibration(surveyed, {"counts": [1] * 12, "unmarked": 100}),
    long_studies=claims.whites_claims("bowden"),
    runs=300,
)
