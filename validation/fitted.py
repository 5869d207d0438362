"""An example as `fit` gives it, beside the general witnesses of its figures."""

from functools import cached_property

import numpy as np

from recapture.models.model import Model
from recapture.validation.batches import Values
from recapture.validation.checks import Source
from recapture.validation.evidence import LEVEL, Example
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.statement_posterior import StatementPosterior


class Fitted:
    def __init__(self, model: str, example: Example) -> None:
        self.model, self.example = model, example
        self.result = example.model.fit(LEVEL, mcmc=example.is_sampled, seed=1)

    def against(self, citation: str) -> Source:
        return Source(self.model, citation, subject=self.example.label)

    def named(self, values: Values) -> dict[str, np.ndarray]:
        """Each quantity as its row names it."""
        named = dict(self.example.quantities(values))
        for name, drawn in values.items():
            if drawn.ndim == 1:
                named[name] = drawn
            else:
                named |= {f"{name}[{i}]": column for i, column in enumerate(drawn.T, 1)}
        return named

    @cached_property
    def pymc(self) -> PyMCLikelihood:
        assert isinstance(self.example.model, Model)
        return PyMCLikelihood(self.example.model)

    @cached_property
    def textbook(self) -> PyMCLikelihood:
        assert self.example.likelihood
        return self.pymc.replaced(self.example.likelihood)

    @cached_property
    def posterior(self) -> StatementPosterior:
        return StatementPosterior(self.example.model.pymc("textbook"), self.named)
