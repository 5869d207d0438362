"""What the models share that have N and a few continuous parameters, which are maximised or integrated out."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np

from recapture.inference.optimise import Surface, in_pieces, maximise
from recapture.inference.parameters import Parameter, bounded, unbounded
from recapture.inference.posterior import Marginal, count_marginal
from recapture.inference.profile import Curve
from recapture.inference.quadrature import log_volume
from recapture.inference.results import Estimate
from recapture.likelihoods.arrays import Array
from recapture.models.base import Model


class NuisanceModel(Model):
    _starts_kept: ClassVar[int] = 1  # more for a likelihood with several peaks
    _reach: ClassVar[float] = 40.0

    @abstractmethod
    def _starts(self, N: np.ndarray) -> Sequence[Mapping[str, Array]]:
        """Values of the other parameters from which to search, given N."""

    def _width(self) -> int:
        """The numbers that one evaluation of the likelihood works through."""
        return max(np.size(value) for value in self._likelihood.data.values())

    def _search(
        self, N: np.ndarray, parameters: Mapping[str, Parameter], with_priors: bool
    ) -> tuple[Surface, np.ndarray]:
        others = {name: parameter for name, parameter in parameters.items() if name != "N"}

        def surface(fixed: np.ndarray, z: np.ndarray) -> np.ndarray:
            values, total = {}, 0.0
            for i, (name, p) in enumerate(others.items()):
                values[name], log_slope = bounded(z[..., i], p.lower, p.upper)
                total += log_slope + p.prior.log_density(values[name]) if with_priors else 0.0
            return total + self._likelihood.kernel(fixed, **values)

        starts = [
            [np.nan_to_num(unbounded(start[name] + 0 * N, p.lower, p.upper)) for name, p in others.items()]
            for start in self._starts(N)
        ]
        return in_pieces(surface, self._width()), np.moveaxis(np.clip(starts, -200, 200), -1, 0)

    def _best_given(self, N: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The highest log-likelihood at each N, and the other parameters there."""
        parameters = self._parameters()
        surface, starts = self._search(N, parameters, with_priors=False)
        found = maximise(surface, N, starts, self._starts_kept)
        others = [(name, p) for name, p in parameters.items() if name != "N"]
        return found.value, {name: bounded(z, p.lower, p.upper)[0] for (name, p), z in zip(others, found.point.T)}

    def _integrated(self, N: np.ndarray) -> np.ndarray:
        surface, starts = self._search(N, self._joint().parameters, with_priors=True)
        return log_volume(surface, N, starts)

    def _make_curves(self) -> dict[str, Curve]:
        N = self._parameters()["N"]
        return {"N": Curve(lambda x: self._best_given(x)[0], N.guess, N.lower, reach=self._reach)}

    def _make_marginals(self) -> dict[str, Marginal]:
        return {"N": count_marginal(self._integrated, self._joint().parameters["N"], self._order, 65)}

    def _fitted(self, N: float | None) -> dict[str, np.ndarray]:
        if N is None or not math.isfinite(N):
            return {}
        with np.errstate(all="ignore"):
            return self._best_given(np.array([N]))[1]

    def _further_rows(self, rows: Sequence[Estimate]) -> Iterator[Estimate]:
        for name, values in self._reported_draws(self._fitted(rows[0].value)).items():
            # Six places, so that a maximum on a boundary reads 0 and not 3e-11.
            yield Estimate(name, "mle", values[0] if name.startswith(("p", "rate")) else round(values[0], 6))
