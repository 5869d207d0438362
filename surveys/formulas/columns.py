"""The columns that one part of a term gives, such as sex, log(effort) or bs(weight, df=4).

Levels, means and knots are learnt once, from the data that are fitted, and then serve any new values.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from recapture.surveys.errors import InputError
from recapture.surveys.formulas.syntax import COMPARISONS, Expression
from recapture.surveys.formulas.terms import only_argument
from recapture.surveys.formulas.variables import Combinations, Frame, is_text, level_text
from recapture.surveys.readers.text.names import shown

_OPERATIONS = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
_DEGREE, _MOST_SPLINE_COLUMNS = 3, 50
_MOST_LEVELS = 500
_LARGEST = 1e30  # so that the variance of a product of several does not overflow


@dataclass(frozen=True, eq=False)
class Coding:
    """An `expression` with what was learnt of it: a factor's `levels`, a spline's `knots`, or neither for a number.

    `scalings` has the mean and SD for each scale() inside it, and `factors` names the variables that are factors.
    """

    expression: Expression
    factors: Collection[str]
    scalings: dict[Expression, tuple[float, float]]
    levels: np.ndarray | None = None
    knots: np.ndarray | None = None

    @classmethod
    def learnt(cls, expression: Expression, data: Combinations, factors: Collection[str]) -> "Coding":
        """Learn the coding from the combinations of the expression's own variables."""
        if not data.frame:
            raise InputError(f"{expression} uses no variable")
        found = cls(expression, factors, {})
        if expression.is_call("bs"):
            x = found.numbers(expression.parts[0], data.frame, data.weights)
            return cls(expression, factors, found.scalings, knots=_knots(expression, x, data.weights))
        if not (expression.is_call("factor") or (expression.kind == "name" and expression.word in factors)):
            found.numbers(expression, data.frame, data.weights)
            return found
        levels = np.unique(found.values(expression, data.frame, data.weights))
        if len(levels) > _MOST_LEVELS:
            raise InputError(f"{expression} has {len(levels):,} levels, and the limit is {_MOST_LEVELS}")
        return cls(expression, factors, found.scalings, levels=levels)

    def labels(self) -> list[str]:
        """Return the name of each column. A factor has one for every level, the first included."""
        if self.levels is not None:
            name = self.expression.parts[0] if self.expression.is_call("factor") else self.expression
            return [f"{name}={level_text(level)}" for level in self.levels.tolist()]
        if self.knots is not None:
            return [f"bs({self.expression.parts[0]}){k}" for k in range(1, len(self.knots) - _DEGREE - 1)]
        return [str(self.expression)]

    def columns(self, frame: Frame) -> np.ndarray:
        """Return the columns at these values of the variables, shape (rows, columns)."""
        if self.levels is not None:
            return np.eye(len(self.levels))[
                places_among(self.levels, self.values(self.expression, frame), self.expression)
            ]
        if self.knots is None:
            return self.numbers(self.expression, frame)[:, None]
        from scipy.interpolate import BSpline

        x, (least, most) = self.numbers(self.expression.parts[0], frame), self.knots[[0, -1]]
        if x.min() < least or x.max() > most:
            raise InputError(f"{self.expression} was fitted from {least:g} to {most:g}, and says nothing beyond those")
        return BSpline.design_matrix(x, self.knots, _DEGREE).toarray()[:, 1:]  # the intercept spans the first

    def numbers(self, part: Expression, frame: Frame, weights: np.ndarray | None = None) -> np.ndarray:
        """Return the values of a part that must be finite numbers. `weights` are given only while learning."""
        values = self.values(part, frame, weights)
        if is_text(values) or part.is_call("factor") or (part.kind == "name" and part.word in self.factors):
            other = part.word.capitalize()
            hint = f"; the number is {other}" if part.kind == "name" and part.word in ("time", "age") else ""
            raise InputError(f"{part} is a factor, where a number is needed{hint}")
        if (is_bad := ~np.isfinite(values)).any():
            row = int(np.argmax(is_bad))
            where = " and ".join(f"{name} is {level_text(frame[name][row].item())}" for name in set(part.names()))
            raise InputError(f"{part} has no finite value{' where ' * bool(where)}{where}")
        if (largest := np.abs(values).max(initial=0)) > _LARGEST:
            raise InputError(f"{part} reaches {largest:.3g}, which is too large to fit; check it, or change its unit")
        return values

    @np.errstate(all="ignore")
    def values(self, part: Expression, frame: Frame, weights: np.ndarray | None = None) -> np.ndarray:
        """Return the value of a part for each row of the frame, as numbers or as text."""
        if part.kind in ("name", "number", "text"):
            return frame[part.word] if part.kind == "name" else np.array(_literal(part))
        if part.kind == "brackets" or part.is_call("I", "factor"):
            return self.values(only_argument(part), frame, weights)
        if part.is_operator(*COMPARISONS):
            left, right = (self.values(each, frame, weights) for each in part.parts)
            if is_text(left) != is_text(right):
                raise InputError(f"{part} compares text with a number")
            return _OPERATIONS[part.word](left, right).astype(float)
        if part.is_operator(*_OPERATIONS):
            *left_or_none, right = (self.numbers(each, frame, weights) for each in part.parts)
            return _OPERATIONS[part.word](left_or_none[0] if left_or_none else 0.0, right).astype(float)
        if not part.is_call("log", "sqrt", "scale"):
            advice = "to compare, write ==" if part.is_operator("=") else "make it a term of its own"
            raise InputError(f"{part} cannot stand inside another expression; {advice}")
        x = self.numbers(only_argument(part), frame, weights)
        if part.word != "scale":
            return np.log(x) if part.word == "log" else np.sqrt(x)
        if weights is not None:
            mean = float(np.average(x + 0 * weights, weights=weights))
            self.scalings[part] = mean, float(np.sqrt(weights @ (x - mean + 0 * weights) ** 2 / (weights.sum() - 1)))
        return (x - self.scalings[part][0]) / self.scalings[part][1]


