"""Capture histories drawn animal by animal, under any of the processes of `histories.py`."""

import numpy as np

from recapture.likelihoods.histories import AfterRelease, FromEntry, Process, Rates


def draw_histories(rng: np.random.Generator, process: Process, first: np.ndarray, rates: Rates) -> np.ndarray:
    """Draw a history for each animal, given what the process takes as given, shape (animals, occasions).

    `first` has the sample that first caught each. `FromEntry` does not use it, but draws another.
    """
    animals, samples = np.arange(len(first)), len(process.lengths)
    caught = process.first_captures(rates) if isinstance(process, FromEntry) else process.caught_and_missed(rates.p)[0]
    chances = np.broadcast_to(caught, (len(first), len(process.nodes[0]), samples))
    if not isinstance(process, FromEntry):
        chances = (1.0 if isinstance(process, AfterRelease) else chances) * (np.arange(samples) == first[:, None, None])
    # An animal whose effect makes it easy to catch is the likelier to be among those seen.
    node, first = np.divmod(chosen(rng, (chances * process.nodes[1][:, None]).reshape(len(first), -1)), samples)
    own = at_nodes(rates, node)
    p = np.where(process.sample_of == first[:, None], np.maximum(own.p, 1e-300), 0.0)
    missed_before = np.cumprod(np.column_stack([np.ones(len(p)), 1 - p[:, :-1]]), axis=1)
    captures = np.zeros(p.shape, dtype=bool)
    captures[animals, chosen(rng, p * missed_before)] = True
    return follow(rng, process, first, own, captures)


def chosen(rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    """Draw one column for each row, with chances in proportion to the weights. One below 0 counts as 0."""
    so_far = np.maximum(weights, 0).cumsum(axis=1)
    return (so_far[:, :-1] <= rng.random((len(so_far), 1)) * so_far[:, -1:]).sum(axis=1)


def at_nodes(rates: Rates, node: np.ndarray) -> Rates:
    """Return each animal's rates at its own node, each of shape (animals, times)."""
    animals = np.arange(len(node))
    return Rates(*(each if each is None else each[animals % len(each), node % each.shape[1]] for each in rates))


def presence(rng: np.random.Generator, process: Process, start: np.ndarray, rates: Rates) -> np.ndarray:
    """Draw whether each animal is there to be caught in each sample, from its `start` on, shape (animals, samples)."""
    is_present = np.arange(len(process.lengths)) == start[:, None]
    is_alive, is_away = is_present[:, 0].copy(), np.zeros(len(start), dtype=bool)
    for t in range(1, len(process.lengths)):
        is_alive &= rng.random(len(start)) < rates.survival[:, t - 1]
        if rates.leave is not None:
            goes = np.where(is_away, rates.stay_away[:, t - 1], rates.leave[:, t - 1])
            is_away = is_alive & (rng.random(len(start)) < goes)
        is_alive |= start == t
        is_present[:, t] = is_alive & ~is_away
    return is_present


def follow(
    rng: np.random.Generator, process: Process, start: np.ndarray, rates: Rates, known: np.ndarray
) -> np.ndarray:
    """Return the `known` first captures, shape (animals, occasions), with all the later ones drawn."""
    is_open = presence(rng, process, start, rates)[:, process.sample_of] & (known.cumsum(axis=1) > known)
    return draw_captures(rng, process, rates, is_open, known)


def draw_captures(
    rng: np.random.Generator,
    process: Process,
    rates: Rates,
    is_open: np.ndarray,
    known: np.ndarray,
    marked_odds: float = 1.0,
) -> np.ndarray:
    """Return the `known` captures with more drawn wherever `is_open`. Both have the shape (animals, occasions).

    `marked_odds` multiplies the odds of capture of any animal that has ever been caught.
    """
    captures, is_marked = known.copy(), np.zeros(len(known), dtype=bool)
    for j, start in enumerate(process.starts[process.sample_of]):
        p = np.where(captures[:, start:j].any(axis=1), rates.p_again[:, j], rates.p[:, j])
        if j > start or (j and isinstance(process, AfterRelease)):
            p = np.where(captures[:, j - 1], rates.p_next[:, j], p)
        odds = p * np.where(is_marked, marked_odds, 1.0)
        captures[:, j] |= is_open[:, j] & (rng.random(len(p)) * (odds + 1 - p) < odds)
        is_marked |= captures[:, j]
    return captures
