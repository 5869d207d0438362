"""`fit`, for a PyMC model of the user's own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.priors import Prior
from recapture.inference.results import Estimate, Json, note
from recapture.inference.statement import PriorMaker
from recapture.models.driver import fitting
from recapture.models.driver.contract import About, Analysis, Definition
from recapture.models.result import Result, result_of
from recapture.output import fits
from recapture.output.blocks import Block
from recapture.output.description import OWN, Description, Population
from recapture.output.selection import RowName
from recapture.output.shown import Shown
from recapture.output.timeline import Timeline
from recapture.surveys import checks
from recapture.surveys.errors import InputError

if TYPE_CHECKING:
    import pymc as pm

    from recapture.inference.general.solver import StatementSolver

_ABOUT = About(
    name=OWN,
    title="A model of your own",
    source="its own statement in PyMC",
    assumptions=("Those of the model as it is written. Only the posterior predictive check tests them.",),
    no_information="Collect more data, or simplify the model.",
)


@dataclass(frozen=True)
class _Written(Prior):
    """A prior that is known only by the `text` in which PyMC prints it."""

    text: str

    def __post_init__(self) -> None:
        """It has no numbers to check."""

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, repr=False, eq=False)
class OwnModel(Shown):
    """What a result keeps of a user's model: its `record` in words and numbers and, until saved, its `analysis`."""

    record: Mapping[str, Json]
    analysis: Analysis | None = field(default=None)

    @property
    def description(self) -> Description:
        record = self.record
        return Description(
            name=OWN,
            title=record["title"],
            assumptions=_ABOUT.assumptions,
            data=record["data"],
            notes=(),
            priors={name: _Written(text) for name, text in record["priors"].items()},
            main=record["main"],
            size=record["main"],
            record=record,
            populations={None: Population(timeline=_elements(record))},
            methods=(f"The model was written in PyMC, with the observed variables {'; '.join(record['observed'])}.",),
        )

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle, like a saved file, holds the record alone."""
        return OwnModel, (self.record,)

    def _blocks(self) -> Iterator[Block]:
        return fits.of_model(self.description, ())


def _elements(record: Mapping[str, Json]) -> Timeline | None:
    """Return the elements of the headline's variable as a timeline, or None if it has only one."""
    if not record.get("elements"):
        return None
    blank = [None] * len(record["elements"])
    return Timeline(record["along"], record["elements"], {}, caught=blank, conditions=[{}] * len(blank))


def fit(
    model: pm.Model, quantity: str = "N", *, level: float = 0.95, seed: int | None = None, draws: int | None = None
) -> Result[OwnModel]:
    """Fit any PyMC model: by maximum likelihood with profile intervals, where it has one, and by MCMC.

    The `Result` has a row for each element of every variable and deterministic, labelled by coords, as in `N[2019]`.
    It has diagnostics, a check of sensitivity to the priors, a predictive check, plots, `idata` and a report. A saved
    result restores all but the model itself.

    Parameters
    ----------
    model : pm.Model
        The model. It may hold our surveys, through `Model.include`.
    quantity : str, default "N"
        The variable or deterministic for the headline, or one element of it. Of a vector, the last element is taken.
    level : float, default 0.95
        The level of every interval.
    seed : int, optional
        The seed of the sampler. By default one is chosen, and reported.
    draws : int, optional
        The draws in each of four chains. By default there are as many as the checks of convergence need.

    Examples
    --------
    >>> import pymc as pm
    >>> import recapture as rc
    >>> with pm.Model() as model:
    ...     _ = pm.Poisson("recaptured", 100 * 100 / pm.LogNormal("N", 7, 2), observed=10)
    >>> round(rc.fit(model, seed=1)["N", "mle"].value)
    1000
    """
    level, analysis = checks.share("level", level), _analysis(model, quantity)
    solver = analysis.solver
    found = fitting.fit(analysis, level, mcmc=True, seed=seed, draws=draws)
    # The predictive check is a test of such a model, so it is untested only if that could not be made.
    cautions = [each for each in found.warnings if each.code != "untested" or not found.predictive]
    cautions = [replace(each, serious=True) if each.code == "improper-posterior" else each for each in cautions]
    if solver.main != quantity:
        message = f"{quantity} has several elements, and the headline is of the last. Name another, or their total."
        cautions.append(note("not-applicable", message))
    record = _record(model, solver.main, solver.observed) | _along(model, solver.main, found.estimates)
    return result_of(OwnModel(record, analysis), replace(found, warnings=tuple(cautions)))


def checked_model(model: object) -> pm.Model:
    """Return the model, or raise an InputError if it is not one of PyMC's."""
    from recapture.inference.sampling.stack import pm

    if not isinstance(model, pm.Model):
        advice = '; for one of our surveys use its own fit(), or give its pymc("textbook")' * hasattr(model, "pymc")
        raise InputError(f"the model is a {type(model).__name__}, and not a pm.Model{advice}")
    return model


def _analysis(model: pm.Model, quantity: object) -> Analysis:
    """Return the model as one that the driver can fit. It has no priors of ours, since all are in its statement."""
    if not isinstance(quantity, str):
        raise InputError(f'quantity is {quantity!r}; give the name of a variable, as in "N"')
    data = [np.copy(each.get_value()) for each in checked_model(model).data_vars]
    names = list(model.named_vars)

    def statement(_: object, prior: PriorMaker) -> pm.Model:
        is_same = all(np.array_equal(each.get_value(), old) for each, old in zip(model.data_vars, data))
        if not is_same or list(model.named_vars) != names:
            raise InputError("the model or its data have changed since this fit; fit it again")
        return model

    definition: Definition[None, StatementSolver] = Definition(
        about=_ABOUT, inputs=(), priors=lambda _: {}, statement=statement, quantity=quantity, headline="mcmc"
    )
    return Analysis(definition, None, {})


def _record(model: pm.Model, main: str, observed: Mapping[str, np.ndarray]) -> dict[str, Json]:
    """Return what the output says of the model, as plain data."""
    from recapture.inference.general.printing import distribution

    return {
        "name": OWN,
        "title": f"{_ABOUT.title} ({model.name})" if model.name else _ABOUT.title,
        "main": main,
        "data": {name: values.ravel().tolist() if values.ndim else values.item() for name, values in observed.items()},
        "priors": {each.name: distribution(model, each).text for each in model.free_RVs},
        "observed": [f"{each.name} ~ {distribution(model, each).text}" for each in model.observed_RVs],
    }


def _along(model: pm.Model, main: str, rows: Sequence[Estimate]) -> dict[str, Json]:
    """Return the labels of the elements of the headline's variable, and the name of their dimension."""
    stem = RowName.of(main).stem
    elements = [
        index for own, index in dict.fromkeys(RowName.of(row.quantity) for row in rows) if own == stem and index
    ]
    dims = [each for each in model.named_vars_to_dims.get(stem, ()) if each]
    return {"elements": elements * (len(elements) > 1), "along": ", ".join(dims) or "element"}
