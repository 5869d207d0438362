"""A model as PyMC users take it: as a `pm.Model` in one of three forms, as a diagram, or typeset."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.statement import PyMCModel
from recapture.models.driver.contract import Analysis
from recapture.output import markup, text
from recapture.output.blocks import Block, Heading
from recapture.surveys import checks
from recapture.surveys.errors import InputError

if TYPE_CHECKING:
    from graphviz import Digraph


def pymc(analysis: Analysis, form: str | None, relaxed: bool = False) -> PyMCModel:
    """Return the statement, the relaxed likelihood or the posterior in continuous variables; see `Model.pymc`."""
    from recapture.inference.general import printing
    from recapture.inference.sampling import pymc_model
    from recapture.inference.sampling.count_slice import tie_to_counts

    if form is not None:
        checks.choice("form", form, ["textbook"])
        if relaxed:
            raise InputError('ask for the "textbook" form or the relaxed one, not both')
    elif not (relaxed or isinstance(analysis.solver, LikelihoodSolver) or analysis.statement().discrete_value_vars):
        form = "textbook"  # it has no counts, and so is its own continuous form
    if form is not None:
        statement = analysis.statement()
        tie_to_counts(statement)
        printing.replace_printing(statement)
        return statement
    if relaxed:
        return pymc_model.relaxed_model(analysis.likelihood_solver("relaxed form").relaxed())
    return pymc_model.full_model(analysis.likelihood_solver("continuous form").bounded)


def graph(analysis: Analysis) -> Digraph:
    if not find_spec("graphviz"):
        raise InputError("a diagram needs Graphviz: pip install graphviz, and install its program, dot")
    return analysis.statement(for_diagram=True).to_graphviz()


def latex(analysis: Analysis) -> str:
    """Return the statement, and beneath it the likelihood, as one displayed formula."""
    from recapture.inference.general import printing

    lines, equation = printing.latex_lines(analysis.statement()), analysis.equation
    return printing.aligned([*lines, "&", *equation.lines] if equation else lines)


def display(analysis: Analysis) -> None:
    """Show the statement and the likelihood in IPython: typeset in a notebook, and as text in a terminal."""
    from IPython.display import display

    from recapture.inference.general import printing

    def show(block: Block) -> None:
        display({"text/html": markup.render([block]), "text/plain": text.render([block])}, raw=True)

    show(Heading("Statement and likelihood" if analysis.equation else "Statement"))
    display({"text/latex": latex(analysis), "text/plain": printing.as_text(analysis.statement())}, raw=True)
    if analysis.equation:
        show(analysis.equation.symbols)
