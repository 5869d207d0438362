"""A PyMC model as one line for each variable, with the arithmetic of its parameters in sight."""

from functools import partial
from types import MethodType

from pymc.printing import str_for_dist
from pytensor.graph.basic import equal_computations
from pytensor.tensor.random.op import RandomVariable

from recapture.inference.general.expressions import Written, call, expression, name, operation
from recapture.inference.sampling.prior_variables import PriorRV
from recapture.inference.sampling.stack import building_graphs, pm
from recapture.likelihoods.arrays import Array


def distribution(model: pm.Model, variable: Array) -> Written:
    """Return a variable's distribution, such as Binomial(107, M / N)."""
    op, printed = variable.owner.op, str_for_dist(variable).partition(" ~ ")[2]
    family = op.name if isinstance(op, PriorRV) else printed.partition("(")[0]
    if not isinstance(op, RandomVariable):  # it is built from others, as a mixture is, so PyMC's text is kept
        return Written(printed, name(printed).latex)
    with building_graphs():
        return call(family, [expression(model, each) for each in _as_written(variable)])


def _as_written(variable: Array) -> list[Array]:
    """Return the parameters of a distribution as PyMC takes them, where PyTensor keeps others."""
    op = variable.owner.op
    given = list(op.dist_params(variable.owner))
    match op.name, given:
        case (("gamma" | "exponential"), [*shape, scale]):
            return [*shape, _reciprocal(scale)]
        case "halfnormal", [_, sigma]:
            return [sigma]
        case "negative_binomial", [shape, p]:
            return [_mean_of_negative_binomial(shape, p), shape]
        case "hypergeometric", [marked, unmarked, caught]:
            return [next(iter(_operands(unmarked, "Sub")), marked + unmarked), marked, caught]
    return given


def _mean_of_negative_binomial(shape: Array, p: Array) -> Array:
    """Return the mean. If PyMC was given one, it is taken back out of the p that PyMC made from it."""
    match _operands(p, "TrueDiv"), _operands(p, "Sigmoid"):
        case [_, total], _:  # PyMC 5 writes shape / (mean + shape)
            operands = _operands(total, "Add")
        case _, [logit]:  # PyMC 6 writes invlogit(log(shape) - log(mean))
            operands = [inner for each in reversed(_operands(logit, "Sub")) for inner in _operands(each, "Log")]
        case _:
            operands = []
    return operands[0] if len(operands) == 2 and _is_same(operands[1], shape) else shape * (1 - p) / p


def _operands(graph: Array, kind: str) -> list[Array]:
    """Return the inputs of the operation that makes this graph, or none if it is of another kind."""
    inner = _without_new_axes(graph)
    return inner.owner.inputs if operation(inner) == kind else []


def _is_same(first: Array, second: Array) -> bool:
    return equal_computations([_without_new_axes(first)], [_without_new_axes(second)], strict_dtype=False)


def _reciprocal(graph: Array) -> Array:
    return next(iter(_operands(graph, "Reciprocal")), 1 / graph)


def _without_new_axes(graph: Array) -> Array:
    return _without_new_axes(graph.owner.inputs[0]) if operation(graph) == "DimShuffle" else graph


def _lines(model: pm.Model) -> list[tuple[Written, str, Written]]:
    """Return each variable's name, the sign "~" or "=", and its definition, in the order in which they were written."""
    lines = []
    for each in model.named_vars.values():
        if each in model.basic_RVs:
            lines.append((name(each.name), "~", distribution(model, each)))
        elif each in model.deterministics:
            lines.append((name(each.name), "=", expression(model, each.owner.inputs[0])))
        elif each in model.potentials:
            lines.append((name(each.name), "~", name("Potential")))
    return lines


def as_text(model: pm.Model) -> str:
    lines = _lines(model)
    width = max((len(left.text) for left, _, _ in lines), default=0)
    return "\n".join(f"{left.text:>{width}} {sign} {right.text}" for left, sign, right in lines)


def latex_lines(model: pm.Model) -> list[str]:
    """Return the lines of the model for LaTeX's `aligned` environment."""
    signs = {"~": r"\sim", "=": "="}
    return [f"{left.latex} &{signs[sign]} {right.latex}" for left, sign, right in _lines(model)]


def aligned(lines: list[str]) -> str:
    """Return the lines as one displayed formula."""
    return "$$\n\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}\n$$"


def _str_repr(model: pm.Model, formatting: str = "plain", include_params: bool = True) -> str:
    if not include_params:
        return pm.printing.str_for_model(model, formatting, include_params)
    return aligned(latex_lines(model)) if "latex" in formatting else as_text(model)


def replace_printing(model: pm.Model) -> None:
    """Replace the model's printing with ours. PyMC sets these two methods on each model in the same way."""
    model.str_repr = MethodType(_str_repr, model)
    model._repr_latex_ = MethodType(partial(_str_repr, formatting="latex"), model)
