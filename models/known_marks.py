"""The parts that are shared by models in which the number of marks is known, and N is the only unknown."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from recapture.estimators import cells
from recapture.estimators.cells import Cells
from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.parameters import Joint, Parameter, Priors
from recapture.inference.posterior import Marginal, count_marginal
from recapture.inference.priors import Scale
from recapture.inference.profile import Curve
from recapture.inference.results import Caution, Estimate
from recapture.likelihoods.recaptures import Recaptures
from recapture.models.driver.contract import Tested, explained
from recapture.surveys import checks

ENOUGH_RECAPTURES = 7  # below this, Chapman's and Bailey's estimates are not reliably free of bias

CLOSED = "No animal is born, dies, arrives or leaves during the survey."
MARKS_KEPT = "No mark is lost or overlooked."
MARKS_TYPICAL = "Marked and unmarked animals are equally likely to be caught or seen, each independently of the others."


def default_priors(survey: object) -> Priors:
    return {"N": Scale()}


class SizeSolver(LikelihoodSolver[Recaptures]):
    """The solver of a likelihood whose only unknown is N, so that the likelihood is its own profile.

    `seen` is a number of animals that are known to exist apart from the likelihood. N is at least that.
    """

    def __init__(self, likelihood: Recaptures, priors: Priors, seen: int = 0) -> None:
        self.least = max(float(likelihood.least), seen, 1.0)
        self.recaptures = float(likelihood.recaptured.sum())
        guess = likelihood.marked @ likelihood.caught / (self.recaptures + 0.5)
        N = Parameter(priors["N"], max(guess, self.least), self.least, count=True)
        super().__init__(Joint(likelihood, {"N": N}), decay=self.recaptures)

    def find_curves(self) -> dict[str, Curve]:
        return {"N": Curve(self.likelihood.kernel, self.joint.parameters["N"].guess, self.least)}

    def find_marginals(self) -> dict[str, Marginal]:
        return {"N": count_marginal(self.likelihood.kernel, self.bounded.parameters["N"], self.tail_order)}


def marked_share_tests(
    samples: Recaptures, N: float, uneven: str, falling: str, *, replacement: bool
) -> Iterator[Tested]:
    """Test whether the share of marks in every sample agrees with the estimate `N`, overall and for a trend.

    `uneven` is the advice to give if the samples disagree, and `falling` the advice if later ones hold too few marks.
    Without `replacement`, the variances have the finite-population correction.
    """
    if not math.isfinite(N):
        return
    share = np.minimum(samples.marked / N, 1)
    expected = samples.caught * share
    unsampled = 1.0 if replacement else np.maximum(N - samples.caught, 0) / max(N - 1, 1)
    found = Cells(samples.recaptured, expected, expected * (1 - share) * unsampled, expected[:, None])
    meaning = (
        "the samples disagree on N by more than chance, as when animals move in groups or the marks are not mixed in. "
        "The interval is too narrow, and N may be wrong either way."
    )
    yield from explained("homogeneity", (overall := cells.pearson(found)), f"{meaning} {uneven}")
    if overall and overall.df != 1:  # otherwise it is the same test
        more = (
            "later samples hold too many marks, as when marks take time to mix in or marked animals grow bold. N is "
            "then too high at first and too low later. Try the later samples alone."
        )
        fewer = "later samples hold too few marks, as when marks are lost or animals arrive. N is then too high."
        trend = cells.score_test(found, np.arange(len(expected)))
        yield from explained("trend", trend, more, if_low=f"{fewer} {falling}")


def cautions(survey: object, solver: SizeSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    return few_recaptures(solver.recaptures)


def few_recaptures(recaptures: float, enough: int = ENOUGH_RECAPTURES) -> Iterator[Caution]:
    """Warn if there are some recaptures, but fewer than `enough`."""
    if 0 < recaptures < enough:
        yield Caution(
            "few-recaptures",
            f"With {recaptures:.0f} recapture(s), point estimates are biased, standard errors understate the "
            "uncertainty, and no test could show a failed assumption. Report the interval, not the estimate alone.",
        )


def check_marks(marked: int, population: int) -> None:
    """Raise an InputError if a simulation would mark more animals than the population holds."""
    checks.at_most("marked", marked, "the population", population, "marked animals are part of it")
