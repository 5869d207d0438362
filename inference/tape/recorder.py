"""The list of steps on a tape, and the memory slots that they read and write. It knows nothing of PyTensor."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from recapture.inference.tape.machine import ELEMENTWISE, MOST_OPERANDS, REDUCE, Op

Shape = tuple[int, ...]

_SHARED_FROM = 200  # elements; in a smaller array, the search for equal ones would cost more than it saves


class PythonStep(Protocol):
    """A step that the machine cannot take. It acts on the memory and the adjoints as the machine's own steps do."""

    def forward(self, memory: np.ndarray) -> None: ...

    def backward(self, memory: np.ndarray, adjoint: np.ndarray) -> None: ...


class Step(NamedTuple):
    """One step, with the slots that it `reads` and `writes`. Its `action` is a row for the machine, or else Python's.

    For a row, each array of `reads` has the shape of `writes`, or for a reduction one more axis.
    """

    action: list[int] | PythonStep
    reads: Sequence[np.ndarray]
    writes: np.ndarray


class Recorder:
    """Hands out slots, of which there are `size` so far, and records the `steps` between them."""

    def __init__(self) -> None:
        self.size = 0
        self.steps: list[Step] = []
        self._patterns: dict[bytes, int] = {}
        self._pattern_length = 0
        self._done: dict[tuple[int, ...], np.ndarray] = {}
        self._constants: dict[bytes, np.ndarray] = {}

    def reserve(self, shape: Shape) -> np.ndarray:
        """Return new slots for an array of this shape."""
        start, self.size = self.size, self.size + int(np.prod(shape))
        return np.arange(start, self.size).reshape(shape)

    def constant(self, value: np.ndarray | float) -> np.ndarray:
        """Return the slots that hold these numbers, which are reserved on first use."""
        numbers, place = np.asarray(value, dtype=float).ravel(), np.arange(np.size(value))
        if numbers.size >= _SHARED_FROM:
            numbers, place = np.unique(numbers.view(np.int64), return_inverse=True)  # by bits, so that -0.0 stays
        if (content := numbers.tobytes()) not in self._constants:
            self._constants[content] = self.reserve((numbers.size,))
        return self._constants[content][place].reshape(np.shape(value))

    def each(self, operation: Op, *operands: np.ndarray) -> np.ndarray:
        """Record an elementwise operation on these slots, broadcast together, and return the slots of the result.

        Elements that have the same operands share one result. So a model may spread a few probabilities over all its
        animals, and pay only for those few.
        """
        whole = np.broadcast_arrays(*operands)
        if whole[0].size < _SHARED_FROM or any(_are_consecutive(each) for each in whole):
            return self.step(ELEMENTWISE, operation, *whole)
        example, place = _distinct([each.ravel() for each in whole])
        return self.step(ELEMENTWISE, operation, *(each.ravel()[example] for each in whole))[place].reshape(
            whole[0].shape
        )

    def step(self, mode: int, operation: Op, *operands: np.ndarray) -> np.ndarray:
        """Record one step, unless the same was recorded before, and return the slots of its result.

        A reduction runs along the last axis.
        """
        first = operands[0]
        shape = first.shape[:-1] if mode == REDUCE else first.shape
        if not first.size:
            return self.reserve(shape)
        row_length = 1 if mode == ELEMENTWISE else first.shape[-1]
        places = [self._place(each) for each in operands]
        # The machine always takes three operands, so the first fills any spare places.
        what = (first.size // row_length, row_length, *chain(*places, *[places[0]] * (MOST_OPERANDS - len(places))))
        if (key := (mode, operation, *what)) not in self._done:
            row = [mode, operation, self.size, *what]
            self._done[key] = self.reserve(shape)
            self.steps.append(Step(row, operands, self._done[key]))
        return self._done[key].reshape(shape)

    def _place(self, slots: np.ndarray) -> tuple[int, int]:
        """Return an array's lowest slot, and where in `offsets` its pattern starts. Many steps share each pattern."""
        base = int(slots.min())
        pattern = (slots - base).astype(np.uint32).tobytes()
        if pattern not in self._patterns:
            self._patterns[pattern] = self._pattern_length
            self._pattern_length += slots.size
        return base, self._patterns[pattern]

    def offsets(self) -> np.ndarray:
        """Return all the patterns of offsets, end to end."""
        return np.frombuffer(b"".join(self._patterns), np.uint32)

    def memory(self) -> np.ndarray:
        """Return a new memory that holds the constants."""
        memory = np.zeros(self.size)
        for content, slots in self._constants.items():
            memory[slots] = np.frombuffer(content)
        return memory

    def needed_for(self, results: np.ndarray) -> list[Step]:
        """Return the steps on which these slots depend, in order."""
        is_needed, kept = np.zeros(self.size, dtype=bool), []
        is_needed[results] = True
        for step in reversed(self.steps):
            if is_needed[step.writes].any():
                kept.append(step)
                for slots in step.reads:
                    is_needed[slots] = True
        return kept[::-1]


def _are_consecutive(slots: np.ndarray) -> bool:
    return bool((np.diff(slots.ravel()) == 1).all())


def _distinct(operands: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of one element with each combination of these slots, and each element's place among those."""
    example = place = np.zeros(len(operands[0]), dtype=np.int64)
    for i, slots in enumerate(operands):
        place = place * (slots.max() + 1) + slots
        if i or len(operands) == 1:  # two slot numbers fit in one integer, but three might not
            _, example, place = np.unique(place, return_index=True, return_inverse=True)
    return example, place


def divided(steps: Sequence[Step], varying: np.ndarray, size: int) -> tuple[list[Step], list[Step]]:
    """Return the steps that do not depend on the `varying` slots, and those that do. The memory has so many slots."""
    does_vary = np.zeros(size, dtype=bool)
    does_vary[varying] = True
    fixed, moving = [], []
    for step in steps:
        if any(does_vary[slots].any() for slots in step.reads):
            does_vary[step.writes] = True
            moving.append(step)
        else:
            fixed.append(step)
    return fixed, moving


def components(steps: Sequence[Step], sources: np.ndarray, size: int) -> np.ndarray:
    """Label each slot by the group of `sources` on which it depends, or with -1 if it depends on none.

    Two sources are in one group if any slot depends on both, or on each with some third source. A Python step, and a
    running total, are taken to make all their results depend on all their operands.
    """
    from scipy import sparse

    depends = np.zeros(size, dtype=bool)
    depends[sources] = True
    edges = [np.zeros((2, 0), dtype=np.int64)]
    for action, reads, writes in steps:
        for slots in reads:
            if not depends[slots].any():
                continue
            pairs: Sequence[np.ndarray]
            if not isinstance(action, list):
                slots = slots[depends[slots]]
                pairs = [np.append(slots, np.full(writes.size, slots[0])), np.append(0 * slots + slots[0], writes)]
            elif action[0] == ELEMENTWISE:
                pairs = [slots, writes]
            elif action[0] == REDUCE:
                pairs = np.broadcast_arrays(slots, writes[..., None])
            else:
                pairs = np.broadcast_arrays(slots[..., None], writes[..., None, :])
            ends = np.reshape(pairs, (2, -1))
            edges.append(ends[:, depends[ends[0]]])
            depends[edges[-1][1]] = True
    start, end = np.concatenate(edges, axis=1)
    graph = sparse.coo_array((np.ones(len(start), dtype=bool), (start, end)), shape=(size, size))
    return np.where(depends, sparse.csgraph.connected_components(graph, directed=False)[1], -1)
