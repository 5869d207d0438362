"""The random choices from which a model's evidence makes up a survey, and the parts that several models share."""

import zlib
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

T = TypeVar("T")


def _generator(*key: object) -> np.random.Generator:
    """Return a generator that is seeded by the key, and is the same in every run."""
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


class Draw:
    """The random choices for the survey with this `number`, which depend only on it and on the `subject`.

    The subject is usually a model's name. `options` records the choices made by `option`, for the survey's label.
    """

    def __init__(self, subject: str, number: int) -> None:
        self._subject, self._number = subject, number
        self.rng = _generator(subject, number)
        self.options: dict[str, object] = {}

    def option(self, name: str, choices: Sequence[T]) -> T:
        """Return one of the choices. They go to the surveys in a random order, and all are used before any repeats."""
        deal, place = divmod(self._number, len(choices))
        self.options[name] = chosen = choices[_generator(self._subject, name, deal).permutation(len(choices))[place]]
        return chosen

    def whether(self, name: str) -> bool:
        """Return the choice for a yes-or-no option."""
        return self.option(name, (False, True))

    def count(self, least: int, most: int) -> int:
        """Return a random integer from `least` to `most`, inclusive."""
        return int(self.rng.integers(least, most + 1))

    def level(self) -> float:
        """Return a random confidence level from 0.6 to 0.99."""
        return round(self.rng.uniform(0.6, 0.99), 3)

    def days(self, samples: int) -> np.ndarray:
        """Return the days of the samples. Uneven gaps are fractional, so their mean, median and ends all differ."""
        spacing = self.option("gaps", ("uneven", "daily", "uneven", "even"))
        gaps: dict[str, ArrayLike] = {"uneven": self.rng.uniform(0.4, 4, samples).round(2), "daily": 1.0, "even": 2.5}
        return np.cumsum(np.broadcast_to(gaps[spacing], samples))

    def losses(self, animals: int) -> np.ndarray:
        """Return whether each animal was lost on capture, that is, not released at its last capture."""
        return self.rng.random(animals) < self.option("share lost", (0.0, 0.04, 0.1))

    def captures(self, logits: np.ndarray, response: float = 0.0) -> np.ndarray:
        """Simulate the histories of a closed population, shape (animals, occasions), including those never caught.

        `logits` are of capture and have that shape. An animal's first capture adds `response` to its later logits.
        """
        captures = np.zeros(logits.shape, dtype=int)
        for j, logit in enumerate(logits.T):
            captures[:, j] = self.rng.random(len(logit)) < special.expit(logit + response * captures.any(axis=1))
        return captures

    def closed_population(self, occasions: int, time_sd: float = 0.0, response: float = 0.0) -> np.ndarray:
        """Simulate the histories of the animals seen, in a survey that misses many of them, some, or hardly any.

        `time_sd` is the SD of the logit of capture among occasions, and `response` is as for `captures`.
        """
        N, missed = {"sparse": (40, 0.45), "ample": (150, 0.25), "nearly all caught": (30, 0.02)}[
            self.option("data", ("sparse", "ample", "nearly all caught"))
        ]
        logits = special.logit(1 - missed ** (1 / occasions)) + self.rng.normal(0, time_sd, occasions)
        captures = self.captures(np.tile(logits, (self.count(N, 2 * N), 1)), response)
        return captures[captures.any(axis=1)]
