"""The spatial likelihood in its plain form, and a plain simulator. The tuned loops of `fit` are held to these.

Every animal, occasion, trap and cell is listed, with no windows, no factoring and no gradient.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from recapture.inference.results import Json

Coefficients = Mapping[str, np.ndarray]  # of density, capture and sigma, each with its intercept first
_HECTARE = 1e4


def square(side: int, spacing: float) -> np.ndarray:
    """Return the points of a square grid about the origin, shape (side^2, 2)."""
    return spacing * (np.indices((side, side)).reshape(2, -1).T - (side - 1) / 2)


@dataclass(frozen=True)
class PlainSurvey:
    """A survey with the `terms` of each parameter's formula. Places are in metres.

    `y` has the shape (animals, occasions, traps), and `effort` (sessions, occasions, traps). Each animal has its
    `session`, its `last` occasion and whether it `is_male`. Every second trap has bait, and the cells of positive x are
    wood. A survey with no terms for density has the conditional likelihood.
    """

    y: np.ndarray
    session: np.ndarray
    last: np.ndarray
    is_male: np.ndarray
    traps: np.ndarray
    effort: np.ndarray
    cells: np.ndarray
    spacing: float
    detector: str
    curve: str
    terms: Mapping[str, Sequence[str]]

    @property
    def is_of_hazard(self) -> bool:
        return self.curve.startswith("hazard")

    @property
    def cell_area(self) -> float:
        return self.spacing**2 / _HECTARE

    def fall(self, u: np.ndarray) -> np.ndarray:
        return np.exp(-u if self.curve.endswith("exponential") else -(u**2) / 2)

    def value(self, name: str, linear: np.ndarray) -> np.ndarray:
        return special.expit(linear) if name == "capture" and not self.is_of_hazard else np.exp(linear)

    def hazard(self, capture: np.ndarray, sigma: np.ndarray, distance: np.ndarray) -> np.ndarray:
        height = capture * self.fall(distance / sigma)
        return height if self.is_of_hazard else -np.log1p(-height)

    @cached_property
    def variables(self) -> dict[str, np.ndarray]:
        """The variables of capture and sigma, which broadcast to the shape of `y`."""
        earlier, seen = np.cumsum(self.y, axis=1) - self.y, self.y.sum(axis=2, keepdims=True) > 0
        return {
            "behaviour": earlier.any(axis=2, keepdims=True),
            "behaviour_here": earlier > 0,
            "previous": np.concatenate([0 * seen[:, :1], seen[:, :-1]], axis=1),
            "male": self.is_male[:, None, None],
            "bait": np.arange(len(self.traps)) % 2,
        }

    @cached_property
    def _cases(self) -> tuple[np.ndarray, np.ndarray]:
        """The different rows of 1 and the terms of capture and then of sigma, and which each element of `y` has."""
        names = ["1", *self.terms["capture"], "1", *self.terms["sigma"]]
        columns = [self.variables.get(name, np.ones(1)) for name in names]
        rows = np.column_stack([np.broadcast_to(each, self.y.shape).ravel() for each in columns])
        cases, case_of = np.unique(rows, axis=0, return_inverse=True)
        return cases, case_of.reshape(self.y.shape)

    def log_histories(self, b: Coefficients) -> np.ndarray:
        """Return the log-probability of each animal's detections, given each centre, shape (animals, cells)."""
        (cases, case_of), split = self._cases, len(b["capture"])
        capture, sigma = self.value("capture", cases[:, :split] @ b["capture"]), np.exp(cases[:, split:] @ b["sigma"])
        distance = np.linalg.norm(self.traps[:, None] - self.cells, axis=-1)
        by_case = self.hazard(capture[:, None, None], sigma[:, None, None], distance)
        is_alive = np.arange(self.y.shape[1]) <= self.last[:, None]
        effort = self.effort[self.session] * is_alive[..., None]
        h = effort[..., None] * by_case[case_of, np.arange(len(self.traps))]
        H, (animal, occasion, trap) = h.sum(axis=2), np.nonzero(self.y)
        y, here = self.y[animal, occasion, trap][:, None], h[animal, occasion, trap] + 1e-300
        if self.detector == "count":
            of_detections = y * np.log(here) - special.gammaln(y + 1)
        elif self.detector == "proximity":
            of_detections = np.log(np.expm1(here))
        else:
            of_detections = np.log(here) + np.log(special.exprel(H[animal, occasion]))
        return (animal == np.arange(len(self.y))[:, None]) @ of_detections - H.sum(axis=1)

    @cached_property
    def unseen(self) -> Self:
        """The survey of animals that were never detected: a female and a male in each session."""
        session, is_male = np.divmod(np.arange(2 * len(self.effort)), 2)
        y = np.zeros((len(session), *self.y.shape[1:]), dtype=int)
        return replace(self, y=y, session=session, last=0 * session + y.shape[1], is_male=is_male)

    def density(self, b: Coefficients) -> np.ndarray:
        """Return the animals on a hectare, shape (sessions, cells). It is 1 in a conditional likelihood."""
        variables = {"Time": np.arange(len(self.effort))[:, None], "wood": self.cells[:, 0] > 0}
        linear = np.zeros((len(self.effort), len(self.cells)))
        for coefficient, column in zip(b.get("density", ()), (1, *map(variables.get, self.terms.get("density", ())))):
            linear += coefficient * column
        return np.exp(linear)

    def expected_seen(self, b: Coefficients) -> np.ndarray:
        """Return Lambda, shape (sessions, 2), if all animals were female and if all were male."""
        seen = -np.expm1(self.unseen.log_histories(b)).reshape(len(self.effort), 2, -1)
        return self.cell_area * (self.density(b)[:, None] * seen).sum(axis=2)

    def log_likelihood(self, b: Coefficients) -> float:
        weights = self.cell_area * self.density(b)[self.session]
        log_I, expected = special.logsumexp(self.log_histories(b), axis=1, b=weights), self.expected_seen(b)
        if "density" in self.terms:
            return float(log_I.sum() - expected[:, 0].sum())
        return float((log_I - np.log(expected[self.session, self.is_male])).sum())

    def arguments(self) -> dict[str, Json]:
        """Return the arguments of `SCR`, as the tables that a user would give. A negative occasion is a death."""
        animal, occasion, trap = (np.repeat(each, self.y[self.y > 0]) for each in np.nonzero(self.y))
        is_death = (occasion == self.last[animal]) & (occasion < self.y.shape[1] - 1)
        detections = {
            "session": self.session[animal] + 1,
            "animal": [f"A{each}" for each in animal],
            "occasion": np.where(is_death, -1, 1) * (occasion + 1),
            "trap": [f"T{each}" for each in trap],
            "male": self.is_male[animal],
        }
        names, (x, y) = [f"T{each}" for each in range(len(self.traps))], self.traps.T
        traps = [
            {"trap": names, "x": x, "y": y, "bait": self.variables["bait"]}
            | {f"effort{s}": each for s, each in enumerate(effort, 1)}
            for effort in self.effort
        ]
        formulas = {name: f"~ {' + '.join(terms) or 1}" for name, terms in self.terms.items()}
        return {"detections": detections, "traps": traps, "detector": self.detector, "curve": self.curve, **formulas}

    def surveyed(
        self, rng: np.random.Generator, centres: np.ndarray, capture: float, sigma: np.ndarray, here: float = 1.0
    ) -> Self:
        """Return a survey of animals with these centres and sigmas, in random sessions. Only those seen are kept.

        An animal's hazard at a trap that has caught it is multiplied by `here`.
        """
        session = rng.integers(len(self.effort), size=len(centres))
        usual = self.hazard(np.array(capture), sigma[:, None], np.linalg.norm(centres[:, None] - self.traps, axis=-1))
        y = np.zeros((len(centres), *self.effort.shape[1:]), dtype=int)
        for s in range(y.shape[1]):
            h = self.effort[session, s] * usual * np.where(y.any(axis=1), here, 1)
            with np.errstate(divide="ignore", over="ignore"):
                wait = rng.exponential(size=h.shape) / h
            is_first = wait == wait.min(axis=1, keepdims=True)
            y[:, s] = (
                rng.poisson(h) if self.detector == "count" else (wait < 1) & (is_first | (self.detector != "multi"))
            )
        is_seen, last = y.any(axis=(1, 2)), np.full(len(y), y.shape[1] - 1)
        is_male = (sigma > sigma.min()).astype(int)
        return replace(self, y=y[is_seen], session=session[is_seen], last=last[is_seen], is_male=is_male[is_seen])
