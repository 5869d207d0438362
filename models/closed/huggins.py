"""Closed captures with any of time, behaviour, covariates and a random effect (Huggins 1991)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from recapture.estimators.common import above_seen, normal_quantile
from recapture.inference.parameters import Priors
from recapture.inference.priors import Normal, Scale, require
from recapture.inference.profile import Profile
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.solver import Solver
from recapture.inference.statement import PriorMaker, PyMCModel, as_random_effect, numbered, reported_as
from recapture.inference.summaries import listing, row
from recapture.likelihoods.arrays import expit, logit
from recapture.likelihoods.covariates import chance_seen
from recapture.likelihoods.departures import FALLING_CAPTURE, MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS, Bias
from recapture.likelihoods.logit_normal import RESOLVED_SD
from recapture.likelihoods.violations import Violations, check_listable
from recapture.models import equations
from recapture.models.closed import captures, diagnosis
from recapture.models.closed.captures import (
    CHANCE,
    CLOSURE,
    OCCASIONS,
)
from recapture.models.closed.effects import HugginsSurvey, design_of
from recapture.models.closed.huggins_solver import CovariateSolver
from recapture.models.driver.contract import About, Arguments, Definition, Simulated, Simulator, Tested
from recapture.models.model import GivenPriors, Model, needs_of
from recapture.models.regression import forms
from recapture.models.regression.definition import with_formulas
from recapture.models.regression.from_first_session import SessionSurvey
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import HISTORIES, Input, setting
from recapture.surveys.readers.roles.effort import equal_without_time_effect
from recapture.surveys.readers.surveys import GivenHistories, as_histories
from recapture.surveys.releases import Captures

ABOUT = About(
    name="huggins",
    title="Closed captures with covariates",
    sample="{captures} captures of {animals} animals on {occasions} occasions",
    catch=("animals",),
    method=(
        "The population was taken as closed, and its size as the sum, over the animals caught, of 1 over the "
        "probability of being caught at all."
    ),
    source="Huggins's conditional likelihood for closed captures (Huggins 1991)",
    assumptions=(*CLOSURE, "The effects named account for all differences in capture probability, on the logit scale."),
    no_information="The fit sends some animals' chance of capture to 0. Use fewer effects, or add occasions or effort.",
)
_EFFECTS = "any of time, behaviour, individual (a random effect) and covariate columns"
CAPTURE = forms.formula_input("capture", "in place of effects: what the chance of capture depends on")
INPUTS = (
    Input("effects", "names", _EFFECTS, required=False, example="behaviour,sex"),
    CAPTURE,
    forms.OCCASION_DATA,
    HISTORIES,
)
_DEPARTURES: dict[str, Bias] = {
    UNEQUAL_ANIMALS: "low",
    MARKS_LOST: "high",
    FALLING_CAPTURE: "little",
    TRAP_RESPONSE: "low",
}
_WITH_FORMULA = with_formulas(ABOUT, equations.HUGGINS, _DEPARTURES)
_LEAST_CHANCE_SEEN = 1e-4  # a chance of capture below this means that the fit has run off to an infinite N


def _worded(about: About, design: HugginsSurvey) -> About:
    effects = f"had the effects {listing(design.effects, 12)}" if design.effects else "was constant"
    return about._replace(method=f"{about.method} The logit of capture {effects}.")


def default_priors(design: HugginsSurvey) -> Priors:
    priors = {"N": Scale(), "effects": Normal(0, 2.5)}
    return priors | {"sigma": Normal(0, 1.5)} if design.has_random_effect else priors


def statement(design: HugginsSurvey, prior: PriorMaker, is_conditional: bool = False) -> PyMCModel:
    """Build the PyMC model: the histories given capture, and then the animals seen as binomial out of N.

    If it `is_conditional`, it has the histories alone, which is Huggins's own likelihood.
    """
    import pymc as pm

    from recapture.likelihoods.distributions.histories import CaptureHistory

    data, normal = design.likelihood, require(Normal, prior.priors, "effects")
    histories, occasions = data.captures.shape  # the distinct histories, covariates included
    history_of = np.repeat(np.arange(histories), data.counts.astype(int))
    coords = {"history": numbered(histories), "animal": numbered(len(history_of)), "occasion": numbered(occasions)}
    with pm.Model(coords={**coords, "effect": design.labels}, model=None) as model:
        by_animal = pm.Data("by_animal", data.by_animal * np.ones((histories, 1)), dims=("history", "effect"))
        by_occasion = pm.Data("by_occasion", data.by_occasion, dims=("occasion", "effect"))
        N = None if is_conditional else prior.count("N")
        effects = pm.Normal("effects", normal.mean / data.spread, normal.sd / data.spread, dims="effect")
        reported_as(effects, "effect")
        sigma = prior.positive("sigma") if design.has_random_effect else None
        logit_p = (by_animal * effects).sum(axis=1)[:, None] + (by_occasion * effects).sum(axis=1)
        response = (data.response * effects).sum()
        CaptureHistory(
            "captures",
            logit_p[history_of],
            response,
            sigma if design.has_random_effect else 0.0,
            observed=data.captures[history_of],
            dims=("animal", "occasion"),
        )
        if is_conditional:
            return model
        # Each animal seen stands for 1 / P(seen). The weights allow for not knowing how common its covariates are.
        weight = data.counts
        if design.has_covariates:
            weight = as_random_effect(pm.Gamma("weight", data.counts, 1.0, dims="history"))
        inverse_chance = 1 / chance_seen(logit_p, sigma, occasions)
        pm.Binomial("animals", n=N, p=weight.sum() / (weight * inverse_chance).sum(), observed=len(history_of))
    return model


def size_estimate(solver: CovariateSolver, level: float) -> Estimate:
    """Return the Horvitz-Thompson estimate of N with its log-normal interval. It is infinite if the fit diverged."""
    size, seen = solver.horvitz_thompson(), solver.design.histories.animals
    diverged = size.least_chance_seen < _LEAST_CHANCE_SEEN and size.se > size.N / 2
    if diverged or solver.estimates.get("sigma", 0) > 2 * RESOLVED_SD:
        return Estimate("N", "conditional-mle", math.inf, None, seen, math.inf, "log-normal")
    return row("N", "conditional-mle", above_seen(size.N, size.se, seen, level), "log-normal")


def closed_forms(design: HugginsSurvey, solver: CovariateSolver, level: float) -> Iterator[Estimate]:
    """Yield the estimate of N, the same with its limits rounded outwards, and Wald rows for the other parameters."""
    yield (size := size_estimate(solver, level))
    if size.value == math.inf:
        return
    # A log-normal leaves no chance that every animal was caught, which is likely enough when few are missed.
    seen = design.histories.animals
    if size.lower is not None and size.upper is not None:
        yield replace(size, method="whole-animals", lower=math.floor(size.lower), upper=math.ceil(size.upper))
    elif size.value is not None and size.value < seen + 0.5:
        yield replace(size, method="whole-animals", lower=seen, upper=math.ceil(size.value))
    errors = solver.at(np.sqrt(np.diag(solver.covariance)))
    pairs = {name: np.array([value, errors[name]]) for name, value in solver.estimates.items()}
    for name, (value, se) in solver.reported(pairs).items():
        half_width = math.nan if name == "sigma" else normal_quantile(level) * se  # sigma's estimate is far from normal
        yield Estimate(name, "conditional-mle", value, se, value - half_width, value + half_width, "normal")


def tests(design: HugginsSurvey, solver: CovariateSolver) -> Iterator[Tested]:
    """Yield the tests of those assumptions that the model's effects do not relax."""
    data, chances = design.likelihood, None
    if not design.has_random_effect and size_estimate(solver, 0.95).value != math.inf:
        chances = diagnosis.RowChances(data.captures, data.counts, *data.chances(solver.estimates["effects"]))
    return diagnosis.of_effects(design.histories, chances, "time" in design.effects, "behaviour" in design.effects)


