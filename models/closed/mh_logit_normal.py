"""Closed captures with logit-normal capture probability: one form of model Mh of Otis et al. (1978)."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from recapture.inference.nuisance import NuisanceSolver, Search
from recapture.inference.parameters import Parameter, Priors, Values
from recapture.inference.priors import Beta, Normal, Prior, Scale, TruncatedNormal
from recapture.inference.results import Caution, Estimate
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
from recapture.likelihoods.arrays import expit, logit
from recapture.likelihoods.logit_normal import LogitNormal, normal_nodes
from recapture.models import equations
from recapture.models.closed import captures, frequencies, heterogeneity
from recapture.models.closed.captures import (
    CHANCE,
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
    name="mh-logit-normal",
    title="Closed captures, logit-normal heterogeneity",
    sample="{captures} captures of {animals} animals on {occasions} occasions",
    catch=("animals",),
    method=(
        "The population was taken as closed, with the logit of the probability of capture varying among animals as a "
        "normal (model Mh)."
    ),
    source=f"Model Mh of {OTIS}, with a logit-normal distribution",
    assumptions=heterogeneity.ASSUMPTIONS,
    no_information=FEW_RECAPTURES,
)
INPUTS = frequencies.INPUTS
_REACH = 20.0  # in log N; beyond this, the animals seen lie further into the normal's tail than its grid reaches


def default_priors(tally: Tally) -> Priors:
    return {"N": Scale(), "p": Beta(1, 1), "sigma": Normal(0, 1.5)}


def statement(tally: Tally, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model: each animal's captures are binomial, averaged over a normal effect on the logit of p."""
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import CaptureFrequencies

    times = np.arange(tally.occasions + 1)
    with pm.Model(coords={"times_caught": numbered(tally.occasions)}, model=None) as model:
        occasions = design("occasions", tally.occasions)
        N = prior.count("N")
        p = prior.chance("p")
        sigma = prior.positive("sigma")
        z, log_weight = normal_nodes(tally.occasions)  # a grid on which to average over the animals' own effects
        captures_of_one = pm.Binomial.dist(occasions, logit_p=pm.math.logit(p) + sigma * z)
        chances = pm.math.exp(pm.logp(captures_of_one, times[:, None]) + log_weight).sum(axis=1)
        CaptureFrequencies("frequencies", N, chances, observed=tally.frequencies, dims="times_caught")
    return model


def cautions(tally: Tally, solver: ClosedSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    yield from heterogeneity.cautions(tally, solver, rows)
    if fitted := solver.fitted(rows[0].value):
        yield from captures.extreme_spread(float(fitted["sigma"][0]))


def make_solver(tally: Tally, priors: Priors) -> ClosedSolver:
    data, caught = LogitNormal(tally.frequencies), tally.captures
    detection = {
        "p": chance_parameter(priors, "p", captures.initial_guess(data).p),
        "sigma": Parameter(priors["sigma"], 0.7, 0.0, unit=0.4, may_vanish=True),
    }
    joint = captures.joint_of(data, priors, detection)

    def starts(N: np.ndarray) -> list[Values]:
        """Return starts for several sigmas, each with a median p that gives about the observed mean at this N.

        There are two approximations to that median: one for rare captures, and one for a large sigma.
        """
        mean, sigmas = caught / (N * tally.occasions + 0.01), (0.15, 0.5, 1.0, 1.7, 3.0, 5.0)
        if_rare = [{"p": expit(logit(mean) - sigma**2 / 2), "sigma": sigma} for sigma in sigmas]
        if_wide = [{"p": expit(special.ndtri(mean) * np.hypot(sigma, 1.7)), "sigma": sigma} for sigma in sigmas]
        return [*if_rare, *if_wide]

    cells = int(np.count_nonzero(tally.frequencies)) + 1
    search = Search(joint, starts, width=cells * len(normal_nodes(tally.occasions)[0]))
    # The decay is a lower bound. Either each recapture costs a power of N, or sigma grows and p falls as 1 / N^2.
    at_zero = priors["p"].order_at_zero
    decay = at_zero + min(caught - tally.animals, at_zero)
    most_decay = 2 * at_zero + _decay_from_sigma_prior(priors["sigma"])
    return NuisanceSolver(joint, decay, search.best, search.integrated, reach=_REACH, most_decay=most_decay)


def _decay_from_sigma_prior(prior: Prior) -> float:
    """Return the power of N by which the prior falls at sigma = sqrt(2 log N).

    That is 1 / SD^2 for a normal prior, infinite for a bounded one, and 0 for a tail heavier than the normal's.
    """
    if math.isfinite(prior.support[1]):
        return math.inf
    return prior.sd**-2 if isinstance(prior, Normal | TruncatedNormal) else 0.0


SETTINGS = (OCCASIONS, CHANCE, setting("sigma", "positive", "SD of the logit of p among animals", 0.7))


def capture_chances(rng: np.random.Generator, population: int, p: float, sigma: float) -> np.ndarray:
    """Draw each animal's capture probability from the logit-normal distribution, shape (population, 1)."""
    return expit(rng.normal(logit(p), sigma, (population, 1)))


class MhLogitNormal(Model):
    """Closed captures in which the logit of the capture probability is normal among animals.

    `p` is the median capture probability, and `sigma` the SD of its logit.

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
        Priors by name, in place of the defaults: 1/N on "N", uniform on "p", and half-normal(1.5) on "sigma".

    Examples
    --------
    >>> import recapture as rc
    >>> round(rc.MhLogitNormal(frequencies=[25, 22, 13, 5, 1, 2], occasions=6).profile().value, 1)
    88.8
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        equal_effort=always_equal,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.MH_LOGIT_NORMAL,
        solver=make_solver,
        closed_forms=heterogeneity.closed_forms,
        tests=heterogeneity.tests,
        cautions=cautions,
        charts=frequencies.charts,
        simulator=Simulator(
            SETTINGS,
            frequencies.simulator(LogitNormal, capture_chances),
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
