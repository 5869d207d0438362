"""Which variables of a PyMC model depend on which, and which of them are random effects."""

from collections.abc import Sequence

from pytensor.graph.traversal import ancestors

from recapture.inference.sampling.prior_variables import PriorRV
from recapture.inference.sampling.stack import pm
from recapture.inference.truncated_prior import TruncatedPrior
from recapture.likelihoods.arrays import Array

_CENTRED_ON_ZERO = ("normal", "studentt", "t", "ZeroSumNormal", "laplace", "logistic")  # by PyTensor's names
# These keep a standardised effect what it is, though they pick, spread or add up its elements.
_REARRANGING = ("DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "CumOp", "Reshape", "ViewOp")


def parents(model: pm.Model, graphs: Sequence[Array]) -> list[Array]:
    """Return the model's free variables on which the graphs depend directly, in the model's order."""
    found = set(ancestors(graphs, blockers=model.basic_RVs))
    return [each for each in model.free_RVs if each in found]


def random_effects(model: pm.Model) -> list[Array]:
    """Return the free variables that are drawn from a distribution which has unknown parameters of its own.

    A likelihood that is maximised over such variables is not the model's, so it gives no estimate. They are written
    either directly, as in Normal(mu, sigma), or as a standardised vector that another unknown multiplies. One of our
    priors between moving bounds is not among them. A statement can overrule this, by `statement.as_parameter` or
    `statement.as_random_effect`.
    """
    scaled = _scaled_vectors(model)

    def is_parameter(each: Array) -> bool:
        is_plain = isinstance(each.owner.op, PriorRV) or not (each in scaled or parents(model, each.owner.inputs))
        return getattr(each.tag, "is_parameter", is_plain)

    return [each for each in model.free_RVs if not is_parameter(each)]


def scales(model: pm.Model, effects: Sequence[Array]) -> list[Array]:
    """Return the single variables on which the spread of these random effects depends, such as their SD."""
    scaled = _scaled_vectors(model)
    found: set[Array] = set()
    for each in effects:
        found.update(scaled.get(each, ()))
        if each.dtype.startswith("float"):
            # The first parameter of a normal is its mean, which causes no funnel.
            is_located = getattr(each.owner.op, "name", None) == "normal"
            found.update(parents(model, each.owner.inputs[-1:] if is_located else each.owner.inputs))
    return [each for each in model.free_RVs if each in found and not each.ndim and each.dtype.startswith("float")]


def _scaled_vectors(model: pm.Model) -> dict[Array, list[Array]]:
    """Return the symmetric free vectors that are multiplied by other unknowns, each with those."""
    found: dict[Array, list[Array]] = {}
    free = set(model.free_RVs)
    for variable in ancestors([*model.basic_RVs, *model.deterministics, *model.potentials]):
        node = variable.owner
        if not node or type(getattr(node.op, "scalar_op", None)).__name__ != "Mul":
            continue
        for factor in node.inputs:
            source = _before_rearranging(factor)
            if source in free and source.ndim and getattr(source.owner.op, "name", None) in _CENTRED_ON_ZERO:
                others = parents(model, [each for each in node.inputs if each is not factor])
                if others := [each for each in others if each is not source]:
                    found.setdefault(source, []).extend(others)
    return found


def _before_rearranging(variable: Array) -> Array:
    while variable.owner and type(variable.owner.op).__name__ in _REARRANGING:
        variable = variable.owner.inputs[0]
    return variable


def may_be_improper(variable: Array) -> bool:
    """Say whether a free variable has a prior with no finite total, or one that has none without its bounds."""
    op = variable.owner.op
    if isinstance(op, PriorRV):
        return not TruncatedPrior(op.law.prior, op.law.is_count, *op.law.prior.support).is_proper
    return is_flat(variable)


def is_flat(variable: Array) -> bool:
    return getattr(variable.owner.op, "name", None) in ("flat", "half_flat")
