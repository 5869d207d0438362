"""Closed captures with beta-distributed capture probability (Burnham & Overton 1978, section 2)."""

from collections.abc import Sequence

import numpy as np

from recapture.inference.nuisance import NuisanceSolver, Search
from recapture.inference.parameters import Parameter, Priors, Values
from recapture.inference.priors import Beta, Scale
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
from recapture.likelihoods.beta import BetaHeterogeneity
from recapture.models import equations
from recapture.models.closed import captures, frequencies, heterogeneity
from recapture.models.closed.captures import (
    CHANCE,
    FEW_RECAPTURES,
    OCCASIONS,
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
    name="mh-beta",
    title="Closed captures, beta heterogeneity",
    sample="{captures} captures of {animals} animals on {occasions} occasions",
    catch=("animals",),
    method=(
        "The population was taken as closed, with probabilities of capture that vary among animals as a beta "
        "distribution (model Mh)."
    ),
    source="Burnham, K. P. & Overton, W. S. (1978) Biometrika 65: 625-633",
    assumptions=heterogeneity.ASSUMPTIONS,
    no_information=FEW_RECAPTURES,
)
INPUTS = frequencies.INPUTS


def default_priors(tally: Tally) -> Priors:
    return {"N": Scale(), "p": Beta(1, 1), "heterogeneity": Beta(1, 1)}


def statement(tally: Tally, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model: each animal's captures are beta-binomial, and the frequencies are multinomial out of N."""
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import CaptureFrequencies

    times = np.arange(tally.occasions + 1)
    with pm.Model(coords={"times_caught": numbered(tally.occasions)}, model=None) as model:
        occasions = design("occasions", tally.occasions)
        N = prior.count("N")
        p = prior.chance("p")
        concentration = 1 / prior.chance("heterogeneity") - 1  # alpha + beta
        captures_of_one = pm.BetaBinomial.dist(n=occasions, alpha=p * concentration, beta=(1 - p) * concentration)
        chances = pm.math.exp(pm.logp(captures_of_one, times))
        CaptureFrequencies("frequencies", N, chances, observed=tally.frequencies, dims="times_caught")
    return model


def make_solver(tally: Tally, priors: Priors) -> ClosedSolver:
    data, caught = BetaHeterogeneity(tally.frequencies), tally.captures
    detection = {
        "p": chance_parameter(priors, "p", captures.initial_guess(data).p),
        "heterogeneity": Parameter(priors["heterogeneity"], 0.1, 0.0, 1.0, may_vanish=True),
    }
    joint = captures.joint_of(data, priors, detection)

    def starts(N: np.ndarray) -> list[Values]:
        p = caught / (N * tally.occasions + 0.01)
        return [{"p": p, "heterogeneity": h} for h in (0.003, 0.02, 0.08, 0.25, 0.6, 0.95)]

    search = Search(joint, starts, width=tally.occasions)
    # However large N is, a mean of order 1 / N fits the data as well; only its prior mass decays.
    return NuisanceSolver(joint, priors["p"].order_at_zero, search.best, search.integrated)


SETTINGS = (OCCASIONS, CHANCE, setting("heterogeneity", "share", "1 / (1 + alpha + beta)", 0.06))


def capture_chances(rng: np.random.Generator, population: int, p: float, heterogeneity: float) -> np.ndarray:
    """Draw each animal's capture probability from the beta distribution, shape (population, 1)."""
    concentration = 1 / heterogeneity - 1
    return rng.beta(p * concentration, (1 - p) * concentration, (population, 1))


class MhBeta(Model):
    """Closed captures in which the capture probability has a beta distribution among animals.

    `p` is the mean capture probability and `heterogeneity` is 1 / (1 + alpha + beta). The model is weakly identified:
    often the profile has no upper limit, and under the default priors the posterior never has a mean. A fit also gives
    the jackknife estimates and Chao's lower bound.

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
        Priors by name, in place of the defaults: 1/N on "N", and uniform on "p" and "heterogeneity".

    Examples
    --------
    >>> import recapture as rc
    >>> rc.dataset("cottontails").profile().upper
    inf
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        equal_effort=always_equal,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.MH_BETA,
        solver=make_solver,
        closed_forms=heterogeneity.closed_forms,
        tests=heterogeneity.tests,
        cautions=heterogeneity.cautions,
        charts=frequencies.charts,
        simulator=Simulator(
            SETTINGS,
            frequencies.simulator(BetaHeterogeneity, capture_chances),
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
