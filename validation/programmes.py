"""Many sites under one model: the fit against a direct sum over each N, and the coverage of its intervals."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from recapture.inference.results import Estimate
from recapture.models.driver import fitting
from recapture.models.fisheries.removal import Removal
from recapture.models.model import Model
from recapture.models.resight.jhe import JHE
from recapture.studies.groups import Groups
from recapture.studies.programme import rows
from recapture.studies.programme.sites import BareSurvey
from recapture.validation import coverage, point_rows, ranges
from recapture.validation.checks import Check, Source
from recapture.validation.evidence import LEVEL, Study
from recapture.validation.maximum import Maximum, Values, at_points
from recapture.validation.ranges import Range, Ranges

_GROWTH, _DISPERSION = 0.93, 3.0


class MadeUp(NamedTuple):
    """A programme of so many `sites` in each of the `years`, which hold a `mean` N and decline by 7% a year.

    Under removal, capture is `p` in each of three passes, but the share `one_pass` of the surveys stop after the first.
    Under jhe, a third of each site's animals are marked, up to 30, and each is seen with `p` on two flights.
    """

    model: type[Model]
    sites: int
    years: int
    mean: float
    p: float
    one_pass: float = 0.0

    def drawn(self, rng: np.random.Generator) -> tuple[Groups, np.ndarray]:
        """Return the groups under the model that made them, and each one's true N."""
        year = np.tile(np.arange(self.years) - self.years // 2, self.sites)
        N = rng.poisson(rng.gamma(_DISPERSION, self.mean * _GROWTH**year / _DISPERSION))
        surveys = {str(i): (self._passes if self.model is Removal else self._flights)(rng, n) for i, n in enumerate(N)}
        return Groups(surveys, abundance="~ year", covariates={"year": year}), N  # type: ignore[arg-type]

    def _passes(self, rng: np.random.Generator, N: int) -> Model | BareSurvey:
        catches = rng.multinomial(N, [*(self.p * (1 - self.p) ** np.arange(3)), 0])[:3].tolist()
        return BareSurvey(Removal, {"catches": catches[:1]}) if rng.random() < self.one_pass else Removal(catches)

    def _flights(self, rng: np.random.Generator, N: int) -> Model | BareSurvey:
        marked = min(N // 3, 30)
        seen = rng.binomial([[marked], [N - marked]], self.p, (2, 2)).tolist()
        return JHE(marked, *seen) if marked else BareSurvey(JHE, {})


def _terms(groups: Groups, values: Values) -> np.ndarray:
    """Return the joint probability of each site's data and each N below 1,500, at one point, shape (sites, sizes)."""
    (intercept, slope), N, found = values["abundance"], np.arange(1500), []
    year = groups._options["covariates"]["year"]  # noqa: SLF001
    for own_year, data in zip(year, groups.data["groups"].values()):
        size = values["cv"] ** -2
        chances = stats.nbinom.pmf(N, size, size / (size + np.exp(intercept + slope * own_year)))
        left = N
        for catch in data.get("catches", ()):
            chances, left = (
                chances * stats.binom.pmf(catch, left.clip(0), special.expit(values["capture"])),
                left - catch,
            )
        for marked, seen, unmarked in zip(*(data.get(name, ()) for name in ("marked", "marked_seen", "unmarked_seen"))):
            chances = chances * np.nan_to_num(stats.hypergeom.pmf(seen, N, marked, seen + unmarked))
        found.append(chances * (left >= 0))
    return np.array(found)


def against_direct_sums() -> Iterator[Check]:
    """Check the estimates and standard errors of two small programmes, and each site's N, against SciPy's sums."""
    for design in (MadeUp(Removal, 3, 4, 15, 0.5, one_pass=0.3), MadeUp(JHE, 2, 4, 60, 0.5)):
        groups, _ = design.drawn(np.random.default_rng(1))
        result, source = (
            groups.fit(LEVEL),
            Source("hierarchical", "a direct sum over each N", subject=design.model.name),
        )
        parameters = {"abundance": Range([np.log(design.mean), 0]), "cv": ranges.sd(0.5)}
        own = Ranges(parameters | ({"capture": Range(0.0)} if design.model is Removal else {}))
        maximum = Maximum(own, at_points(own, partial(_log_likelihood, groups)), LEVEL)
        for name, quantity in {
            "abundance:year": lambda values: values["abundance"][:, 1],
            "mean_growth": lambda values: np.exp(values["abundance"][:, 1]),
            "dispersion": lambda values: values["cv"] ** -2,
        }.items():
            value, se, *_ = point_rows.figures(maximum, quantity, None)
            yield source.agrees(f"{name}, value", value, result[name, "mle"].value, 1e-3)
            yield source.agrees(f"{name}, se", se, result[name, "mle"].se, 1e-3)
        terms = _terms(groups, {name: each[0] for name, each in maximum.best.items()})
        for label, mean in zip(groups.data["groups"], terms @ np.arange(terms.shape[1]) / terms.sum(axis=1)):
            yield source.agrees(f"N of site {label}", mean, result["N", "mle", label].value, 1e-3)


def _log_likelihood(groups: Groups, **values: np.ndarray) -> float:
    return float(np.log(_terms(groups, values).sum(axis=1)).sum())


# Each design, and whether its data are ample.
DESIGNS = {
    MadeUp(Removal, 2, 5, 8, 0.4, one_pass=0.3): False,
    MadeUp(Removal, 20, 5, 1.5, 0.4, one_pass=0.6): False,
    MadeUp(Removal, 10, 6, 150, 0.5, one_pass=0.5): True,
    MadeUp(Removal, 50, 10, 150, 0.5, one_pass=0.7): True,
    MadeUp(Removal, 1, 5, 400, 0.5): False,
    MadeUp(JHE, 1, 12, 300, 0.4): False,
}


def _outcomes(design: MadeUp) -> Iterator[tuple[float, bool, bool]]:
    """Yield for one programme after another the share of its sites that are covered, and if its total and trend are."""
    rng = np.random.default_rng(4)

    def holds(row: Estimate | None, truth: float) -> bool:
        return row is None or row.value is None or (row.lower or 0) <= truth <= (row.upper or np.inf)

    while True:
        groups, N = design.drawn(rng)
        assert groups.analysis
        found = fitting.likelihood_rows(groups.analysis, coverage.LEVEL)
        with np.errstate(all="ignore"):
            found += rows.derived(groups.analysis.survey, groups.analysis.solver, found, coverage.LEVEL)  # type: ignore[arg-type]
        by_name = {row.group or row.quantity: row for row in found}
        of_sites = float(np.mean([holds(by_name.get(str(i)), n) for i, n in enumerate(N)]))
        yield of_sites, holds(by_name.get("N_total"), N.sum()), holds(by_name.get("mean_growth"), _GROWTH)


def _of_design(design: MadeUp, is_ample: bool, runs: int = 200) -> Iterator[Check]:
    def checks_of(found: list[tuple[float, bool, bool]]) -> Iterator[Check]:
        settings = ", ".join(f"{name} {value}" for name, value in design._asdict().items() if name != "model")
        source = f"{len(found):,} programmes of {design.model.name}: {settings}"
        for name, share in zip(("a site", "the total", "the trend"), np.mean(found, axis=0).tolist()):
            target = (
                (coverage.LEVEL, share, coverage.BAND, "both")
                if is_ample
                else (coverage.LEAST_COVERAGE, share, 0, "above")
            )
            yield Check("hierarchical", f"coverage of {name}", source, *target)

    yield from coverage.judged(_outcomes(design), runs, checks_of)


LONG_STUDIES: tuple[Study, ...] = tuple(partial(_of_design, *each) for each in DESIGNS.items())
