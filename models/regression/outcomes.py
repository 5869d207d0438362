"""The data of a model with formulas as outcomes: their distribution in the statement, and draws from it.

Histories are observed animal by animal, and a table of releases as a multinomial for each release. The solver works
from the same likelihood of the `Units`, which costs nothing for each animal.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from recapture.inference.results import Replicates
from recapture.inference.statement import design, numbered, written_as
from recapture.likelihoods.arrays import Array, log, where, xlogy
from recapture.likelihoods.base import as_labels
from recapture.likelihoods.histories import FromEntry, Process, Rates
from recapture.likelihoods.history_draws import draw_histories
from recapture.likelihoods.jolly_seber import OpenChances
from recapture.models.regression.data import CaptureData
from recapture.models.regression.units import Units
from recapture.surveys.errors import InputError

Outcomes = Mapping[str, np.ndarray]

_MOST_LISTED = 2 * 10**7  # animals times occasions
_DRAWN_FOR_RANK = 1500  # histories


def _can_list(data: CaptureData) -> bool:
    return bool(data.histories and data.histories.animals * data.histories.occasions <= _MOST_LISTED)


def _rows_of_animals(data: CaptureData) -> np.ndarray:
    """Return the row of the histories that each animal has."""
    assert data.histories
    if not _can_list(data):
        raise InputError(f"this needs a history for each animal, and the limit is {_MOST_LISTED:,} animal-occasions")
    return np.repeat(np.arange(len(data.histories.counts)), data.histories.counts)


def observed(data: CaptureData, process: Process) -> Outcomes:
    """Return the statement's data by name. Animals that are too many to list have one row for each history."""
    if data.histories:
        return {"captures": data.histories.captures[_rows_of_animals(data) if _can_list(data) else ...].astype(np.int8)}
    return {"recaptures": data.table.m_array} | ({"unmarked": data.table.unmarked} if _has_entry(process) else {})


def _has_entry(process: Process) -> bool:
    return isinstance(process, FromEntry)


def _chances(rates: Rates) -> OpenChances:
    """Return the chances of units that have tables, each of shape (units, samples)."""
    return OpenChances(
        rates.entry if rates.entry is None else rates.entry[:, 0],
        rates.survival[:, 0],
        rates.p[:, 0],
        1 - rates.p[:, 0],
    )


def _first_capture_shares(chances: OpenChances, samples: int) -> Array:
    first = chances.psi(samples) * chances.caught
    return first / first.sum(axis=-1, keepdims=True)


def add_observed(data: CaptureData, units: Units, process: Process, rates: Rates) -> None:
    """Add the data to the PyMC model that is being built, as observed variables."""
    import pymc as pm

    from recapture.likelihoods.distributions.processes import ProcessHistories

    model, table = pm.modelcontext(None), data.table
    if data.histories and data.merged:
        rows = _rows_of_animals(data)
        model.add_coord("animal", numbered(len(rows)))
        first, is_lost = data.merged.first[rows], data.histories.lost[rows] * 1.0
        own = {name: _shown(each, f"{name}[animal]") for name, each in rates.of(units.of_row[rows])._asdict().items()}
        given = process, _shown(first, "first_capture"), _shown(is_lost, "is_lost"), Rates(**own)
        ProcessHistories("captures", *given, observed=data.histories.captures[rows] * 1, dims=("animal", "occasion"))
        return
    model.add_coords(
        {"release": numbered(data.samples - 1), "next_caught": [*as_labels(range(2, data.samples + 1)), "never"]}
    )
    chances, released = _chances(rates), design("released", table.released[:-1], dims="release")
    if _has_entry(process):
        shares = _first_capture_shares(chances, data.samples)[0]
        pm.Multinomial("unmarked", int(table.unmarked.sum()), shares, observed=table.unmarked, dims="occasion")
    fates = written_as(chances.fates(data.samples)[0], "next_capture(survival,p)")
    pm.Multinomial("recaptures", released, fates, observed=table.m_array, dims=("release", "next_caught"))


def add_overdispersion(c_hat: float) -> None:
    """Add a potential that divides by c-hat the log-likelihood of the PyMC model that is being built."""
    import pymc as pm

    model = pm.modelcontext(None)
    terms = [*(pm.logp(each, model.rvs_to_values[each]) for each in model.observed_RVs), *model.potentials]
    change = np.float64(1 / c_hat - 1) * sum(term.sum() for term in terms)
    pm.Potential("overdispersion", written_as(change, f"(1 / {c_hat:g} - 1) * log_likelihood(data)"))


def _shown(x: Array, text: str) -> Array:
    """Return a copy of an input, which a printed statement shows as this text. One that is None stays so."""
    from recapture.likelihoods.distributions.libraries import pt

    return None if x is None else written_as(pt.as_tensor(x).copy(), text)


def add_compactly(data: CaptureData, units: Units, process: Process, rates: Rates) -> None:
    """Add the log-likelihood of the units to the PyMC model that is being built."""
    import pymc as pm

    pm.Potential("captures", log_likelihood(units, process, rates))


