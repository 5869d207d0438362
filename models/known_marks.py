"""What the models share in which N is the only unknown."""

from collections.abc import Iterator, Sequence

from recapture.inference.parameters import Parameter
from recapture.inference.posterior import Marginal, count_marginal
from recapture.inference.profile import Curve
from recapture.inference.results import Caution, Estimate, Test
from recapture.models.base import Model
from recapture.surveys import checks

_FEW_RECAPTURES = 7  # below this, Chapman's and Bailey's estimates are not reliably free of bias

MARKS_ASSUMPTIONS: tuple[str, ...] = (
    "No animal is born, dies, arrives or leaves during the survey.",
    "No mark is lost or overlooked.",
    "Marked and unmarked animals are equally likely to be caught or seen, each independently of the others.",
)


def check_marks(marked: int, population: int) -> None:
    checks.at_most("marked", marked, "the population", population, "marked animals are part of it")


class KnownMarks(Model):
    _assumptions = MARKS_ASSUMPTIONS

    def _least(self) -> float:
        return max(float(self._likelihood.least), 1.0)

    def _parameters(self) -> dict[str, Parameter]:
        data = self._likelihood
        guess = data.marked @ data.caught / (data.recaptured.sum() + 0.5)
        return {"N": Parameter(self._priors["N"], max(guess, self._least()), self._least(), count=True)}

    def _is_empty(self) -> bool:
        return not self._likelihood.marked @ self._likelihood.caught

    def _decay(self) -> float:
        return float(self._likelihood.recaptured.sum())

    def _make_curves(self) -> dict[str, Curve]:
        return {"N": Curve(self._likelihood.kernel, self._parameters()["N"].guess, self._least())}

    def _make_marginals(self) -> dict[str, Marginal]:
        return {"N": count_marginal(self._likelihood.kernel, self._joint().parameters["N"], self._order)}

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        if 0 < self._decay() < _FEW_RECAPTURES:
            yield Caution(
                "few-recaptures",
                f"With {self._decay():.0f} recapture(s), point estimates are biased and standard errors understate the "
                "uncertainty. Report the profile or posterior interval.",
            )
