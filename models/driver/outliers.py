"""The warning `outlier`, of a stratum, site or occasion that is unlike the others and also moves the estimate.

`estimators/outliers.py` decides what is unlike. This module decides what moves the estimate, and words the warning.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recapture.estimators import outliers
from recapture.inference.results import Caution
from recapture.inference.summaries import in_order, listing
from recapture.likelihoods.recaptures import Recaptures

# The prior scales of the SD among units. Capture is expected to differ between weeks or sites, but N is not expected
# to differ between the occasions of a closed population.
SD_OF_CAPTURE = 0.6
_SD_OF_OCCASIONS = 0.2
_LEAST_UNSAMPLED = 0.4  # below this share of the population, scaling a binomial is too rough
# A shift matters if it is over half a standard error, but within these shares of the estimate.
_LEAST_SHIFT, _MOST_SHIFT = 0.02, 0.10


@dataclass(frozen=True)
class _Outlier(Caution):
    """The warning with its p, which it keeps until `among_surveys` has allowed for the number of surveys."""

    p: float = 0.0


class Shift(NamedTuple):
    """The estimate from the data `as_given`, and `without` the outliers' effect; `se` is the latter's error."""

    as_given: float
    without: float
    se: float

    @property
    def matters(self) -> bool:
        """Whether the estimate moves by more than half a standard error, or becomes finite or infinite.

        The threshold is kept between 2% and 10% of the estimate without the outliers.
        """
        least = np.clip(self.se / 2, _LEAST_SHIFT * self.without, _MOST_SHIFT * self.without)
        return abs(self.as_given - self.without) > least or math.isinf(self.as_given) != math.isinf(self.without)

    def __str__(self) -> str:
        """Describe the shift in words, such as "from about 2,290,000 to about 1,030,000 (-55%)"."""
        change = self.without / self.as_given - 1
        percent = f" ({change:+.0%})" if -1 < change < math.inf else ""
        return f"from {about(self.as_given)} to {about(self.without)}{percent}"


def about(animals: float) -> str:
    """Write a number of animals to three figures."""
    return f"about {float(f'{animals:.3g}'):,.0f}" if math.isfinite(animals) else "no finite value"


def named(singular: str, plural: str, labels: Sequence[object]) -> str:
    """Return the labels after the noun that suits their number, as in "occasions 2 and 5"."""
    return f"{plural if len(labels) > 1 else singular} {listing(map(str, labels), 12)}"


def warning(finding: str, change: str, shift: Shift, advice: str, p: float = 0.0) -> Iterator[Caution]:
    """Warn if the shift matters. `finding` names the outliers, and `change` is what would remove their effect."""
    if shift.matters:
        yield _Outlier("outlier", f"{finding} {change} would move the estimate {shift}. {advice}", p=p)


def among_surveys(caution: Caution, surveys: int = 1) -> Caution:
    """Settle whether an outlier is serious, since among many `surveys` one will have an outlier by chance.

    Any other warning is returned unchanged.
    """
    if not isinstance(caution, _Outlier):
        return caution
    if caution.p * surveys < outliers.SIGNIFICANCE:
        return Caution(caution.code, caution.message)
    return Caution(caution.code, f"{caution.message} Among {surveys} groups, this may be chance.", serious=False)


def occasion_cautions(
    samples: Recaptures, size_from: Callable[[np.ndarray], float], remedy: str, *, replacement: bool
) -> Iterator[Caution]:
    """Warn of occasions whose share of marks points to another N than the rest do.

    `size_from` estimates N from the occasions for which its argument is True. `remedy` says how to leave one out.
    """
    marked, caught, recaptured = samples.marked, samples.caught, samples.recaptured
    is_used = marked * caught > 0
    if not recaptured.any():
        return
    # The quantity compared is log N.
    centre = np.median((marked * (caught + 0.5) / (recaptured + 0.5))[is_used])
    share = np.clip(marked[:, None] / (centre * np.exp(outliers.GRID)), 1e-300, 1 - 1e-9)
    log_likelihood = recaptured[:, None] * np.log(share) + (caught - recaptured)[:, None] * np.log1p(-share)
    if not replacement:  # a hypergeometric count has the binomial's variance times the share that was not sampled
        log_likelihood /= np.maximum(1 - caught / centre, _LEAST_UNSAMPLED)[:, None]
    if not (found := outliers.find(log_likelihood, _SD_OF_OCCASIONS)):
        return
    kept = ~np.isin(np.arange(len(marked)), found.units)
    without = size_from(kept)
    shift = Shift(size_from(kept | True), without, without / math.sqrt(max(recaptured[kept].sum(), 1)))
    counts = in_order(f"{recaptured[i]:,.0f} of {caught[i]:,.0f}" for i in found.units)
    expected = in_order(f"{caught[i] * min(marked[i] / without, 1):,.1f}" for i in found.units)
    yield from warning(
        f"On {named('occasion', 'occasions', [i + 1 for i in found.units])}, {counts} animals were marked, where the "
        f"other occasions would lead you to expect {expected}.",
        "Leaving that out",
        shift,
        f"Check the record. If it is wrong, or marks could not be seen then, mend it or {remedy}. If you find no "
        "fault, report both estimates.",
        found.p,
    )
