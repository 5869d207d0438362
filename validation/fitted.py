"""The fit of an example, together with the general witnesses of its figures."""

from functools import cached_property

import numpy as np

from recapture.inference.general.solver import StatementSolver
from recapture.inference.regression.solver import FormulaSolver
from recapture.models.model import Model
from recapture.validation.checks import Source
from recapture.validation.evidence import Example
from recapture.validation.maximum import Maximum, Values
from recapture.validation.pymc_likelihood import pymc_maximum
from recapture.validation.statement_posterior import StatementPosterior


class FittedExample:
    """An example and the `result` of fitting it. Each witness is computed when it is first needed."""

    def __init__(self, model: str, example: Example) -> None:
        self.model, self.example = model, example
        self.result = example.model.fit(example.level, mcmc=example.is_sampled, seed=1)

    @property
    def has_own_solver(self) -> bool:
        """Whether the fit came from a hand-written likelihood, and not from the general solver."""
        analysis = self.example.model.analysis
        return analysis is None or not isinstance(analysis.solver, StatementSolver | FormulaSolver)

    @property
    def has_relaxed_model(self) -> bool:
        """Whether the relaxed PyMC model serves as a witness. For a random survey it would take too long to build."""
        return self.has_own_solver and not self.example.is_random

    def against(self, citation: str) -> Source:
        """Return a maker of this example's checks against the source cited."""
        example = self.example
        return Source(self.model, citation, subject=example.label, is_random=example.is_random, level=example.level)

    def named(self, values: Values) -> dict[str, np.ndarray]:
        """Return the parameters and derived quantities under the names of their rows, each of shape (points,)."""
        quantities, named = dict(self.example.quantities(values)), {}
        for name, drawn in values.items():
            if drawn.ndim == 1:
                named[name] = drawn
            else:
                named |= {f"{name}[{i}]": column for i, column in enumerate(drawn.T, 1)}
        # The PyMC model's own names for the elements of a vector are checked. A textbook's are only their places.
        return quantities | named if self.has_relaxed_model else named | quantities

    @cached_property
    def pymc(self) -> Maximum:
        """The maximum of the PyMC model's likelihood."""
        assert isinstance(self.example.model, Model)
        return pymc_maximum(self.example.model, self.example.level)

    @cached_property
    def textbook(self) -> Maximum:
        """The maximum of the example's independent likelihood."""
        assert self.example.likelihood
        return self.pymc.replaced(self.example.likelihood) if self.has_relaxed_model else self.example.maximum()

    @property
    def maxima(self) -> dict[str, Maximum]:
        """The maxima that serve as witnesses, by source."""
        textbook = {"an independent likelihood": self.textbook}
        return {"the PyMC model's MAP": self.pymc, **textbook} if self.has_relaxed_model else textbook

    @cached_property
    def posterior(self) -> StatementPosterior:
        """The posterior of the model's statement, by importance sampling."""
        return StatementPosterior(self.example.model.pymc("textbook"), self.named)
