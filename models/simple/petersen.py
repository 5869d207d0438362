"""Simple recapture: one marking and one sample (Bailey 1951, section 2)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recapture.estimators import petersen
from recapture.estimators.common import reciprocal
from recapture.inference.parameters import Priors
from recapture.inference.results import Estimate, Json
from recapture.inference.statement import PriorMaker, PyMCModel, design
from recapture.inference.summaries import profile_row, row
from recapture.likelihoods.abundance import SiteCatches
from recapture.likelihoods.binomial import Binomial
from recapture.likelihoods.departures import MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.hypergeometric import Hypergeometric, InverseSampling
from recapture.likelihoods.recaptures import Recaptures
from recapture.likelihoods.violations import Violations
from recapture.models import equations, known_marks
from recapture.models.driver.contract import About, AcrossSites, Arguments, Definition, Simulated, Simulator
from recapture.models.known_marks import CLOSED, MARKS_KEPT, MARKS_TYPICAL, SizeSolver
from recapture.models.model import GivenPriors, Model
from recapture.surveys import checks
from recapture.surveys.errors import InputError, TooLittleError
from recapture.surveys.inputs import Input, setting
from recapture.surveys.readers.reading import Reading
from recapture.surveys.samples import Samples

ABOUT = About(
    name="petersen",
    title="One marking, one sample",
    sample="a sample of {caught} animals, of which {recaptured} were among the {marked} marked before",
    catch=("caught",),
    method="The population was taken as closed, and the recaptures as arising by {sampling} sampling.",
    source="Bailey, N. T. J. (1951) Biometrika 38: 293-306, section 2",
    assumptions=(CLOSED, MARKS_KEPT, MARKS_TYPICAL),
)
_SAMPLING: dict[str, type[Recaptures]] = {
    "binomial": Binomial,
    "hypergeometric": Hypergeometric,
    "inverse": InverseSampling,
}
_HOW = "binomial (with replacement), hypergeometric (without) or inverse (until a set number of recaptures)"
INPUTS = (
    Input("marked", "count", "animals marked and released", example=100),
    Input("caught", "count", "animals in the later sample", example=100),
    Input("recaptured", "count", "marked animals in that sample", example=10, aliases=("recaptures", "recaps")),
    Input("sampling", "choice", _HOW, required=False, choices=tuple(_SAMPLING)),
)


class Sample(NamedTuple):
    """The three counts of a Petersen survey, and the way in which the sample was taken."""

    marked: int
    caught: int
    recaptured: int
    sampling: str


def statement(sample: Sample, prior: PriorMaker) -> PyMCModel:
    """Return the PyMC model: a binomial, hypergeometric or (for inverse sampling) negative hypergeometric count."""
    import pymc as pm

    with pm.Model(model=None) as model:
        marked = design("marked", sample.marked)
        if sample.sampling == "binomial":
            N = prior.count("N", least=sample.marked)
            pm.Binomial("recaptured", n=design("caught", sample.caught), p=marked / N, observed=sample.recaptured)
        elif sample.sampling == "hypergeometric":
            N = prior.count("N", least=max(sample.marked, sample.caught))
            pm.HyperGeometric("recaptured", N, k=marked, n=design("caught", sample.caught), observed=sample.recaptured)
        else:
            # With the animals in random order, these are the unmarked ones that come before the last mark wanted.
            N, wanted = prior.count("N", least=sample.marked), design("recaptured", sample.recaptured)
            unmarked = sample.caught - sample.recaptured
            pm.BetaBinomial("unmarked", n=N - marked, alpha=wanted, beta=marked - wanted + 1, observed=unmarked)
    return model


def closed_forms(sample: Sample, solver: SizeSolver, level: float) -> Iterator[Estimate]:
    """Yield the closed forms that suit the sampling, for `a` marks and `r` recaptures in a catch of `n`."""
    a, n, r, sampling = sample
    exact = petersen.maximum_likelihood(a, n, r)
    if sampling == "binomial" and exact.value > solver.least:  # spares the user a 999.9999999
        yield replace(profile_row("N", solver.profile("N", level)), value=exact.value, se=exact.se)
    if sampling == "inverse":
        yield row("N", "integer-mle", petersen.integer_maximum(a, n, r))
        yield row("N", "inverse-unbiased", petersen.inverse_unbiased(a, n, r))
    else:
        yield row("N", "bailey", petersen.bailey(a, n, r))
        if r <= a:
            yield row("N", "chapman", petersen.chapman(a, n, r, level), "transformed-logit")


def reciprocal_size(sample: Sample, solver: SizeSolver, rows: Sequence[Estimate], level: float) -> Iterator[Estimate]:
    """Yield the row of 1/N, unless sampling is inverse. Its limits are the reciprocals of the profile's for N."""
    if sample.sampling != "inverse":
        N, index = rows[0], petersen.reciprocal(sample.marked, sample.caught, sample.recaptured)
        lower, upper = (None if limit is None else reciprocal(limit) for limit in (N.upper, N.lower))
        yield Estimate("1/N", "mle", index.value, index.se, lower, upper, "profile")


def make_solver(sample: Sample, priors: Priors) -> SizeSolver:
    return SizeSolver(_SAMPLING[sample.sampling]([sample.marked], [sample.caught], [sample.recaptured]), priors)


