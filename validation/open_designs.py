"""Made-up open populations for calibration, and others that break an assumption."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.models.driver.contract import Simulated
from recapture.validation.evidence import Departure
from recapture.validation.lifetimes import simulate_histories

PRIORS: dict[str, object] = {
    "N": (150, 300),
    "survival": "beta(14, 6)",
    "p": "beta(6, 10)",
    "first_share": "beta(4, 6)",
}
FIRST: dict[str, Json] = {"N": 200, "survival": 0.7, "p": 0.4, "first_share": 0.4, "later_shares": [0.3, 0.3, 0.4]}


def captures_from(drawn: Mapping[str, Json], lengths: Sequence[int]) -> np.ndarray:
    """Simulate the histories of one survey from the parameters drawn, for calibration.

    A statement takes the releases as given, so its own draws of the data are not those of any one survey.
    """
    rng = np.random.default_rng(int(1e9 * drawn["first_share"]))
    entry = np.append(drawn["first_share"], (1 - drawn["first_share"]) * np.array(drawn["later_shares"]))
    return simulate_histories(
        rng, rng.multinomial(drawn["N"], entry / entry.sum()), drawn["survival"], drawn["p"], lengths
    )


def _broken(rng: np.random.Generator, lengths: Sequence[int], more: Mapping[str, Json], **how: Json) -> Simulated:
    later = len(lengths) - 1
    entrants = rng.multinomial(1000, [0.4, *[0.6 / later] * later])
    return Simulated({"histories": simulate_histories(rng, entrants, lengths=lengths, **how), **more}, {"N": 1000})


def departure(label: str, lengths: Sequence[int], **how: Json) -> Departure:
    """Return a departure for an open model, of 1,000 animals in all. `how` holds arguments of `simulate_histories`."""
    more = {"sessions": lengths} if max(lengths) > 1 else {}
    draw = partial(_broken, lengths=lengths, more=more, **{"survival": 0.75, **how})
    return Departure(f"N = 1000, {len(lengths)} samples, {label}", draw)
