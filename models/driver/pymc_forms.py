"""A model as PyMC users take it: as a `pm.Model` in one of three forms, or as a diagram."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from recapture.inference.statement import PyMCModel
from recapture.models.driver.contract import Analysis
from recapture.surveys import checks
from recapture.surveys.errors import InputError

if TYPE_CHECKING:
    from graphviz import Digraph


def pymc(analysis: Analysis, form: str | None, relaxed: bool = False) -> PyMCModel:
    """Return the statement, the relaxed likelihood or the posterior in continuous variables; see `Model.pymc`."""
    from recapture.inference.sampling import pymc_model
    from recapture.inference.sampling.count_slice import tie_to_counts

    if form is not None:
        checks.choice("form", form, ["textbook"])
        if relaxed:
            raise InputError('ask for the "textbook" form or the relaxed one, not both')
        statement = analysis.statement()
        tie_to_counts(statement)
        return statement
    if relaxed:
        return pymc_model.relaxed_model(analysis.likelihood_solver("relaxed form").relaxed())
    return pymc_model.full_model(analysis.likelihood_solver("continuous form").bounded)


def graph(analysis: Analysis) -> Digraph:
    if not find_spec("graphviz"):
        raise InputError("a diagram needs Graphviz: pip install graphviz, and install its program, dot")
    return analysis.statement(for_diagram=True).to_graphviz()
