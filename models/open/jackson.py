"""Jackson's negative and positive methods."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recapture.estimators.jackson import positive_covariance
from recapture.inference.results import Estimate
from recapture.likelihoods.field import Field
from recapture.likelihoods.trellis import Trellis
from recapture.models.base import Priors, Simulated
from recapture.models.open.population import BAILEY, RATE_DESIGN, OpenPopulation, draw_recaptures
from recapture.surveys import checks
from recapture.surveys.inputs import Input, setting
from recapture.surveys.trellis import TrellisTable

_DESIGN = (
    setting("occasions", "count", "daily releases (negative) or samples (positive)", 5),
    setting("marked", "count", "animals marked at each release", 300),
    setting("caught", "count", "animals in each sample", 400),
)


def _days(design: dict[str, Any]) -> list[int]:
    return list(range(1, checks.count("occasions", design["occasions"], least=2, most=checks.MAX_OCCASIONS) + 1))


def _draw(rng: np.random.Generator, field: Field, table: TrellisTable, N: int, design: dict[str, Any]) -> np.ndarray:
    return draw_recaptures(
        rng, field, Trellis(table.day, table.caught, table.newly_marked, table.recaptures), N, design
    )


class JacksonNegative(OpenPopulation):
    """`newly_marked` animals are released `days_before` one sample of `caught`, which holds `recaptured` of each.

    N is the population on the day of the sample.

    >>> import recapture as rc
    >>> round(rc.dataset("tsetse").profile("death_rate").value, 4)
    0.6101
    """

    name = "jackson-negative"
    _source = f"{BAILEY}, section 3a"
    _rates = ("death_rate",)
    _inputs = (
        Input("days_before", "days", "days from each release to the sample", example=(6, 5, 4, 3, 2, 1)),
        Input("newly_marked", "counts", "animals in each release", example=(1262, 1086, 1299, 1401, 1198, 1183)),
        Input(
            "recaptured",
            "counts",
            "of each release, by earliest mark",
            example=(1, 5, 17, 28, 48, 70),
            aliases=("recaptures",),
        ),
        Input("caught", "count", "all animals in the sample"),
    )
    _design = (*_DESIGN, RATE_DESIGN["death_rate"])

    def __init__(
        self,
        days_before: Sequence[float],
        newly_marked: Sequence[int],
        recaptured: Sequence[int],
        caught: int,
        *,
        priors: Priors = None,
    ) -> None:
        table = TrellisTable.negative(days_before, newly_marked, recaptured, caught)
        arguments = {
            "days_before": tuple(-day for day in table.day[:-1]),
            "newly_marked": table.newly_marked[:-1],
            "recaptured": table.recaptures[-1][:-1],
            "caught": table.caught[-1],
        }
        super().__init__(table, 0.0, arguments, priors)

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        days = _days(design)[::-1]
        survey = {"days_before": days, "newly_marked": [design["marked"]] * len(days), "caught": design["caught"]}
        drawn = _draw(rng, field, TrellisTable.negative(**survey, recaptured=[0] * len(days)), population, design)
        return survey | {"recaptured": drawn[-1, :-1]}, {"N": population, "death_rate": design["death_rate"]}

    def _own_design(self, population: int) -> dict[str, Any]:
        marks = self._table.newly_marked[:-1]
        daily = {name: rate * -self._table.day[0] / len(marks) for name, rate in self._own_rates().items()}
        return {"occasions": len(marks), "marked": round(np.mean(marks)), "caught": self._table.caught[-1], **daily}


class JacksonPositive(OpenPopulation):
    """`marked` animals are released once; samples of `caught`, `days_after`, hold `recaptured` of them.

    N is the population on the day of the release.

    >>> import recapture as rc
    >>> flies = rc.JacksonPositive([1, 2, 3, 5], caught=[400, 380, 420, 390], recaptured=[61, 44, 41, 22], marked=900)
    >>> round(flies.profile().value)
    4647
    """

    name = "jackson-positive"
    _source = f"{BAILEY}, section 3b"
    _rates = ("birth_rate",)
    _inputs = (
        Input("days_after", "days", "days from the release to each sample", example=(1, 2, 3, 5)),
        Input("caught", "counts", "animals in each sample", example=(400, 380, 420, 390)),
        Input("recaptured", "counts", "marked animals among them", example=(61, 44, 41, 22), aliases=("recaptures",)),
        Input("marked", "count", "animals marked and released"),
    )
    _design = (*_DESIGN, RATE_DESIGN["birth_rate"])

    def __init__(
        self,
        days_after: Sequence[float],
        caught: Sequence[int],
        recaptured: Sequence[int],
        marked: int,
        *,
        priors: Priors = None,
    ) -> None:
        table = TrellisTable.positive(days_after, caught, recaptured, marked)
        arguments = {
            "days_after": table.day[1:],
            "caught": table.caught[1:],
            "recaptured": tuple(found[0] for found in table.recaptures[1:]),
            "marked": table.newly_marked[0],
        }
        super().__init__(table, 0.0, arguments, priors)

    def _likelihood_rows(self, quantity: str, level: float) -> Iterator[Estimate]:
        """With Bailey's standard errors, from the expected information (3.16) rather than the observed."""
        found = next(super()._likelihood_rows(quantity, level))
        if found.se is not None:
            N, rate = (found.value if name == quantity else self.profile(name).value for name in ("N", "birth_rate"))
            if N and rate is not None and math.isfinite(N + rate):
                days, caught, _, marked = self.data.values()
                se = np.sqrt(np.diag(positive_covariance(days, caught, marked, N, rate)))
                found = replace(found, se=N * se[0] if quantity == "N" else se[1])
        yield found

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        days = _days(design)
        survey = {"days_after": days, "caught": [design["caught"]] * len(days), "marked": design["marked"]}
        drawn = _draw(rng, field, TrellisTable.positive(**survey, recaptured=[0] * len(days)), population, design)
        return survey | {"recaptured": drawn[1:, 0]}, {"N": population, "birth_rate": design["birth_rate"]}

    def _own_design(self, population: int) -> dict[str, Any]:
        caught = self._table.caught[1:]
        daily = {name: rate * self._table.day[-1] / len(caught) for name, rate in self._own_rates().items()}
        return {
            "occasions": len(caught),
            "marked": self._table.newly_marked[0],
            "caught": round(np.mean(caught)),
            **daily,
        }
