"""The capture histories of a process as a PyMC variable, for the statements of models with formulas."""

from collections.abc import Sequence

import numpy as np
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from recapture.likelihoods.arrays import Array
from recapture.likelihoods.distributions.base import as_float
from recapture.likelihoods.distributions.libraries import pm, pt
from recapture.likelihoods.histories import Process, Rates
from recapture.likelihoods.history_draws import draw_histories


class ProcessRV(RandomVariable):
    """One animal's history. Its inputs are the sample of its first capture, whether it was lost, and then its rates."""

    __props__ = (*RandomVariable.__props__, "process")

    def __init__(self, process: Process, **properties: object) -> None:
        of_rates = ",".join(f"(nodes{i},times{i})" for i in range(len(process.rates)))
        usual = {"name": process.title, "dtype": "int64", "signature": f"(),(),{of_rates}->(occasions)"}
        super().__init__(**usual | properties)
        self.process = process
        self._print_name = (process.title, rf"\operatorname{{{process.title}}}")

    def __str__(self) -> str:
        return f"recapture_{self.name}"

    def _supp_shape_from_params(self, dist_params: Sequence[Array], param_shapes: Array = None) -> tuple[int]:
        return (sum(self.process.lengths),)

    def rates_of(self, given: Sequence[Array]) -> Rates:
        named = dict(zip(self.process.rates, given))
        return Rates(**dict.fromkeys(("p_again", "p_next"), named["p"]) | named)

    def rng_fn(self, rng: np.random.Generator, first: np.ndarray, _: np.ndarray, *more: Array) -> np.ndarray:
        return draw_histories(rng, self.process, first, self.rates_of(more[:-1])).astype(np.int64)  # the last is size


@_logprob.register(ProcessRV)
def _logp(op: ProcessRV, values: tuple[Array], rng: Array, size: Array, *inputs: Array, **_: object) -> Array:
    return op.process.log_likelihood(as_float(values[0]), inputs[1], op.rates_of(inputs[2:]))


@_support_point.register(ProcessRV)
def _caught_once(op: ProcessRV, rv: Array, rng: Array, size: Array, first: Array, *_: Array) -> Array:
    occasion = pt.as_tensor(op.process.starts)[first]
    return pt.eq(np.arange(sum(op.process.lengths)), occasion[:, None]).astype("int64")


class ProcessHistories(pm.Discrete):
    """The PyMC distribution of the histories of many animals under any `Process`, shape (animals, occasions)."""

    @classmethod
    def dist(cls, process: Process, first: np.ndarray, is_lost: np.ndarray, rates: Rates, **options: object) -> Array:
        class OfThisProcess(pm.Discrete):  # PyMC takes the operation from a class
            rv_op = ProcessRV(process)

        given = [as_float(getattr(rates, name)) for name in process.rates]
        return OfThisProcess.dist([pt.as_tensor(first), as_float(is_lost), *given], **options)
