"""The ranking of models of the same data by AICc, and the warnings that follow from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from recapture.inference import summaries
from recapture.inference.results import Caution, Estimate, note
from recapture.output.comparison import Candidate
from recapture.studies.fitted_candidates import AT_THE_BOUND, FittedCandidate, has_upper_limit
from recapture.surveys.errors import InputError

_EQUAL_FIT = 4.0  # a model within this of the best AICc fits about as well
NOTABLE_WEIGHT = 0.01  # a smaller weight is not worth a warning
_LONGEST_LIST = 180  # characters
_NOT_ESTIMABLE = "N not estimable"


def aicc(log_likelihood: float, parameters: int, observations: int) -> float:
    """Return -2 log L + 2 k n / (n - k - 1), for k parameters and n observations.

    It is infinite unless n > k + 1 and the log-likelihood is finite.
    """
    if observations <= parameters + 1 or not math.isfinite(log_likelihood):
        return math.inf
    return -2 * log_likelihood + 2 * parameters * observations / (observations - parameters - 1)


def _candidate(model: FittedCandidate, seen: int, observations: int) -> Candidate:
    k = model.parameters
    status = _status(model.N, seen) if model.is_estimable else _NOT_ESTIMABLE
    return Candidate(model.label, model.N, k, model.log_likelihood, aicc(model.log_likelihood, k, observations), status)


def _status(N: Estimate, seen: int) -> str:
    """Return "ok", or a few words on what is wrong with a model's estimate of N."""
    if N.value is None or N.value == math.inf:
        return "no finite estimate"
    if N.upper is None or N.upper == math.inf:
        return "no upper limit"
    if not has_upper_limit(N):
        return "SE exceeds N"
    return "at the animals seen" if N.value < seen + AT_THE_BOUND else "ok"


def ranked(fitted: Sequence[FittedCandidate], seen: int, observations: int) -> list[Candidate]:
    """Return a row for each model, with its AICc, its difference from the lowest and its Akaike weight, unsorted."""
    rows = [_candidate(each, seen, observations) for each in fitted]
    return with_weights(rows, [row.aicc for row in rows])


def with_weights(rows: Sequence[Candidate], criteria: Sequence[float]) -> list[Candidate]:
    """Return the rows with their distances from the best and their weights, by criteria on the scale of AICc."""
    scores = np.array(criteria)
    if not np.isfinite(scores.min()):
        raise InputError("there are too few animals and occasions to compare models")
    deltas, weights = (scores - scores.min()).tolist(), special.softmax(-scores / 2).tolist()
    return [replace(row, delta=delta, weight=weight) for row, delta, weight in zip(rows, deltas, weights)]


def disagreement(rows: Sequence[Candidate]) -> Iterator[Caution]:
    """Warn if the models that fit about as well as the best give materially different estimates of N."""
    sizes = {row.model: row.N.value for row in rows if row.delta <= _EQUAL_FIT and row.N.value is not None}
    if sizes and max(sizes.values()) > (1 + summaries.MATERIAL_SHIFT) * min(sizes.values()):
        each = summaries.listing((f"{model} {_size_text(size)}" for model, size in sizes.items()), len(sizes))
        if len(each) > _LONGEST_LIST:
            each = f"the {len(sizes)} run from {_size_text(min(sizes.values()))} to {_size_text(max(sizes.values()))}"
        name = "N" if summaries.is_size(rows[0].N.quantity) else rows[0].N.quantity
        yield Caution(
            "models-disagree",
            f"Models that fit about equally well (AICc within {_EQUAL_FIT:g}) disagree on {name}: {each}. They differ "
            "in what they assume of the animals never caught; no fit statistic can settle that. Report the range.",
        )


def unranked(rows: Sequence[Candidate]) -> Iterator[Caution]:
    """Note the models that have no AICc, and so no weight."""
    if labels := [row.model for row in rows if row.aicc == math.inf]:
        reason = "too many parameters for so few animals and occasions, or no maximum was found"
        yield note(
            "not-applicable", f"No AICc, and so no weight, for {summaries.listing(labels, len(rows))}: {reason}."
        )


def _size_text(size: float) -> str:
    return "unbounded" if size == math.inf else summaries.rounded(size, animal=size >= 10)


def warnings_of_average(rows: Sequence[Candidate], average: Estimate) -> Iterator[Caution]:
    """Warn of the models that give no N, no upper limit or no trustworthy draws, as they bear on the average."""
    weight = sum(row.weight for row in rows if row.status == _NOT_ESTIMABLE)
    message = f"Variants that cannot estimate N have {weight:.0%} of the weight"
    if weight > 0.5:
        yield Caution("not-estimable", f"{message}, so there is no average. Try a simpler model, or report no N.")
        return
    if weight >= NOTABLE_WEIGHT:
        yield note("not-estimable", f"{message}. They count in the averaged limits alone, which they widen.")
    if average.upper == math.inf:
        message = "Models that carry weight set no upper limit to N, so nor does the average. Report the lower limit."
        yield Caution("unbounded-interval", message)
    infinite = [row.model for row in rows if row.weight > NOTABLE_WEIGHT and row.status.startswith("no finite")]
    if average.value is None:
        message = f"Models with most of the weight ({summaries.listing(infinite)}) gave no finite N"
        yield Caution("no-information", f"{message}, so there is no average. Add occasions or effort.")
    elif infinite:
        message = f"{summaries.listing(infinite)} gave no finite N, which counts in the averaged limits alone."
        yield note("no-information", message)
    if not_converged := [row.model for row in rows if "not converged" in row.status]:
        message = f"Do not trust the LOO or the posterior of {summaries.listing(not_converged)}."
        yield note("not-converged", f"{message} The weights and the average do not use them.")
