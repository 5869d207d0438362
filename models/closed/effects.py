"""The design matrices of a Huggins model, made from the names of its effects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recapture.likelihoods.covariates import Covariates
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories
from recapture.surveys.readers.text.names import simplified

_BUILT_IN = {"time": "time", "behaviour": "behaviour", "behavior": "behaviour", "individual": "individual"}
_MOST_EFFECTS = 100


class HugginsSurvey(NamedTuple):
    """Capture histories, with the design of a Huggins model of them.

    The likelihood is over the distinct `rows` of the histories, and has a coefficient for each of the `labels`.
    """

    histories: Histories
    effects: tuple[str, ...]
    likelihood: Covariates
    labels: list[str]
    rows: np.ndarray
    means: dict[str, float]  # at which the covariates are centred

    @property
    def has_random_effect(self) -> bool:
        return "individual" in self.effects

    @property
    def has_covariates(self) -> bool:
        return bool(self.likelihood.by_animal.any())


def _effect_names(effects: Sequence[str] | str, histories: Histories) -> tuple[str, ...]:
    """Return the effects in their standard spelling, without repeats. Each must be built in or a covariate."""
    known = {simplified(name): name for name in histories.covariates} | _BUILT_IN
    names = [name for name in (effects.split(",") if isinstance(effects, str) else effects) if str(name).strip()]
    for name in names:
        if simplified(str(name)) not in known:
            checks.choice("an effect", name, dict.fromkeys(known.values()))
    return tuple(dict.fromkeys(known[simplified(str(name))] for name in names))


def _covariate_columns(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """Return a covariate's columns by label: one if it is numeric, or an indicator for each level after the first."""
    numeric = values.dtype.kind in "biuf"
    missing = np.isnan(values.astype(float)) if numeric else values == ""
    if missing.any():
        raise InputError(f"{name} is empty; fill it in, or leave this effect out", name, int(missing.argmax()))
    levels = np.unique(values)
    if len(levels) < 2:
        raise InputError(f"{name} is {levels[0]} for every animal, so it can have no effect", name)
    if numeric:
        return {name: values.astype(float)}
    like_numbers = np.array([text.replace(".", "", 1).lstrip("-").isdigit() for text in values.astype(str)])
    if like_numbers.mean() > 0.5 and not like_numbers.all():
        row = int(like_numbers.argmin())
        raise InputError(f"{name} is {str(values[row])!r}, but its other values are numbers", name, row)
    if len({simplified(str(level)) or str(level) for level in levels}) < len(levels) and not like_numbers.any():
        raise InputError(f"{name} has levels that differ only in case or spacing ({', '.join(levels[:8])})", name)
    if len(levels) > _MOST_EFFECTS:
        raise InputError(f"{name} has {len(levels):,} levels; the limit is {_MOST_EFFECTS}", name)
    return {f"{name}={level}": (values == level).astype(float) for level in levels[1:]}


def _time_contrasts(occasions: int) -> dict[str, np.ndarray]:
    """Return Helmert contrasts of the occasions, made orthonormal so that every occasion has the same prior."""
    return {
        f"time contrast {j}": np.array([1] * j + [-j] + [0] * (occasions - j - 1)) / np.sqrt(j * (j + 1))
        for j in range(1, occasions)
    }


def design_of(histories: Histories, given: Sequence[str] | str) -> HugginsSurvey:
    """Return the survey with the design of the `given` effects.

    The coefficients are, in order, the intercept, the time contrasts, the centred covariates and behaviour.
    """
    effects = _effect_names(given, histories)
    covariates: dict[str, np.ndarray] = {}
    for name in effects:
        if name not in _BUILT_IN:
            covariates |= _covariate_columns(name, histories.covariates[name])
    by_time = {"intercept": np.ones(histories.occasions)}
    if "time" in effects:
        by_time |= _time_contrasts(histories.occasions)
    labels = [*by_time, *covariates, *(name for name in effects if name == "behaviour")]
    if len(labels) > _MOST_EFFECTS:
        limit = f"the limit is {_MOST_EFFECTS} (for time alone, use mt)"
        raise InputError(f"these effects need {len(labels)} coefficients; {limit}")

    if covariates:
        table = np.column_stack(list(covariates.values()))
        rows, counts = histories.distinct(by=np.unique(table, axis=0, return_inverse=True)[1].ravel())
        centred = table[rows] - counts @ table[rows] / counts.sum()
        if np.linalg.matrix_rank(centred / np.abs(centred).max(axis=0)) < len(covariates):
            raise InputError(f"the covariates {', '.join(covariates)} repeat one another; leave one out")
        by_animal = np.zeros((len(rows), len(labels)))
        by_animal[:, len(by_time) : len(by_time) + len(covariates)] = centred
    else:
        rows, counts = histories.distinct()
        by_animal = np.zeros((1, len(labels)))
    by_occasion = np.zeros((histories.occasions, len(labels)))
    by_occasion[:, : len(by_time)] = np.column_stack(list(by_time.values()))
    response = np.zeros(len(labels))
    response[-1] = "behaviour" in effects
    likelihood = Covariates(histories.captures[rows], counts, by_animal, by_occasion, response)
    means = {name: float(np.average(column, weights=histories.counts)) for name, column in covariates.items()}
    return HugginsSurvey(histories, effects, likelihood, labels, rows, means)