def places_among(levels: np.ndarray, values: np.ndarray, name: object) -> np.ndarray:
    """Return the place of each value among the sorted `levels` of the factor with this `name`, or refuse a new one."""
    known = {level_text(level): place for place, level in enumerate(levels.tolist())}
    different, which = np.unique(values, return_inverse=True)
    texts = list(map(level_text, different.tolist()))
    for text in texts:
        if text not in known:
            raise InputError(f"{name} is {text!r}, but the data that were fitted have only {shown(list(known), 12)}")
    return np.array([known[text] for text in texts])[which]


def _literal(part: Expression) -> float | str:
    return float(part.word) if part.kind == "number" else part.word


def _knots(call: Expression, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the knots of a cubic B-spline with the `df` of this call. As in R, the inner ones are at quantiles."""
    given = [str(each).removeprefix("df=") for each in call.parts[1:]] or [str(_DEGREE)]
    if len(given) > 1 or given[0] not in map(str, range(_DEGREE, _MOST_SPLINE_COLUMNS + 1)):
        raise InputError(f"write {call} as in bs(weight, df=4), with df from {_DEGREE} to {_MOST_SPLINE_COLUMNS}")
    df, order = int(given[0]), np.argsort(x)
    if len(np.unique(x)) <= df:
        raise InputError(f"{call} needs over {df} different values, and there are {len(np.unique(x))}")
    # Each value stands for a run of equal ones in the sorted data, whose first and last places these are.
    last = np.cumsum(weights[order]) - 1
    places = np.column_stack([last - weights[order] + 1, last]).ravel()
    inner = np.interp(np.linspace(0, last[-1], df - _DEGREE + 2), places, np.repeat(x[order], 2))
    return np.concatenate([np.full(_DEGREE, x.min()), inner, np.full(_DEGREE, x.max())])
