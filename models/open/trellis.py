"""Bailey's trellis for any number of occasions, and its three-occasion case with closed forms."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from recapture.estimators import triple_catch
from recapture.inference.parameters import Values
from recapture.inference.results import Caution, Estimate, Test
from recapture.likelihoods import trellis
from recapture.likelihoods.arrays import Array, exp
from recapture.likelihoods.field import Field
from recapture.models.base import Priors, Simulated, row
from recapture.models.open.population import BAILEY, RATE_DESIGN, RATES, OpenPopulation, draw_recaptures
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input, setting
from recapture.surveys.readers.history_files import as_histories
from recapture.surveys.trellis import TrellisTable

_EFFORT = (setting("caught", "count", "animals in each sample", 300), *RATE_DESIGN.values())


class Trellis(OpenPopulation):
    """For each occasion: its `day`, the animals `caught` and `newly_marked`, and in `recaptures` a list of those
    first marked on each earlier occasion. Or give capture `histories`, with their `days` if uneven.

    The prior named "N" is on the first day's population.

    >>> import recapture as rc
    >>> moths = rc.Trellis([0, 2, 5], [500, 400, 450], [500, 360, 0], recaptures=[[], [40], [30, 45]])
    >>> round(moths.profile("N[2]").value)
    2400
    """

    name = "trellis"
    _source = f"{BAILEY}, section 4"
    _rates = RATES
    _size = "N_first"
    _reads_histories = True
    _inputs = (
        Input("day", "dates", "day of each occasion", example=(0, 2, 5), aliases=("date", "days")),
        Input("caught", "counts", "animals caught", example=(500, 400, 450)),
        Input("newly_marked", "counts", "animals given their first mark and released", example=(500, 360, 0)),
        Input(
            "recaptures",
            "matrix",
            "columns from_1, from_2, ...: recaptures by the occasion of the earliest mark",
            example=((), (40,), (30, 45)),
        ),
        Input("days", "dates", "with histories, the day of each occasion", required=False),
    )
    _design: ClassVar[tuple[Input, ...]] = (setting("occasions", "count", "daily samples", 5), *_EFFORT)

    def __init__(
        self,
        day: Sequence[float] | None = None,
        caught: Sequence[int] | None = None,
        newly_marked: Sequence[int] | None = None,
        recaptures: Sequence[Sequence[int | None]] | None = None,
        *,
        histories: Any = None,
        days: Sequence[float] | None = None,
        priors: Priors = None,
    ) -> None:
        self._histories = None if histories is None else as_histories(histories)
        if self._histories is None and days is None:
            table = TrellisTable.of(day, caught, newly_marked, recaptures)
            arguments = vars(table)
        elif self._histories and all(given is None for given in (day, caught, newly_marked, recaptures)):
            table = TrellisTable.from_histories(self._histories, days)
            arguments = {"histories": self._histories, "days": table.day}
        else:
            raise InputError(
                "give a trellis table (day, caught, newly_marked, from_1, ...), or histories with their days"
            )
        super().__init__(table, table.day[0], arguments, priors)

    @property
    def data(self) -> dict[str, Any]:
        summary = self._histories.summary() if self._histories else {"occasions": len(self._table.day)}
        summary.pop("frequencies", None)
        table = {name: getattr(self._table, name) for name in ("day", "caught", "newly_marked")}
        return summary | table | {"recaptured": [sum(found) for found in self._table.recaptures]}

    @property
    def _sizes(self) -> dict[str, int]:
        return {f"N[{j + 1}]": j for j in range(len(self._table.day))}

    @property
    def _main(self) -> str:
        return f"N[{(len(self._table.day) + 1) // 2}]"  # the middle is the best determined

    def _coords(self) -> dict[str, Sequence[Any]]:
        return {"occasion": range(1, len(self._table.day) + 1)}

    @classmethod
    def _derived(cls, likelihood: trellis.Trellis, values: Values) -> dict[str, tuple[Array, str | None]]:
        return {"N": (exp(likelihood.log_population(**cls._likelihood_arguments(values))), "occasion")}

    def _reported_draws(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return super()._reported_draws({name: draws[name] for name in ("N", *RATES)})

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        yield from super()._cautions(rows, tests)
        if histories := self._histories:
            lost = histories.by_occasion(histories.last, histories.lost & (histories.times > 1))[:-1].sum()
            if lost:
                message = f"{lost} marked animal(s) were not released after recapture; the model counts them as deaths."
                yield Caution("losses-on-capture", f"{message} If they are many, the death rate is overstated.")

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        t = checks.count("occasions", design.get("occasions", 3), least=3, most=checks.MAX_OCCASIONS)
        day, caught = np.arange(t), np.full(t, design["caught"])
        marks, recaptures = caught.copy(), np.zeros((t, t))
        for j in range(1, t):  # each day's unmarked catch is marked in its turn
            so_far = trellis.Trellis(day, caught * (day == j), marks, recaptures)
            recaptures[j] = draw_recaptures(rng, field, so_far, population, design)[j]
            marks[j] -= recaptures[j].sum()
        sizes = population * np.exp((design["birth_rate"] - design["death_rate"]) * day)
        truth = {f"N[{j}]": size for j, size in enumerate(sizes, 1)} | {name: design[name] for name in RATES}
        return {"day": day, "caught": caught, "newly_marked": marks, "recaptures": recaptures}, truth

    def _own_design(self, population: int) -> dict[str, Any]:
        daily = {name: rate * np.diff(self._table.day).mean() for name, rate in self._own_rates().items()}
        occasions = {"occasions": len(self._table.day)} if self.name == "trellis" else {}
        return occasions | {"caught": round(np.mean(self._table.caught)), **daily}


class TripleCatch(Trellis):
    """A `Trellis` of three occasions, with Bailey's adjusted estimates.

    `birth_factor` is his lambda, over the second interval; `survival` is his mu, over the first.

    >>> import recapture as rc
    >>> moths = rc.TripleCatch([0, 2, 5], [500, 400, 450], [500, 360, 0], recaptures=[[], [40], [30, 45]])
    >>> round(moths.fit()["N[2]", "bailey"].value)
    2296
    """

    name = "triple-catch"
    _source = f"{BAILEY}, section 5"
    _design = _EFFORT

    def _default_priors(self) -> Any:
        if len(self._table.day) != 3:
            raise InputError(
                f"the triple catch takes 3 occasions, and these data have {len(self._table.day)}; use trellis"
            )
        return super()._default_priors()

    @property
    def _counts(self) -> triple_catch.Counts:
        (s1, s2, _), (_, n2, n3), found = self._table.newly_marked, self._table.caught, self._table.recaptures
        return triple_catch.Counts(s1, s2, n2, n3, found[1][0], found[2][0], found[2][1])

    def _empty_cells(self) -> list[str]:
        cells = {"from_1 on occasion 2 (n21)": 4, "from_1 on occasion 3 (n31)": 5, "from_2 on occasion 3 (n32)": 6}
        return [name for name, index in cells.items() if not self._counts[index]]

    def _closed_forms(self, level: float) -> Iterator[Estimate]:
        counts, (t1, t2) = self._counts, np.diff(self._table.day)
        if not self._empty_cells():
            plain = triple_catch.maximum_likelihood(counts)
            yield row("birth_factor", "mle", plain.births)
            yield row("survival", "mle", plain.survival)
        if counts.s1 and counts.n2 and counts.s2 and counts.n31:  # otherwise the formulas give a population of 0
            adjusted = triple_catch.adjusted(counts)
            yield row("N[2]", "bailey", adjusted.x)
            yield row("birth_rate", "bailey", triple_catch.rate(adjusted.births, t2))
            yield row("death_rate", "bailey", triple_catch.rate(adjusted.survival, -t1))
            yield row("birth_factor", "bailey", adjusted.births)
            yield row("survival", "bailey", adjusted.survival)

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        for cell in self._empty_cells():
            yield Caution(
                "empty-cell",
                f"No animal was counted in {cell}. The triple catch needs recaptures of all three kinds, so its "
                "estimates are infinite or missing. Mark more animals, or add occasions and use trellis.",
            )
        yield from super()._cautions(rows, tests)