def cautions(design: HugginsSurvey, solver: CovariateSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn of losses, an extreme sigma, an unbounded N, and time with behaviour. Note where covariates are centred."""
    yield from captures.warn_of_losses(design.histories)
    yield from captures.extreme_spread(float(solver.estimates.get("sigma", 0)))
    size = rows[0]
    if size.upper == math.inf or (size.se or 0) > (size.value or 0):
        message = "The standard error of N exceeds the estimate, so these data cannot bound it with these effects."
        yield Caution("unbounded-interval", f"{message} Use fewer effects; a posterior limit would reflect the prior.")
    if design.means:
        means = listing((f"{name} = {mean:.6g}" for name, mean in design.means.items()), 100)
        message = "effect[intercept] is the logit of first capture at the mean covariates of the animals caught"
        yield note("centred-covariates", f"{message} ({means}), not at covariates of 0.")
    if {"time", "behaviour"} <= set(design.effects):
        yield diagnosis.TIME_AND_BEHAVIOUR


SETTINGS = (
    OCCASIONS,
    CHANCE,
    setting("slope", "number", "effect on the logit of p of one SD of the covariate, size", 0.5),
    setting("response", "positive", "factor on the odds of capture once caught", 1.0),
    setting("effects", "names", "the effects fitted", ("size",)),
)


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    occasions: int,
    p: float,
    slope: float,
    response: float,
    effects: Sequence[str],
) -> Simulated:
    """Simulate histories in which the logit of capture is linear in one standard normal covariate, `size`."""
    check_listable(population * captures.checked_occasions(occasions))
    size = rng.normal(size=population)
    caught = violations.captures(rng, np.tile(expit(logit(p) + slope * size)[:, None], occasions), response)
    recorded, animals = violations.recorded(rng, caught)
    histories = {"captures": recorded, "covariates": {"size": size[animals]}}
    return Simulated({"histories": histories, "effects": effects}, {"N": population})


def settings_like(design: HugginsSurvey, solver: CovariateSolver, population: int) -> Arguments:
    """Return the settings of a survey like this one.

    One simulated covariate stands for all the real ones, and gives the logit of capture the same SD among animals.
    """
    data, effects = design.likelihood, solver.estimates["effects"]
    slope = math.sqrt(((data.by_animal @ effects) ** 2 * data.counts).sum() / data.animals)
    built_in = [name for name in design.effects if name in ("time", "behaviour", "individual")]
    return {
        "occasions": design.histories.occasions,
        "p": design.histories.caught.mean() / population,
        "slope": slope,
        "response": math.exp(data.response @ effects),
        "effects": [*built_in, "size"] if slope else built_in,
    }


def first_capture_setting(design: HugginsSurvey, solver: CovariateSolver, population: int) -> Arguments:
    """Return the fitted chance of first capture as the setting `p`, if the model has a trap response.

    The share caught on an occasion, which `settings_like` gives, is then not that chance.
    """
    return {"p": float(expit(solver.estimates["effects"][0]))} if "behaviour" in design.effects else {}


def departures_allowed_for(design: HugginsSurvey) -> list[str]:
    by_effect = {"individual": UNEQUAL_ANIMALS, "time": FALLING_CAPTURE, "behaviour": TRAP_RESPONSE}
    return [departure for effect, departure in by_effect.items() if effect in design.effects]


class Huggins(Model):
    """Closed captures whose probability depends on time, behaviour, covariates or a random effect (Huggins 1991).

    N is the Horvitz-Thompson sum. Its posterior needs MCMC, and takes the covariates of the animals seen as a sample
    from an unknown distribution.

    Parameters
    ----------
    histories : path, DataFrame, array or list of str
        The capture history of each animal seen. The other columns of a file or a data frame are its covariates.
    effects : sequence of str or str, optional
        Any of "time", "behaviour", "individual" (a random effect) and the names of covariates, numeric or categorical.
        A single string separates them by commas. By default the capture probability is constant.
    capture : str, optional
        In place of `effects`, a formula such as "~ behaviour + sex * weight". Groups are then fitted together, and the
        priors go by the names of the coefficients.
    occasion_data : path, DataFrame or dict, optional
        Covariates for that formula, with a row for each occasion in order.
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", normal(0, 2.5) on "effects", and half-normal(1.5) on
        "sigma", the SD of any random effect. The prior on "effects" must be normal, and is per SD of a covariate.

    Examples
    --------
    >>> import recapture as rc
    >>> mice = rc.Huggins(["110", "101", "011", "100", "010", "111", "001"], effects=["time"])
    >>> round(mice.fit()["N", "conditional-mle"].value, 1)
    8.0
    """

    definition = Definition(
        about=ABOUT,
        worded=_worded,
        inputs=INPUTS,
        equal_effort=equal_without_time_effect,
        takes_formulas=lambda given: given.get("capture") is not None,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.HUGGINS,
        solver=CovariateSolver,
        closed_forms=closed_forms,
        tests=tests,
        headline="whole-animals",
        cautions=cautions,
        simulator=Simulator(
            SETTINGS,
            simulate,
            settings_like,
            departures=_DEPARTURES,
            largest_sample=lambda design: design.histories.caught.max(),
            allows_for=departures_allowed_for,
            in_detail=first_capture_setting,
        ),
    )

    def __init__(
        self,
        histories: GivenHistories,
        *,
        effects: Sequence[str] | str = (),
        capture: str | None = None,
        occasion_data: object = None,
        priors: GivenPriors = None,
    ) -> None:
        if capture is not None and not effects:
            formulas = {"capture": forms.as_formula(CAPTURE, capture)}
            found = as_histories(histories, needs_of(Huggins), **formulas)
            one_session = Captures(found, None, [found.occasions], None)
            survey, arguments, _ = forms.prepare(SessionSurvey, one_session, formulas, {"occasion_data": occasion_data})
            self.definition = _WITH_FORMULA
            super().__init__(survey, arguments, priors, survey.summary())
            return
        if capture is not None or occasion_data is not None:
            raise InputError("give effects, or else a formula for capture with any occasion_data, but not both")
        design = design_of(as_histories(histories, needs_of(Huggins), effects=effects), effects)
        arguments = {"histories": design.histories, "effects": design.effects}
        super().__init__(design, arguments, priors, design.histories.summary() | {"effects": design.effects})

    def profile(self, quantity: str | None = None, level: float = 0.95) -> Profile:
        """Return the profile of a coefficient, such as "effect[behaviour]", or of "sigma", given capture.

        N is not a parameter of that likelihood, and has none.

        Parameters
        ----------
        quantity : str
            The name of the coefficient's row.
        level : float, default 0.95
            The confidence level of its limits.
        """
        solver = self.analysis.solver if self.definition is _WITH_FORMULA else self._conditional_solver
        if quantity in (None, "N"):
            raise InputError(f"huggins has no profile likelihood of N; name one of {listing(solver.curves, 20)}")
        return solver.profile(checks.choice("quantity", quantity, solver.curves), checks.share("level", level))

    @cached_property
    def _conditional_solver(self) -> Solver:
        """The general solver, which needs PyMC. A fit does without it, and gives the coefficients normal limits."""
        from recapture.inference.general.solver import StatementSolver

        priors = self.definition.priors(self.analysis.survey)
        conditional = partial(
            statement, cast(HugginsSurvey, self.analysis.survey), PriorMaker(priors, {}), is_conditional=True
        )
        return StatementSolver(conditional, "effect[intercept]", priors)