def log_likelihood(units: Units, process: Process, rates: Rates) -> Array:
    """Return the sum of the log-probabilities of all the histories.

    A table's counts are sufficient: the marked animals caught, those missed but caught later, those known to have
    survived each gap, those never seen again, and with entry the first captures.
    """
    if units.histories:
        return (units.animals * process.log_likelihood(units.histories.captures, units.histories.lost, rates)).sum()
    chances, samples = _chances(rates), len(process.lengths)
    counts = map(units.from_tables, ("marked", "missed", "returned", "released"))
    total = chances.log_given_release(*counts).sum()
    if _has_entry(process):
        total += xlogy(units.from_tables("unmarked"), _first_capture_shares(chances, samples)).sum()
    return total


def log_cells(units: Units, process: Process, rates: Rates, interior: Rates) -> np.ndarray:
    """Return the log-probabilities of every cell of the tables, or of histories drawn at the `interior` rates.

    The histories that were seen would not do, since they may lack a kind that would tell two parameters apart.
    """
    if units.histories:
        which = np.resize(np.arange(len(units.animals)), max(_DRAWN_FOR_RANK, len(units.animals)))
        drawn = draw_histories(np.random.default_rng(0), process, units.first[which], interior.of(which))
        return process.log_likelihood(drawn, np.zeros(len(drawn)), rates.of(which))
    chances, samples = _chances(rates), len(process.lengths)
    is_possible = (units.from_tables("released")[:, :-1, None] > 0) & (_chances(interior).fates(samples) > 1e-100)
    cells = np.log(np.broadcast_to(chances.fates(samples), is_possible.shape)[is_possible])
    return np.append(cells, np.log(_first_capture_shares(chances, samples))) if _has_entry(process) else cells


def pointwise(data: CaptureData, units: Units, process: Process, rates: Rates) -> tuple[np.ndarray, np.ndarray]:
    """Return the log-probability of each kind of observation, and how many there are of each.

    An observation is an animal's history; or in a table, one animal's first capture or its fate after one release.
    """
    if data.histories:
        rows, of_row = data.histories.alike(by=2 * units.of_row + data.histories.lost)
        own, animals = data.histories.select(rows), np.bincount(of_row, data.histories.counts)
        return process.log_likelihood(own.captures, own.lost, rates.of(units.of_row[rows])), animals
    chances = _chances(rates)
    counts, shares = data.table.m_array.ravel(), chances.fates(data.samples).ravel()
    if _has_entry(process):
        counts, shares = (
            np.append(counts, data.table.unmarked),
            np.append(shares, _first_capture_shares(chances, data.samples)),
        )
    return log(where(counts > 0, shares, 1.0))[counts > 0], counts[counts > 0]


def replicate(rng: np.random.Generator, data: CaptureData, units: Units, process: Process, rates: Rates) -> Outcomes:
    """Draw data like those observed, for the same animals or the same releases."""
    if data.histories and data.merged:
        rows = _rows_of_animals(data)
        drawn = draw_histories(rng, process, data.merged.first[rows], rates.of(units.of_row[rows]))
        # The statement takes the losses on capture as given, so those animals can be caught no later than they were.
        is_gone = data.histories.lost[rows, None] & (np.arange(drawn.shape[1]) > data.histories.last[rows, None])
        return {
            "captures": np.where(is_gone.any(axis=1, keepdims=True), data.histories.captures[rows], drawn).astype(
                np.int8
            )
        }
    chances, table = _chances(rates), data.table
    found = {"recaptures": rng.multinomial(table.released[:-1], chances.fates(data.samples)[0])}
    if _has_entry(process):
        shares = np.maximum(_first_capture_shares(chances, data.samples)[0], 0)
        found["unmarked"] = rng.multinomial(table.unmarked.sum(), shares / shares.sum())
    return found


def tallies(data: Outcomes, replicates: Sequence[Outcomes]) -> Replicates:
    """Return the counts by which a predictive check compares the data with their replicates."""
    own, others = _tallied(data), list(map(_tallied, replicates))
    cells = {name: as_labels(range(2, len(own[name]) + 2)) for name in own if name == "marked, by occasion"}
    return Replicates(own, {name: np.array([each[name] for each in others]) for name in own}, cells)


def _tallied(outcomes: Outcomes) -> dict[str, np.ndarray]:
    if "captures" in outcomes:
        captures = outcomes["captures"]
        animal, occasion = np.nonzero(captures)
        waits, size = np.diff(occasion)[np.diff(animal) == 0], captures.shape[1]
        return {
            "captures by occasion": captures.sum(axis=0, dtype=np.int64),
            "animals by times caught": np.bincount(captures.sum(axis=1, dtype=np.int64) - 1, minlength=size),
            "returns, by occasions since release": np.bincount(waits - 1, minlength=size - 1),
        }
    returns = outcomes["recaptures"][:, :-1]
    return ({"unmarked, by occasion": outcomes["unmarked"]} if "unmarked" in outcomes else {}) | {
        "marked, by occasion": returns.sum(axis=0),
        "returns, by occasions since release": np.array([np.trace(returns, wait) for wait in range(len(returns))]),
    }
