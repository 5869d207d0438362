"""Closed captures with two classes of animal: model Mh of Otis et al. (1978), in Pledger's form."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np

from recapture.inference.nuisance import Best, NuisanceSolver, Search
from recapture.inference.parameters import Parameter, Priors, Values
from recapture.inference.priors import Beta, Scale
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
from recapture.likelihoods.arrays import Array, expm1, log, log1p
from recapture.likelihoods.mixture import TwoClasses
from recapture.models import equations
from recapture.models.closed import captures, frequencies, heterogeneity
from recapture.models.closed.captures import (
    FEW_RECAPTURES,
    OCCASIONS,
    OTIS,
    ClosedSolver,
    chance_parameter,
)
from recapture.models.closed.frequencies import Tally
from recapture.models.driver.contract import About, Definition, Simulator
from recapture.models.model import GivenPriors, Model
from recapture.surveys.inputs import setting
from recapture.surveys.readers.roles.effort import always_equal
from recapture.surveys.readers.surveys import GivenHistories

ABOUT = About(
    name="mh-mixture",
    title="Closed captures, two classes of animal",
    sample="{captures} captures of {animals} animals on {occasions} occasions",
    catch=("animals",),
    method=(
        "The population was taken as closed, with two classes of animal that differ in their probability of capture "
        "(model Mh)."
    ),
    source=f"Model Mh of {OTIS}, with Pledger's two classes",
    assumptions=heterogeneity.ASSUMPTIONS,
    no_information=FEW_RECAPTURES,
)
INPUTS = frequencies.INPUTS


def default_priors(tally: Tally) -> Priors:
    return {"N": Scale(), "p_low": Beta(1, 1), "p_high": Beta(1, 1), "share_high": Beta(1, 1)}


def statement(tally: Tally, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model: each animal's captures are a mixture of two binomials, with p_low below p_high."""
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import CaptureFrequencies

    times = np.arange(tally.occasions + 1)
    with pm.Model(coords={"times_caught": numbered(tally.occasions)}, model=None) as model:
        occasions = design("occasions", tally.occasions)
        N = prior.count("N")
        p_low = prior.chance("p_low", below="p_high")
        p_high = prior.chance("p_high", above=p_low)
        share_high = prior.chance("share_high")
        low, high = (pm.math.exp(pm.logp(pm.Binomial.dist(occasions, p), times)) for p in (p_low, p_high))
        chances = (1 - share_high) * low + share_high * high
        CaptureFrequencies("frequencies", N, chances, observed=tally.frequencies, dims="times_caught")
    return model


def make_solver(tally: Tally, priors: Priors) -> ClosedSolver:
    data = TwoClasses(tally.frequencies)
    p = captures.initial_guess(data).p
    detection = {
        "p_low": chance_parameter(priors, "p_low", 0.7 * p),
        "p_high": Parameter(priors["p_high"], min(2 * p, (1 + p) / 2), 0.0, 1.0, bounds=_p_high_bounds),
        "share_high": Parameter(priors["share_high"], 0.4, 0.0, 1.0, guide=_share_high_guide, may_vanish=True),
    }
    joint = captures.joint_of(data, priors, detection)
    search = Search(joint, partial(_starts, tally), width=tally.occasions, keep=4)
    # As N grows p_low falls, and with it either the share of the bold class or its own probability.
    low, high, share = (priors[name].order_at_zero for name in detection)
    decay = low + min(share, high + tally.captures - tally.animals)
    # There is no exact posterior: the ridges on which one class vanishes defeat a grid fitted to the mode.
    return NuisanceSolver(joint, decay, lambda N: _in_order(search.best(N)), integrated=None)


def _p_high_bounds(data: TwoClasses, values: Values) -> tuple[Array, Array]:
    return values["p_low"], None  # ordering the classes stops their labels from switching


