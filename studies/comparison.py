"""The closed-capture family side by side, on one data set."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from recapture.estimators import assumptions
from recapture.estimators.common import normal_quantile
from recapture.inference import summaries
from recapture.inference.results import Caution, Estimate, Test
from recapture.inference.sampling import predictive
from recapture.inference.sampling.draws import diagnostics, draw
from recapture.models.closed.captures import ClosedModel, history_cautions
from recapture.models.closed.huggins import Huggins
from recapture.models.registry import make_model
from recapture.output.comparison import Candidate, Comparison
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories
from recapture.surveys.readers.history_files import as_histories

_BY_FREQUENCY = ("m0", "mh-beta", "mh-mixture", "mh-logit-normal")
_COMBINED = (
    ("time", "behaviour"),
    ("time", "individual"),
    ("behaviour", "individual"),
    ("time", "behaviour", "individual"),
)
_MOST_COMBINED = 30  # occasions; beyond this a time effect has too many coefficients to be worth the wait
_EQUAL_FIT = 4.0  # of AICc
_UNRELIABLE_PARETO_K = 0.7


def compare(
    source: Any, *, effects: Sequence[str] | str = (), level: float = 0.95, mcmc: bool = False, seed: int | None = None
) -> Comparison:
    """Fit the closed-capture family to capture histories, or compare a list of such models of the same data.

    `effects` adds a Huggins model with those effects. `mcmc` adds leave-one-animal-out cross-validation.

    >>> import recapture as rc
    >>> hares = {"frequencies": [25, 22, 13, 5, 1, 2], "occasions": 6}
    >>> rc.compare([rc.M0(**hares), rc.MhMixture(**hares)]).models[0].model
    'mh-mixture'
    """
    level, seed = checks.share("level", level), checks.seed(seed) if mcmc else None
    given = [getattr(each, "model", each) for each in source] if isinstance(source, list | tuple) else []
    models: list[Any] = (
        given
        if any(hasattr(each, "priors") for each in given)
        else family(as_histories(source, None, bool(effects)), effects)
    )
    histories = _shared_data(models)
    # Covariates of animals never seen are unknown, so a model with any has no full likelihood.
    conditional = any(isinstance(model, Huggins) and model._likelihood.by_animal.any() for model in models)
    with np.errstate(all="ignore"):
        rows = [_candidate(model, level, conditional, histories.animals * histories.occasions) for model in models]
        if mcmc:
            rows = [_with_loo(row, model, histories, level, seed) for row, model in zip(rows, models)]
        aicc = np.array([row.aicc for row in rows])
        if not np.isfinite(aicc.min()):
            raise InputError("there are too few animals and occasions to compare models")
        rows = [
            replace(row, delta=d, weight=w)
            for row, d, w in zip(rows, (aicc - aicc.min()).tolist(), special.softmax(-aicc / 2).tolist())
        ]
        average = _average(rows, models, histories.animals, level, conditional)
    rows.sort(key=lambda row: row.aicc)
    real: Any = next((model for model in models if model._histories), None)
    closure = assumptions.closure(histories) if real else None
    tests = (Test("closure", *closure),) if closure else ()
    cautions = (*_disagreements(rows), *_limits(rows, average), *history_cautions(histories, tests))
    data = histories.summary() if real else models[0].data
    kind = "conditional" if conditional else "full"
    return Comparison(data, (real or models[0]).notes, level, kind, tuple(rows), average, tests, cautions, seed)


def family(histories: Histories | dict[str, Any], effects: Sequence[str] | str = ()) -> list[Any]:
    """From histories, or from the arguments `frequencies` and `occasions`."""
    if isinstance(histories, dict):
        return [make_model(name, histories) for name in _BY_FREQUENCY]
    models = [make_model(name, {"histories": histories}) for name in (*_BY_FREQUENCY, "mt", "mb")]
    combined = [each for each in _COMBINED if "time" not in each or histories.occasions <= _MOST_COMBINED]
    models += [Huggins(histories, effects=each) for each in combined if histories.occasions > len(each) + 1]
    extra = Huggins(histories, effects=effects)
    return models + [extra] * (bool(effects) and _label(extra) not in map(_label, models))


def _label(model: Any) -> str:
    if not isinstance(model, Huggins):
        return model.name
    letters = {"time": "t", "behaviour": "b", "individual": "h"}
    if len(model._effects) > 1 and set(model._effects) <= set(letters):
        return "m" + "".join(letter for name, letter in letters.items() if name in model._effects)
    return f"huggins({', '.join(model._effects)})"


def _shared_data(models: Sequence[Any]) -> Histories:
    """The histories that all were given. Frequencies alone get stand-ins, as only their numbers of captures matter."""
    for model in models:
        if not isinstance(model, ClosedModel | Huggins) or "frequencies" not in model.data:
            raise InputError(
                f"{getattr(model, 'name', model)} is not a closed-capture model, so it cannot be compared here"
            )

    def content(histories: Histories) -> tuple[bytes, bytes]:
        rows, counts = histories.distinct()
        return histories.captures[rows].tobytes(), counts.tobytes()

    real = [model._histories for model in models if model._histories]
    frequencies = {tuple(model.data["frequencies"]) for model in models}
    if len(frequencies) > 1 or len(set(map(content, real))) > 1:
        raise InputError("these models were given different data; fit statistics compare only fits to the same data")
    f = frequencies.pop()
    return real[0] if real else Histories.of(np.tri(len(f)), f)


def _candidate(model: Any, level: float, conditional: bool, size: int) -> Candidate:
    N, height = model._highest(level, conditional)
    k = sum(np.size(p.guess) for name, p in model._relaxed_joint().parameters.items() if name != "N") + (
        not conditional
    )
    aicc = -2 * height + 2 * k * size / (size - k - 1) if size > k + 1 and math.isfinite(height) else math.inf
    status = "ok"
    if N.value is None or N.value == math.inf:
        status = "no finite estimate"
    elif N.upper == math.inf:
        status = "no upper limit"
    elif N.interval == "log-normal" and (N.se or 0) > N.value:
        status = "SE exceeds N"
    elif N.value < model._likelihood.animals + 1e-3:
        status = "at the animals seen"
    return Candidate(_label(model), N, int(k), height, aicc, status)


def _with_loo(row: Candidate, model: Any, histories: Histories, level: float, seed: int | None) -> Candidate:
    from recapture.inference.sampling.stack import pointwise_loo

    tree = draw(model.analysis.solver, seed, None)
    posterior = tree["posterior"].to_dataset()
    thinned = posterior.isel(draw=slice(None, None, max(posterior.sizes["draw"] // 1000, 1)))
    draws = {
        name: values for name, values in predictive.flat_draws(thinned).items() if name in model._joint().parameters
    }
    rows, counts = (model._rows, model._likelihood.counts) if isinstance(model, Huggins) else histories.distinct()
    pointwise = model._log_conditional(histories.captures[rows], draws)
    each, pareto_k = pointwise_loo(pointwise.reshape(thinned.sizes["chain"], -1, len(rows)))
    se = math.sqrt(counts @ (each - np.average(each, weights=counts)) ** 2)
    faults = ["MCMC not converged"] * (not diagnostics(tree).converged)
    faults += ["LOO unreliable"] * bool(np.any(pareto_k > _UNRELIABLE_PARETO_K))
    status = "; ".join([row.status] * (row.status != "ok") + faults) or "ok"
    N = summaries.draws_row("N", posterior["N"].values.ravel(), level, has_sd=False)
    return replace(row, status=status, posterior=N, loo=float(counts @ each), loo_se=se)


def _average(rows: Sequence[Candidate], models: Sequence[Any], seen: int, level: float, conditional: bool) -> Estimate:
    """The limits are where the weighted mean of the models' tail areas is reached, so they too can be infinite."""
    N = seen + np.append(0, np.geomspace(1e-2, 1e4 * seen, 240))
    area = np.zeros(len(N))
    for row, model in ((row, model) for row, model in zip(rows, models) if row.weight > 1e-5):
        best = row.N
        if best.value is None:
            root = 0 * N
        elif best.interval == "profile":
            root = np.sign(N - best.value) * np.sqrt(np.maximum(-2 * model._profile_of(level, conditional)(N), 0))
        elif best.upper and best.upper < math.inf:
            root = (
                np.log((N - seen) / (best.value - seen))
                * normal_quantile(level)
                / math.log((best.upper - seen) / (best.value - seen))
            )
        else:
            root = 0 * N if best.value == math.inf else np.where(best.value < N, np.inf, -np.inf)
        area += row.weight * special.ndtr(root)
    lower, upper = np.interp([(1 - level) / 2, (1 + level) / 2], np.maximum.accumulate(area), N, right=math.inf)
    finite = [row for row in rows if row.N.value is not None and row.N.value < math.inf]
    weights, values = np.array([row.weight for row in finite]), np.array([row.N.value for row in finite])
    value = weights @ values / weights.sum() if weights.sum() > 0.5 else None
    return Estimate("N", "model-average", value, None, lower, upper, "averaged tail areas")


