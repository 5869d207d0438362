"""A parameter of a distribution as the arithmetic that was written for it, such as M / N, in text or in LaTeX.

The arithmetic is read back from PyTensor's graph. Operations that only change a type or a shape are left out.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pytensor.graph.traversal import ancestors
from pytensor.tensor.elemwise import Elemwise

from recapture.inference.sampling.stack import pm
from recapture.inference.tape.translation import Tape
from recapture.likelihoods.arrays import Array

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly each kind of expression binds
_LONGEST = 72  # letters; a longer expression is shown as f(its variables)
_MOST_CONSTANTS = 5
_SILENT = ("Alloc", "Cast", "DimShuffle", "Identity", "SpecifyShape", "ViewOp")
_FUNCTIONS = {"Exp": "exp", "Log": "log", "Sqrt": "sqrt", "Sigmoid": "invlogit", "Sum": "sum", "Dot": "dot"}
_FUNCTIONS |= {"Maximum": "max", "Minimum": "min", "CumOp": "cumulative"}
_GREEK = ("alpha", "beta", "gamma", "delta", "theta", "lambda", "mu", "pi", "rho", "sigma", "tau", "phi", "chi", "psi")


class Written(NamedTuple):
    """An expression as `text` and as `latex`. One that binds less tightly than its surroundings needs brackets."""

    text: str
    latex: str
    binding: int = _ATOM

    def within(self, binding: int) -> "Written":
        return self if self.binding >= binding else Written(f"({self.text})", f"({self.latex})")


def name(text: str) -> Written:
    """Return a name. One letter is in italics, the name of a Greek letter is that letter, and the rest are upright."""
    if text in _GREEK or (len(text) == 1 and text.isalpha()):
        return Written(text, f"\\{text}" if text in _GREEK else text)
    letters = re.sub(r"[^\w\[\](),.:-]", "", text).replace("_", r"\_")
    return Written(text, rf"\mathrm{{{letters}}}")


def number(value: float) -> Written:
    binding = _SUM if value < 0 else _ATOM
    if math.isinf(value):
        return Written(str(value), str(value).replace("inf", r"\infty"), binding)
    text = f"{value:.0f}" if value % 1 == 0 and abs(value) < 1e12 else f"{value:.4g}"
    digits, _, exponent = text.partition("e")
    return Written(text, rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else text, binding)


def call(function: str, arguments: Sequence[Written]) -> Written:
    inside = _joined(arguments, ", ", r",\ ", _SUM)
    return Written(f"{function}({inside.text})", f"{name(function).latex}({inside.latex})")


def _joined(parts: Sequence[Written], text: str, latex: str, binding: int) -> Written:
    return Written(text.join(part.text for part in parts), latex.join(part.latex for part in parts), binding)


def _difference(a: Written, b: Written) -> Written:
    return _joined([a, b.within(_PRODUCT)], " - ", " - ", _SUM)


def _ratio(a: Written, b: Written) -> Written:
    return _joined([a.within(_PRODUCT), b.within(_POWER)], " / ", " / ", _PRODUCT)


def _power(a: Written, b: Written) -> Written:
    base = a.within(_ATOM)
    return Written(f"{base.text} ** {b.within(_ATOM).text}", f"{{{base.latex}}}^{{{b.latex}}}", _POWER)


def operation(graph: Array) -> str:
    """Return the name of the operation that makes a variable, which is empty for an input."""
    if not graph.owner:
        return ""
    op = graph.owner.op
    return type(op.scalar_op if isinstance(op, Elemwise) else op).__name__


def expression(model: pm.Model, graph: Array) -> Written:
    """Return the graph in terms of the model's named variables, or as f(those) if it cannot be written briefly."""
    found = _written(model, graph)
    if found and len(found.text) <= _LONGEST:
        return found
    used = set(ancestors([graph], blockers=model.basic_RVs))
    return call("f", [name(each.name) for each in model.basic_RVs if each in used])


def _written(model: pm.Model, graph: Array) -> Written | None:
    """Return the graph as an expression, or None if it holds an operation that has no plain notation."""
    is_named = model.named_vars.get(graph.name) is graph
    if is_named and (graph.ndim or graph not in model.data_vars):  # a single datum is shown by its value
        return name(graph.name)
    if text := getattr(graph.tag, "written_as", None):
        latex = re.sub(r"\w+", lambda word: name(word[0]).latex, text).replace("*", r"\cdot")
        return Written(text, latex, _SUM if " " in text else _ATOM)
    sources = set(ancestors([graph], blockers=model.basic_RVs))
    if sources.isdisjoint([*model.basic_RVs, *(each for each in model.data_vars if each.ndim)]):
        return _constant(graph)
    kind, inputs = operation(graph), graph.owner.inputs if graph.owner else []
    if kind in _SILENT:
        return _written(model, inputs[0])
    if "Subtensor" in kind and "Inc" not in kind and (whole := _written(model, inputs[0])):
        whole = whole.within(_ATOM)
        return whole if whole.text.endswith("...]") else Written(f"{whole.text}[...]", rf"{whole.latex}[\ldots]")
    parts = []
    for each in inputs:  # giving up at once, since a recursion written out in full grows exponentially
        if (part := _written(model, each)) is None or len(part.text) > _LONGEST:
            return None
        parts.append(part)
    return _applied(kind, parts)


def _applied(kind: str, parts: Sequence[Written]) -> Written | None:
    """Return the result of one operation on expressions, or None if it has no plain notation."""
    match kind, parts:
        case "Add", _:
            terms = [each for each in parts if each.text != "0"] or parts[:1]
            return _joined(terms, " + ", " + ", _SUM) if len(terms) > 1 else terms[0]
        case "Sub", [a, b]:
            return _difference(a, b)
        case "Neg", [a]:
            return Written(f"-{a.within(_PRODUCT).text}", f"-{a.within(_PRODUCT).latex}", _PRODUCT)
        case "Mul", _:  # a factor of 1 only spreads a number over an axis
            factors = [each for each in parts if each.text != "1"]
            if len(factors) == 1:
                return factors[0]
            return _joined([each.within(_PRODUCT) for each in factors], " * ", r" \cdot ", _PRODUCT)
        case "TrueDiv", [a, b]:
            return a if a.text == "0" else _ratio(a, b)
        case "Reciprocal", [a]:
            return _ratio(number(1), a)
        case "Pow", [a, b]:
            return _power(a, b)
        case "Sqr", [a]:
            return _power(a, number(2))
    return call(_FUNCTIONS[kind], parts) if kind in _FUNCTIONS else None


def _constant(graph: Array) -> Written | None:
    """Return the value of a graph that holds no unknown. An array is listed only if it is short."""
    if any("Random" in str(type(each.type)) for each in ancestors([graph])):  # a distribution inside another
        return None
    if not hasattr(graph, "dtype"):  # such as a slice
        return None
    values = np.ravel(Tape({}, [graph]).runner()(np.zeros(0)))
    if len(set(values)) == 1:
        return number(float(values[0]))
    if len(values) > _MOST_CONSTANTS:
        return name("constants")
    listed = _joined([number(float(each)) for each in values], ", ", r",\ ", _ATOM)
    return Written(f"[{listed.text}]", f"[{listed.latex}]")
