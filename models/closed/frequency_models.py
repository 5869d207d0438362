"""What the models share that need only the capture frequencies."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from recapture.estimators import jackknife
from recapture.inference.results import Caution, Estimate, Test
from recapture.inference.summaries import listing
from recapture.likelihoods.field import Field
from recapture.models.base import Priors, Simulated, row
from recapture.models.closed.captures import CLOSURE, ClosedModel
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.histories import capture_frequencies
from recapture.surveys.inputs import Input
from recapture.surveys.readers.history_files import as_histories


class FrequencyModel(ClosedModel):
    _family: ClassVar[Any]
    _inputs = (
        Input("frequencies", "counts", "animals caught once, twice, ...", ordered=True),
        Input("occasions", "count", "capture occasions"),
    )

    def __init__(
        self,
        histories: Any = None,
        *,
        frequencies: Sequence[int] | None = None,
        occasions: int | None = None,
        priors: Priors = None,
    ) -> None:
        if (histories is None) == (frequencies is None):
            raise InputError("give either capture histories, or frequencies with occasions")
        if histories is None:
            self._f = capture_frequencies(frequencies, occasions)
            arguments: dict[str, Any] = {"frequencies": self._f, "occasions": len(self._f)}
        else:
            self._histories = as_histories(histories, occasions)
            self._f, arguments = self._histories.frequencies, {"histories": self._histories}
        super().__init__(self._family(self._f), arguments, priors)

    @property
    def data(self) -> dict[str, Any]:
        if self._histories:
            return self._histories.summary()
        return {
            "animals": sum(self._f),
            "occasions": len(self._f),
            "captures": int(self._captures()),
            "frequencies": self._f,
        }

    def _frequencies(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        if not (fitted := self._fitted(self.profile().value)):
            return None
        with np.errstate(all="ignore"):
            cells = self._likelihood.cells(**fitted)[0, 1:]
        return np.arange(1, len(self._f) + 1), np.array(self._f), sum(self._f) * cells / cells.sum()

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        if not field.ideal:
            return super()._generate(rng, field, population, design)
        t = checks.count("occasions", design["occasions"], least=2, most=checks.MAX_OCCASIONS)
        detection = {name: value for name, value in design.items() if name != "occasions"}
        return {"frequencies": cls._family(np.zeros(t)).draw(rng, population, **detection), "occasions": t}, {
            "N": population
        }


class HeterogeneityModel(FrequencyModel):
    """With the estimates that assume no form for the heterogeneity beside its own."""

    _assumptions = (
        *CLOSURE,
        "Each animal keeps its own capture probability, unchanged by time or by having been caught.",
        "Animals never caught follow the same distribution of probabilities as those caught; no data can test this.",
    )

    def _closed_forms(self, level: float) -> Iterator[Estimate]:
        f, t = self._f, len(self._f)
        selection = jackknife.select(f)
        orders = range(1, min(jackknife.HIGHEST_ORDER, t) + 1)
        weights = {f"jackknife-{order}": jackknife.coefficients(order, t) for order in orders}
        weights |= {
            "jackknife": jackknife.coefficients(selection.order, t),
            "jackknife-interpolated": selection.interpolated,
        }
        for method, a in weights.items():
            yield row("N", method, jackknife.estimate(f, a, level), "log-normal")
        yield row("N", "chao", jackknife.chao(f, level), "log-normal")

    def _tests(self) -> Iterator[Test]:
        for order, statistic in enumerate(jackknife.select(self._f).tests, 1):
            yield Test(f"jackknife-{order}-vs-{order + 1}", *statistic)
        yield from super()._tests()

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        yield from super()._cautions(rows, tests)
        seen, t = sum(self._f), len(self._f)
        if below := [
            each.method for each in rows if each.quantity == "N" and each.value is not None and each.value < seen - 1e-6
        ]:
            yield Caution("inadmissible", f"{listing(below)} fell below the {seen} animals seen. Do not report these.")
        if t <= len(self._priors) - 1:
            yield Caution(
                "weakly-identified",
                f"{t} occasions are too few to separate N from the heterogeneity: many values of N fit equally well, "
                "and the posterior reflects the prior. Chao's lower bound is the safer figure.",
            )
        if self._captures() == seen:
            message = "No animal was caught twice, so the jackknife and Chao figures reflect only the effort."
            yield Caution("few-recaptures", f"{message} Do not report them as estimates of N.")