def _disagreements(rows: Sequence[Candidate]) -> Iterator[Caution]:
    left = [row for row in rows if row.N.value is not None and math.isfinite(row.aicc)]
    while left:
        alike = [row for row in left if row.aicc <= left[0].aicc + _EQUAL_FIT]
        left, sizes = left[len(alike) :], [row.N.value or 0 for row in alike]
        if max(sizes) > (1 + summaries.MATERIAL_SHIFT) * min(sizes):
            each = summaries.listing(
                (f"{row.model} {size:,.0f}".replace(" inf", " unbounded") for row, size in zip(alike, sizes)), 10
            )
            yield Caution(
                "models-disagree",
                f"Models that fit about equally well (AICc within {_EQUAL_FIT:g}) disagree on N: {each}. They differ "
                "in what they assume of the animals never caught; no fit statistic can settle that. Report the range.",
            )


def _limits(rows: Sequence[Candidate], average: Estimate) -> Iterator[Caution]:
    if average.upper == math.inf:
        message = "Models that fit well set no upper limit to N, so neither does their average. Report the lower limit."
        yield Caution("unbounded-interval", message)
    if infinite := [row.model for row in rows if row.weight > 0.01 and row.status.startswith("no finite")]:
        message = f"{summaries.listing(infinite)} gave no finite N, which counts in the averaged limits alone."
        yield Caution("no-information", message)
    if stuck := [row.model for row in rows if "not converged" in row.status]:
        yield Caution("not-converged", f"Do not trust the LOO or the posterior of {summaries.listing(stuck)}.")
