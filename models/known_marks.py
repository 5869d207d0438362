"""What the models share in which the number of marks is known, and N is the only unknown."""

from collections.abc import Iterator, Sequence

from recapture.inference.parameters import Joint, Parameter, Priors
from recapture.inference.posterior import Marginal, count_marginal
from recapture.inference.priors import Scale
from recapture.inference.profile import Curve
from recapture.inference.results import Caution, Estimate
from recapture.inference.solver import Solver
from recapture.likelihoods.recaptures import Recaptures
from recapture.surveys import checks

_FEW_RECAPTURES = 7  # below this, Chapman's and Bailey's estimates are not reliably free of bias

CLOSED = "No animal is born, dies, arrives or leaves during the survey."
MARKS_KEPT = "No mark is lost or overlooked."
MARKS_TYPICAL = "Marked and unmarked animals are equally likely to be caught or seen, each independently of the others."


def default_priors(survey: object) -> Priors:
    return {"N": Scale()}


class SizeSolver(Solver[Recaptures]):
    """With nothing to take out, the likelihood is its own profile. `seen` animals are known apart from it."""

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


def cautions(survey: object, solver: SizeSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    if 0 < solver.recaptures < _FEW_RECAPTURES:
        yield Caution(
            "few-recaptures",
            f"With {solver.recaptures:.0f} recapture(s), point estimates are biased and standard errors understate the "
            "uncertainty. Report the profile or posterior interval.",
        )


def check_marks(marked: int, population: int) -> None:
    checks.at_most("marked", marked, "the population", population, "marked animals are part of it")