SETTINGS = (
    setting("marked", "count", "animals marked", 100),
    setting("caught", "count", "size of the sample", 100),
    setting("recaptured", "count", "recaptures at which inverse sampling stops", 10),
    setting("sampling", "choice", _HOW, "binomial", tuple(_SAMPLING)),
)


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    marked: int,
    caught: int,
    recaptured: int,
    sampling: str,
) -> Simulated:
    known_marks.check_marks(marked, population)
    if sampling == "inverse":
        checks.at_most("recaptured", recaptured, "marked", marked, "the sampling would never end")
    elif sampling == "hypergeometric":
        checks.at_most("caught", caught, "the population", population, "sampling is without replacement")
    survey = {"marked": marked, "caught": caught, "recaptured": recaptured}
    if violations.is_mild:
        design = _SAMPLING[sampling]([marked], [caught], [recaptured])
        survey[design.outcome] = int(design.draw(rng, violations.apparent_population(population, marked, caught))[0])
    elif sampling == "binomial":
        survey["recaptured"] = violations.sightings(rng, population, marked, caught)[:marked].sum()
    else:
        is_marked = violations.order_of_capture(rng, population, marked)
        stop = np.searchsorted(np.cumsum(is_marked), recaptured) + 1 if sampling == "inverse" else caught
        survey |= {"caught": len(is_marked[:stop]), "recaptured": is_marked[:stop].sum()}
    return Simulated({**survey, "sampling": sampling}, {"N": population})


def settings_like(sample: Sample, solver: SizeSolver, population: int) -> Arguments:
    return sample._replace(recaptured=max(sample.recaptured, 1))._asdict()


def idle_settings(settings: Arguments) -> list[str]:
    """Return the setting that has no effect, since it is the outcome under this kind of sampling."""
    return ["caught" if settings["sampling"] == "inverse" else "recaptured"]


def from_histories(captures: np.ndarray, counts: np.ndarray, given: Arguments, reading: Reading) -> dict[str, object]:
    """Return `marked`, `caught` and `recaptured` from capture histories of two occasions.

    `captures` has the shape (histories, 2). `counts` holds the animals with each history, and is negative for those
    that were not released after their last capture.
    """
    if captures.shape[1] != 2:
        raise InputError(
            f"petersen takes histories of 2 occasions, and these have {captures.shape[1]}; use schnabel or mt"
        )
    if not captures.any(axis=1).all():
        raise InputError(
            "this history has no capture; list only animals that were caught", None, int(captures.any(axis=1).argmin())
        )
    first, second = captures.T
    animals, is_released = np.abs(counts), (counts > 0) | second
    if twice := {"marked", "caught", "recaptured"} & set(given):
        raise InputError(f"{min(twice)} is given both as an option and by the histories; keep one")
    return {
        "marked": int(animals @ (first & is_released)),
        "caught": int(animals @ second),
        "recaptured": int(animals @ (first & second)),
    }


def from_samples(caught: list[int], recaptured: list[int], released: list[int]) -> dict[str, object]:
    """Return `marked`, `caught` and `recaptured` from the fish of two samples."""
    if len(caught) != 2:
        kind = TooLittleError if len(caught) < 2 else InputError
        raise kind(f"petersen takes 2 samples, and these fish are from {len(caught)}; for more, use schnabel")
    return {"marked": released[0], "caught": caught[1], "recaptured": recaptured[1]}


def site_catches(arguments: Mapping[str, Json]) -> SiteCatches:
    """Return a site's second sample as one occasion, on which every animal has one chance of capture."""
    marked, caught, recaptured = (checks.count(name, arguments[name]) for name in ("marked", "caught", "recaptured"))
    checks.at_most(
        "recaptured", recaptured, "marked", marked, "sites that share capture count each animal at most once"
    )
    return SiteCatches(caught - recaptured, [caught], [marked - recaptured], marked)


class Petersen(Model):
    """The Petersen estimate of a closed population, from one marking and one later sample.

    Parameters
    ----------
    marked : int
        The animals that were marked and released.
    caught : int
        The animals in the later sample, marked or not.
    recaptured : int
        The marked animals in that sample.
    sampling : {"binomial", "hypergeometric", "inverse"}, default "binomial"
        How the sample was taken: with replacement ("binomial"), without it ("hypergeometric"), or without it until a
        number of recaptures that was fixed beforehand ("inverse").
    priors : dict, optional
        Priors to use in place of the defaults, by name. The only name is "N".

    Examples
    --------
    >>> import recapture as rc
    >>> round(rc.Petersen(marked=100, caught=100, recaptured=10).fit()["N", "bailey"].value)
    918
    """

    definition = Definition(
        about=ABOUT,
        across_sites=AcrossSites(site_catches),
        inputs=INPUTS,
        from_histories=from_histories,
        from_samples=from_samples,
        priors=known_marks.default_priors,
        statement=statement,
        equation=lambda sample: equations.PETERSEN[sample.sampling],
        solver=make_solver,
        closed_forms=closed_forms,
        derived=reciprocal_size,
        cautions=known_marks.cautions,
        simulator=Simulator(
            SETTINGS,
            simulate,
            settings_like,
            idle=idle_settings,
            departures={UNEQUAL_ANIMALS: "low", MARKS_LOST: "high", TRAP_RESPONSE: "low"},
            largest_sample=lambda sample: max(sample.marked, sample.caught if sample.sampling != "binomial" else 0),
        ),
    )

    def __init__(
        self, marked: int, caught: int, recaptured: int, *, sampling: str = "binomial", priors: GivenPriors = None
    ) -> None:
        checks.choice("sampling", sampling, _SAMPLING)
        counts = Samples.single(marked, caught, recaptured, replacement=sampling == "binomial")
        sample = Sample(counts.marked[0], counts.caught[0], counts.recaptured[0], sampling)
        if sampling == "inverse" and not sample.recaptured:
            raise InputError("recaptured is 0, but inverse sampling ends with a recapture", "recaptured")
        super().__init__(sample, sample._asdict(), priors)
