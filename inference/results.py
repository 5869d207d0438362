"""What a fit returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from xarray import DataTree

    from recapture.inference.posterior import Posterior

Json = Any  # plain lists, dicts, text and numbers

SCHEMA = 1
MAX_RHAT = 1.01
MIN_ESS = 1000


def _available(x: float | None) -> float | None:
    return None if x is None or math.isnan(x) else float(x)


@dataclass(frozen=True)
class Estimate:
    """One quantity by one method. None is "not available"; a limit that the data do not set is infinite."""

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
    """A test of an assumption. `df` is None unless the statistic is chi-square."""

    __test__ = False  # not one for pytest to collect

    name: str
    statistic: float
    df: int | None
    p: float | None
    group: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", _available(self.p))


@dataclass(frozen=True)
class Caution:
    """A warning: a code for programs, and a message that says what it means and what to do.

    If it is `serious`, the headline should not be reported without dealing with it. Otherwise it is a note.
    """

    code: str
    message: str
    group: str | None = None
    serious: bool = True


def note(code: str, message: str) -> Caution:
    return Caution(code, message, serious=False)


@dataclass(frozen=True)
class Diagnostics:
    """The sampler's worst figures over all variables."""

    rhat_max: float
    ess_bulk_min: float
    divergences: int

    @property
    def converged(self) -> bool:
        return self.rhat_max <= MAX_RHAT and self.ess_bulk_min >= MIN_ESS and not self.divergences


@dataclass(frozen=True)
class PredictiveCheck:
    """Counts observed beside their replicates, by name. `p` is the share of replicates at least as discrepant."""

    observed: dict[str, np.ndarray]
    replicated: dict[str, np.ndarray]
    statistic: float
    p: float


@dataclass(frozen=True)
class Scenario:
    """What the headline would be if the animals departed from the assumptions in one mild way.

    `factor` is the median estimate over the truth in `runs` simulated surveys with that `departure` at that `size`, and
    `detected` the share of them in which a serious warning showed it. `value`, `lower` and `upper` are the headline's,
    divided by the factor; a limit lies further out if the bias is greater there.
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


def strict_json(value: Any) -> Json:
    """Plain lists, dicts and numbers, with infinity as "inf" and NaN as None."""
    if is_dataclass(value):
        value = vars(value)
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
    """What a fit found, apart from the model. `parts` holds the findings of each group that was fitted separately."""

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
