"""The shared parts of the models that need only the capture frequencies: m0 and the mh models."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from recapture.estimators import cells
from recapture.inference.results import Caution, Estimate, Json
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.frequencies import Frequencies
from recapture.likelihoods.violations import Violations
from recapture.models.closed import captures, diagnosis
from recapture.models.closed.captures import ClosedSolver
from recapture.models.driver.contract import Arguments, Simulated, Tested, explained
from recapture.output.chart import Chart
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories, capture_frequencies
from recapture.surveys.inputs import HISTORIES, Input
from recapture.surveys.readers.records import Needs
from recapture.surveys.readers.roles.effort import always_equal
from recapture.surveys.readers.surveys import GivenHistories, as_histories

INPUTS = (
    Input("frequencies", "counts", "animals caught once, twice, ...", ordered=True, tallies="animals by times"),
    Input("occasions", "count", "capture occasions"),
    HISTORIES,
)
_AS_GOOD_AS_INFINITE = 1000  # times the animals seen


class Tally(NamedTuple):
    """The numbers of animals caught once, twice, ... up to every occasion, and their histories if those were given."""

    frequencies: tuple[int, ...]
    histories: Histories | None

    @classmethod
    def of(cls, histories: GivenHistories | None, frequencies: Sequence[int] | None, occasions: int | None) -> Self:
        """Check and tally the user's data, which are either `histories`, or `frequencies` with `occasions`."""
        if (histories is None) == (frequencies is None):
            raise InputError("give either capture histories, or frequencies with occasions")
        if histories is None:
            return cls(capture_frequencies(frequencies, occasions), None)
        found = as_histories(histories, Needs(INPUTS, (), equal_effort=always_equal), occasions=occasions)
        return cls(found.frequencies, found)

    @property
    def animals(self) -> int:
        return sum(self.frequencies)

    @property
    def occasions(self) -> int:
        return len(self.frequencies)

    @property
    def captures(self) -> int:
        return sum(times * animals for times, animals in enumerate(self.frequencies, 1))

    def arguments(self) -> Arguments:
        """Return the arguments from which the model can be made again."""
        if self.histories:
            return {"histories": self.histories}
        return {"frequencies": self.frequencies, "occasions": self.occasions}

    def summary(self) -> dict[str, Json]:
        if self.histories:
            return self.histories.summary()
        return {name: getattr(self, name) for name in ("animals", "occasions", "captures", "frequencies")}


def history_tests(tally: Tally) -> Iterator[Tested]:
    """Yield the tests that need the histories, or none if only the frequencies were given."""
    if tally.histories:
        yield from diagnosis.with_steady_effort(tally.histories)


def frequency_test(tally: Tally, solver: ClosedSolver, if_failed: str) -> Iterator[Tested]:
    """Test the capture frequencies against those that the fitted model expects, by Pearson's chi-square.

    Where the likelihood has no finite maximum, any large N fits as well, so the fit at one such N is tested.
    """
    data = solver.likelihood
    assert isinstance(data, Frequencies)
    N = np.nan_to_num(solver.profile("N").value, nan=2 * tally.animals, posinf=_AS_GOOD_AS_INFINITE * tally.animals)
    fitted = {name: float(values[0]) for name, values in solver.fitted(N).items()}
    if "sigma" in fitted:  # at 0 the frequencies have no slope in it, but they have one in its square
        fitted["variance"] = fitted.pop("sigma") ** 2

    def chances(variance: float | None = None, **detection: float) -> np.ndarray:
        return data.cells(**detection, **({} if variance is None else {"sigma": variance**0.5}))[1:]

    found = cells.of_frequencies(tally.frequencies, chances, fitted)
    return explained("capture-frequencies", cells.pearson(found), if_failed)


def cautions(tally: Tally, solver: ClosedSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    return captures.warn_of_losses(tally.histories)


def expected_frequencies(solver: ClosedSolver) -> np.ndarray | None:
    """Return the expected numbers of animals caught once, twice, ..., given the number seen.

    They are taken at the maximum of the likelihood. The result is None if there is no finite maximum.
    """
    data, fitted = solver.likelihood, solver.fitted(solver.profile("N").value)
    if not fitted:
        return None
    assert isinstance(data, Frequencies)
    with np.errstate(all="ignore"):
        cells = data.cells(**fitted)[0, 1:]
    return data.animals * cells / cells.sum()


def charts(tally: Tally, solver: ClosedSolver) -> Iterator[Chart]:
    from recapture.output.plots import counts

    if (expected := expected_frequencies(solver)) is not None:
        yield counts.frequencies(np.arange(1, tally.occasions + 1), np.array(tally.frequencies), expected)


def simulator(family: type[Frequencies], chances: Callable[..., Array]) -> Callable[..., Simulated]:
    """Return the function that simulates a survey under the likelihood `family`.

    `chances` draws each animal's capture probability, from a generator, the population and the parameters. It is needed
    only to break the assumptions; otherwise the frequencies come straight from the likelihood.
    """

    def simulate(
        rng: np.random.Generator, violations: Violations, population: int, occasions: int, **detection: float
    ) -> Simulated:
        if not violations.ideal:
            return captures.simulate_histories(
                rng, violations, population, occasions, lambda: chances(rng, population, **detection)
            )
        drawn = family(np.zeros(captures.checked_occasions(occasions))).draw(rng, population, **detection)
        return Simulated({"frequencies": drawn, "occasions": occasions}, {"N": population})

    return simulate
