"""Evidence for `lists`."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations, product

import numpy as np
from scipy import optimize, special, stats

from recapture.inference.results import Json
from recapture.models.lists.lists import Lists
from recapture.validation import departures, textbook
from recapture.validation.batches import Values
from recapture.validation.evidence import (
    LEVEL,
    Calibration,
    Evidence,
    Example,
    Known,
    KnownTest,
    ample,
    sparse,
)
from recapture.validation.families import SHARE
from recapture.validation.pymc_likelihood import PyMCLikelihood

_NAMES = "ABCD"
_CELLS = np.array(list(product((0, 1), repeat=4)))  # the first is of no list
_COUNTS = np.array([30, 41, 0, 52, 9, 12, 0, 66, 8, 17, 0, 24, 3, 6, 0])  # made up; C and D never overlap
_SEEN = int(_COUNTS.sum())
Pair = tuple[int, int]


def _together(pairs: Sequence[Pair]) -> np.ndarray:
    return np.array([_CELLS[:, i] * _CELLS[:, j] for i, j in pairs]).reshape(-1, len(_CELLS)).T


def _likelihood(is_dependent: bool, N: float, p: np.ndarray, interaction: np.ndarray | None = None) -> float:
    odds = np.where(_CELLS, p / (1 - p), 1).prod(axis=1)
    if is_dependent:
        odds *= np.exp(_together([(0, 1)]) @ np.ravel(np.asarray(interaction))) * (1 - _together([(2, 3)])[:, 0])
    return float(textbook.choose(N, _SEEN) + special.xlogy([N - _SEEN, *_COUNTS], odds / odds.sum()).sum())


def _poisson_fit(pairs: Sequence[Pair]) -> tuple[float, np.ndarray, int]:
    """The deviance, the fitted counts and the degrees of freedom."""
    is_kept = _together([pair for pair in pairs if pair == (2, 3)]).sum(axis=1)[1:] == 0
    design = np.column_stack([np.ones(16), _CELLS, _together([pair for pair in pairs if pair != (2, 3)])])[1:][is_kept]
    counts = _COUNTS[is_kept]
    start = np.linalg.lstsq(design, np.log(counts + 0.5))[0]
    fitted = np.exp(design @ optimize.fsolve(lambda x: (counts - np.exp(design @ x)) @ design, start, xtol=1e-11))
    return 2 * special.xlogy(counts, counts / fitted).sum(), fitted, len(design) - len(design.T)


def _tests(pairs: Sequence[Pair], _: PyMCLikelihood) -> Iterator[KnownTest]:
    deviance, fitted, df = _poisson_fit(pairs)
    each = [stats.poisson(mean).expect(lambda k, m=mean: 2 * special.xlogy(k, k / m), ub=300) for mean in fitted]
    scale = max(np.where(fitted > 30, 1, each).mean(), 1)
    yield KnownTest("deviance", "SciPy's root of the scores", deviance, df, stats.chi2.sf(deviance / scale, df))
    gains = [deviance - _poisson_fit([*pairs, (i, j)])[0] for i, j in combinations(range(4), 2) if (i, j) not in pairs]
    yield KnownTest("worst-pair", "the same", max(gains), 1, min(len(gains) * stats.chi2.sf(max(gains), 1), 1))


def _known(is_dependent: bool, found: PyMCLikelihood) -> Iterator[Known]:
    likelihood = partial(_likelihood, is_dependent)
    yield from textbook.conditional(found, likelihood, _SEEN)
    if is_dependent:
        given, source = textbook.given_seen(found, likelihood, _SEEN), "an independent likelihood, given capture"
        value, se = (each(lambda values: values["interaction"][:, 0]) for each in (given.value, given.se))
        yield Known("interaction[A:B]", "conditional-mle", source, value, se, *stats.norm.interval(LEVEL, value, se))
        yield Known("interaction[C:D]", "conditional-mle", "Chan, Silverman & Vincent 2021", -np.inf)


def _by_name(values: Values) -> Values:
    found = {f"p[{name}]": own for name, own in zip(_NAMES, values["p"].T)}
    return found | ({"interaction[A:B]": values["interaction"][:, 0]} if "interaction" in values else {})


def examples() -> Iterator[Example]:
    for label, pairs in (("independent", []), ("one pair dependent, and one disjoint", [(0, 1), (2, 3)])):
        model = Lists(_CELLS[1:], _COUNTS.tolist(), interactions=[f"{_NAMES[i]}:{_NAMES[j]}" for i, j in pairs])
        likelihood, known = partial(_likelihood, bool(pairs)), partial(_known, bool(pairs))
        priors = {"p": "beta(0.25, 1)", "interaction": "normal(0, 2)"}
        yield Example(label, model, likelihood, _by_name, known, False, partial(_tests, pairs), priors=priors)


def surveyed(drawn: Mapping[str, Json]) -> Lists:
    """There are so many cases that no two lists are ever disjoint."""
    cells = ["100", "010", "110", "001", "101", "011", "111"]
    priors = {"N": (800, 1600), "p": SHARE, "interaction": "normal(0, 0.4)"}
    return Lists(cells, drawn["counts"], interactions="A:B", priors=priors)


EVIDENCE = Evidence(
    "lists",
    examples,
    designs=(
        *sparse(60, occasions=[2, 3], p=[0.15, 0.5]),
        *sparse(1000, occasions=8, p=0.02),
        *sparse(200, occasions=3, p=0.15, interaction=[-2.0, 1.0]),
        *ample(1000, occasions=[3, 6], p=0.2, interaction=[0.0, 1.0]),
    ),
    calibration=Calibration(surveyed, {"counts": [20] * 7}),
    departures=(departures.closed("the logit of p has an SD of 1 among cases", N=1000, p=(0.25,) * 4, spread=1.0),),
    runs=300,
)
