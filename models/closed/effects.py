"""The design of a Huggins model, from the names of its effects."""

from collections.abc import Sequence

import numpy as np

from recapture.likelihoods.covariates import Covariates
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories
from recapture.surveys.readers.columns import simplified

_BUILT_IN = {"time": "time", "behaviour": "behaviour", "behavior": "behaviour", "individual": "individual"}
_MOST_EFFECTS = 100


def effect_names(effects: Sequence[str] | str, histories: Histories) -> tuple[str, ...]:
    known = {simplified(name): name for name in histories.covariates} | _BUILT_IN
    names = [name for name in (effects.split(",") if isinstance(effects, str) else effects) if str(name).strip()]
    for name in names:
        if simplified(str(name)) not in known:
            checks.choice("an effect", name, dict.fromkeys(known.values()))
    return tuple(dict.fromkeys(known[simplified(str(name))] for name in names))


def _covariate_columns(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """A number is one column; a category has one for each level after the first."""
    numeric = values.dtype.kind in "biuf"
    missing = np.isnan(values.astype(float)) if numeric else values == ""
    for row in np.flatnonzero(missing)[:1]:
        raise InputError(f"{name} is empty; fill it in, or leave this effect out", name, int(row))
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


def design_of(histories: Histories, effects: Sequence[str]) -> tuple[Covariates, list[str], np.ndarray]:
    """The likelihood over distinct rows, the label of each coefficient, and the rows of `histories` kept."""
    t = histories.occasions
    columns: dict[str, np.ndarray] = {}
    for name in effects:
        if name not in _BUILT_IN:
            columns |= _covariate_columns(name, histories.covariates[name])
    table = np.array(list(columns.values())).reshape(len(columns), len(histories.counts)).T
    rows, counts = histories.distinct(np.unique(table, axis=0, return_inverse=True)[1].ravel() if columns else None)
    table = table[rows] - counts @ table[rows] / counts.sum()
    if columns and np.linalg.matrix_rank(table / np.abs(table).max(axis=0)) < len(columns):
        raise InputError(f"the covariates {', '.join(columns)} repeat one another; leave one out")
    # Orthonormal contrasts give every occasion the same prior.
    contrasts = [np.append(np.ones(j), [-j, *[0] * (t - j - 1)]) / np.sqrt(j * (j + 1)) for j in range(1, t)]
    by_time = [np.ones(t), *(contrasts if "time" in effects else [])]
    labels = ["intercept", *(f"time contrast {j}" for j in range(1, len(by_time))), *columns]
    labels += ["behaviour"] * ("behaviour" in effects)
    if len(labels) > _MOST_EFFECTS:
        raise InputError(
            f"these effects need {len(labels)} coefficients; the limit is {_MOST_EFFECTS} (for time alone, use mt)"
        )
    by_occasion, by_animal, response = (
        np.zeros((t, len(labels))),
        np.zeros((len(rows), len(labels))),
        np.zeros(len(labels)),
    )
    by_occasion[:, : len(by_time)] = np.transpose(by_time)
    by_animal[:, len(by_time) : len(by_time) + len(columns)] = table
    response[-1] = "behaviour" in effects
    return (
        Covariates(histories.captures[rows], counts, by_animal if columns else by_animal[:1], by_occasion, response),
        labels,
        rows,
    )
