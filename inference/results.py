"""The plain data that a fit returns: estimates, tests, warnings and diagnostics."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from xarray import DataTree

    from recapture.inference.posterior import Posterior

Json = Any  # plain lists, dicts, text and numbers

SCHEMA = 1  # the version of the JSON output
MAX_RHAT = 1.01
MIN_ESS = 1000


def _available(x: float | None) -> float | None:
    return None if x is None or math.isnan(x) else float(x)


@dataclass(frozen=True)
class Estimate:
    """The estimate of one quantity by one method. A figure that is not available is None.

    Attributes
    ----------
    quantity : str
        What is estimated, such as "N" or "p[2]".
    method : str
        How it is estimated: "mle", "posterior", "mcmc", or the name of another estimator.
    value : float or None
        The estimate. For a posterior, it is the median.
    se : float or None
        The standard error. For a posterior, it is the standard deviation.
    lower, upper : float or None
        The limits of the interval. A limit that the data do not set is infinite.
    interval : str or None
        The kind of interval, such as "profile" or "equal-tailed". It is None if there are no limits.
    group : str or None
        The label of the group that the estimate belongs to, if any.
    """

    quantity: str
    method: str
    value: float | None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    interval: str | None = None
    group: str | None = None

    def __post_init__(self) -> None:
        for name in ("value", "se", "lower", "upper"):
            object.__setattr__(self, name, _available(getattr(self, name)))
        if self.lower is None and self.upper is None:
            object.__setattr__(self, "interval", None)


@dataclass(frozen=True)
class Test:
    """The result of a test of an assumption.

    Attributes
    ----------
    name : str
        The name of the test.
    statistic : float
        The test statistic.
    df : int or None
        The degrees of freedom. It is None unless the statistic is chi-square.
    p : float or None
        The p-value, or None if it is not available.
    group : str or None
        The label of the group that was tested, if any.
    tail : str or None
        The tail of the statistic's distribution that p is from: "lower", "upper" or "both". It is None in a result
        that was saved without it.
    """

    __test__ = False  # not one for pytest to collect

    name: str
    statistic: float
    df: int | None
    p: float | None
    group: str | None = None
    tail: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", _available(self.p))


@dataclass(frozen=True)
class Caution:
    """A warning or a note about a fit.

    Attributes
    ----------
    code : str
        A fixed name for programs to read, such as "poor-fit".
    message : str
        What it means, and what to do.
    group : str or None
        The label of the group that it concerns, if any.
    serious : bool
        If true, the headline should not be reported without dealing with it. Otherwise it is a note.
    """

    code: str
    message: str
    group: str | None = None
    serious: bool = True


def note(code: str, message: str) -> Caution:
    """Return a caution that is not serious."""
    return Caution(code, message, serious=False)


class Run(NamedTuple):
    """The settings of MCMC. Without `draws` or `progress`, the sampler chooses."""

    seed: int
    draws: int | None
    tune: int
    chains: int
    progress: bool | None


@dataclass(frozen=True)
class Diagnostics:
    """The sampler's worst figures over all variables.

    Attributes
    ----------
    rhat_max : float
        The largest R-hat. It is NaN for a single chain.
    ess_bulk_min : float
        The smallest bulk effective sample size.
    divergences : int
        The number of divergent transitions after tuning, in all chains.
    """

    rhat_max: float
    ess_bulk_min: float
    divergences: int

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01, the effective sample size is at least 1,000, and no transition diverged."""
        return self.rhat_max <= MAX_RHAT and self.ess_bulk_min >= MIN_ESS and not self.divergences


@dataclass(frozen=True)
class Replicates:
    """Tallies of the `observed` data, shape (cells,), and of `replicated` data, shape (replicates, cells), by name.

    `cells` has the labels of the cells of any tally whose cells do not count from 1.
    """

    observed: dict[str, np.ndarray]
    replicated: dict[str, np.ndarray]
    cells: Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class PredictiveCheck(Replicates):
    """A posterior predictive check.

    `statistic` is the discrepancy of the data, and `p` the share of all the data sets, the observed one included, that
    are at least as discrepant.
    """

    statistic: float
    p: float


@dataclass(frozen=True)
class Scenario:
    """What the headline would be if the animals departed from the assumptions in one mild way.

    Attributes
    ----------
    departure : str
        The name of the departure, such as "marks-lost".
    size : float
        The size that the departure is supposed to have.
    factor : float
        The median of the estimate over the truth, in simulated surveys with that departure.
    detected : float
        The share of those surveys in which a serious warning showed it.
    value, lower, upper : float
        The headline's estimate and limits, divided by the factor. A limit lies further out if the bias is greater
        there.
    factor_mc_error : float
        The Monte Carlo error of the factor.
    runs : int
        The number of simulated surveys.
    seed : int
        The seed of the simulation.
    """

    departure: str
    size: float
    factor: float
    detected: float
    value: float
    lower: float
    upper: float
    factor_mc_error: float
    runs: int
    seed: int


def public_fields(record: object) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if not name.startswith("_")}


def strict_json(value: Any) -> Json:
    """Return the value as plain lists, dicts and numbers, with infinity as "inf" or "-inf", and NaN as None."""
    if is_dataclass(value):
        value = public_fields(value)
    if isinstance(value, Mapping):
        return {key: strict_json(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


@dataclass(frozen=True, eq=False)
class Findings:
    """All that a fit found, without the model. `parts` holds the findings of each group that was fitted separately."""

    level: float
    estimates: tuple[Estimate, ...]
    tests: tuple[Test, ...] = ()
    warnings: tuple[Caution, ...] = ()
    posteriors: Mapping[str, Posterior] = field(default_factory=dict)
    diagnostics: Diagnostics | None = None
    draws: DataTree | None = None
    seed: int | None = None
    predictive: PredictiveCheck | None = None
    parts: Mapping[str, Findings] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)  # of the software, if they were loaded from a file
    headline: Estimate | None = None
    scenarios: tuple[Scenario, ...] = ()