def _share_high_guide(data: TwoClasses, values: Values) -> tuple[Array, Array]:
    """Return a centre and a scale of the logit of `share_high` for the sampler, given the two probabilities.

    The data fix the classes' shares of the animals seen, not of the population. So the centre is where the two classes
    would be seen in equal numbers.
    """
    low, high = (log(-expm1(data.occasions * log1p(-values[name]))) for name in ("p_low", "p_high"))
    return low - high, 1.0


def _starts(tally: Tally, N: np.ndarray) -> list[Values]:
    """Return starts for each N: two classes nearly alike, and then a grid of sizes and captures of the bold class."""
    t, caught, most = tally.occasions, tally.captures, np.flatnonzero(tally.frequencies)[-1] + 1
    mean = caught / (N * t + 0.01)
    starts: list[Values] = [{"p_low": 0.9 * mean, "p_high": mean + 0.1 * mean * (1 - mean), "share_high": 0.5}]
    for share, times in product((0.03, 0.25, 0.6, 0.95), (0.7 * caught / tally.animals, 0.6 * most, 0.9 * most)):
        bold = share * tally.animals
        p_low = np.minimum(max(caught - bold * times, 0.05 * caught) / ((N - bold) * t), 0.95)
        starts.append({"p_low": p_low, "p_high": times / t, "share_high": bold / N})
    return starts


def _in_order(best: Best) -> Best:
    """Return the maximum with its classes labelled so that p_low is at most p_high. The search may swap them."""
    first, second, share = best.values.values()
    ordered = {
        "p_low": np.minimum(first, second),
        "p_high": np.maximum(first, second),
        "share_high": np.where(first <= second, share, 1 - share),
    }
    return Best(best.log_likelihood, ordered)


SETTINGS = (
    OCCASIONS,
    setting("p_low", "share", "capture probability of the shy class", 0.15),
    setting("p_high", "share", "capture probability of the bold class", 0.5),
    setting("share_high", "share", "share of the population in the bold class", 0.4),
)


def capture_chances(
    rng: np.random.Generator, population: int, p_low: float, p_high: float, share_high: float
) -> np.ndarray:
    """Draw each animal's class, and return its capture probability, shape (population, 1)."""
    return np.where(rng.random((population, 1)) < share_high, p_high, p_low)


class MhMixture(Model):
    """Closed captures with two classes of animal, each with its own capture probability.

    `share_high` of the animals have capture probability `p_high`, and the rest `p_low`. The posterior needs MCMC.

    Parameters
    ----------
    histories : path, DataFrame, array or list of str, optional
        The capture history of each animal seen: a file, a data frame, a 0/1 matrix or a list of strings such as "0110".
        Give either this or `frequencies`.
    frequencies : sequence of int, optional
        The numbers of animals caught once, twice, and so on. Zeros may be left off the end.
    occasions : int, optional
        The number of capture occasions. It is required with `frequencies`.
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", and uniform on "p_low", "p_high" and "share_high". `p_low`
        is kept below `p_high`.

    Examples
    --------
    >>> import recapture as rc
    >>> round(rc.MhMixture(frequencies=[43, 16, 8, 6, 0, 2, 1], occasions=18).profile().value, 1)
    135.5
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        equal_effort=always_equal,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.MH_MIXTURE,
        solver=make_solver,
        closed_forms=heterogeneity.closed_forms,
        tests=heterogeneity.tests,
        cautions=heterogeneity.cautions,
        charts=frequencies.charts,
        simulator=Simulator(
            SETTINGS,
            frequencies.simulator(TwoClasses, capture_chances),
            captures.settings_like,
            departures=heterogeneity.DEPARTURES,
            runs=heterogeneity.RUNS,
        ),
    )

    def __init__(
        self,
        histories: GivenHistories | None = None,
        *,
        frequencies: Sequence[int] | None = None,
        occasions: int | None = None,
        priors: GivenPriors = None,
    ) -> None:
        tally = Tally.of(histories, frequencies, occasions)
        super().__init__(tally, tally.arguments(), priors, tally.summary())
