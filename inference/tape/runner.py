"""A tape with a memory of its own, ready to give values and gradients."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from recapture.inference.tape import machine
from recapture.inference.tape.recorder import PythonStep, Step

_NO_GRADIENT, _OF_FIRST = np.zeros(0, np.int64), np.zeros(1, np.int64)
_HUGE = 1e9
_MOST_PACKED = 100_000  # slots; with more, a copy of the memory for each gradient costs more than a call of Python


class Runner:
    """Takes the inputs as one flat vector, and gives the outputs as another. Each thread needs a runner of its own.

    The `fixed` steps depend on the data alone, and are taken once. The `moving` ones are taken at each point.
    """

    def __init__(
        self,
        fixed: Sequence[Step],
        moving: Sequence[Step],
        offsets: np.ndarray,
        memory: np.ndarray,
        results: np.ndarray,
    ) -> None:
        self._offsets, self._memory, self._adjoint, self._results = offsets, memory, np.zeros(len(memory)), results
        self._forward(_stretches(fixed))
        self._stretches = _stretches(moving) or [np.zeros((0, machine.NUMBERS_IN_A_STEP), np.uint32)]
        self._is_all_machine = len(self._stretches) == 1 and isinstance(self._stretches[0], np.ndarray)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return the outputs at x, shape (..., outputs), where x has the shape (..., inputs)."""
        if x.ndim == 1:  # a slice sampler makes many such calls
            return self._evaluate(np.array(x, dtype=float, ndmin=2), _NO_GRADIENT)[0]
        found = self._evaluate(_as_rows(x), _NO_GRADIENT)
        return found.reshape(*x.shape[:-1], len(self._results))

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the first output at one point, and its gradient. A sampler calls this, so it does no more."""
        [found] = self._evaluate(x[None], _OF_FIRST)
        return found[0], found[1:]

    def packed(self) -> np.ndarray | None:
        """Return the tape of the first output for `machine.callbacks`, or None if it is vast or has steps in Python."""
        [steps, *_] = self._stretches
        if isinstance(steps, np.ndarray) and self._is_all_machine and len(self._memory) <= _MOST_PACKED:
            return machine.packed(steps, self._offsets, self._memory, self._results[0])
        return None

    def gradients(self, x: np.ndarray, which: np.ndarray | int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return one output at each point, shape (...), and its gradient, shape (..., inputs).

        `which` holds the place of that output, and broadcasts to the shape (...).
        """
        places = np.array(np.broadcast_to(which, x.shape[:-1]), np.int64).ravel()
        found = self._evaluate(_as_rows(x), places)
        return found[:, 0].reshape(x.shape[:-1]), found[:, 1:].reshape(x.shape)

    def keeps_digits(self, x: np.ndarray, usual: np.ndarray) -> bool:
        """Say whether no more huge numbers arise on the way to the outputs at the point x than at a `usual` one.

        Far from the data, a density can be the difference of huge terms, and its rounding error can pass for a mode.
        """
        huge = []
        for point in (x, usual):
            self(point)
            huge.append(np.count_nonzero(np.abs(self._memory) > _HUGE))
        return bool(huge[0] <= huge[1])

    def _evaluate(self, points: np.ndarray, which: np.ndarray) -> np.ndarray:
        """Do as `machine.evaluate` does, which runs the whole tape unless that has steps in Python."""
        memory, adjoint, results = self._memory, self._adjoint, self._results
        if self._is_all_machine:
            return machine.evaluate(self._stretches[0], self._offsets, memory, adjoint, results, points, which)
        found = []
        for i, point in enumerate(points):
            memory[: len(point)] = point
            self._forward(self._stretches)
            if len(which):
                adjoint[:] = 0.0
                adjoint[results[which[i]]] = 1.0
                self._backward()
                found.append(np.append(memory[results[which[i]]], adjoint[: len(point)]))
            else:
                found.append(memory[results])
        return np.array(found)

    def _forward(self, stretches: Sequence[np.ndarray | PythonStep]) -> None:
        for stretch in stretches:
            if isinstance(stretch, np.ndarray):
                machine.forward(stretch, self._offsets, self._memory)
            else:
                stretch.forward(self._memory)

    def _backward(self) -> None:
        for stretch in reversed(self._stretches):
            if isinstance(stretch, np.ndarray):
                machine.backward(stretch, self._offsets, self._memory, self._adjoint)
            else:
                stretch.backward(self._memory, self._adjoint)


def _as_rows(x: np.ndarray) -> np.ndarray:
    """Return the points in the one form for which the machine is compiled: a writable matrix of floats, by rows."""
    return np.array(x, dtype=float, order="C").reshape(int(np.prod(x.shape[:-1])), x.shape[-1])


def _stretches(steps: Sequence[Step]) -> list[np.ndarray | PythonStep]:
    """Return the steps in order, with each unbroken run of the machine's own as one table."""
    found: list[np.ndarray | PythonStep] = []
    for is_machines, run in groupby((step.action for step in steps), lambda action: isinstance(action, list)):
        actions = list(run)
        found += [np.array(actions, np.uint32)] if is_machines else [a for a in actions if not isinstance(a, list)]
    return found
