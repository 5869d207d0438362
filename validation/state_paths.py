"""A witness for the models with formulas that uses no recursion and no parser.

Each history is summed over every path of states that the animal could have taken, and each column of a formula is
written out by hand in `TERMS`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise, product
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from recapture.likelihoods.arrays import Array
from recapture.validation.lifetimes import OpenSurvey
from recapture.validation.maximum import Values
from recapture.validation.present_rows import Presence

BEFORE, PRESENT, AWAY, DEAD = range(4)
ANIMAL = "(1 | animal)"
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(60)


class Cell(NamedTuple):
    """What a rate can depend on. Each field is a number, or an array that broadcasts to (rows, times)."""

    sex: Array = "F"
    size: Array = 0.0
    flood: Array = 0.0
    Time: Array = 0.0
    new: Array = 0.0
    previous: Array = 0.0
    behaviour: Array = 0.0


# The label of each term's coefficient, and its column.
TERMS: dict[str, tuple[str, Callable[[Cell], np.ndarray | float]]] = {
    "sex": ("sex=M", lambda cell: np.equal(cell.sex, "M")),
    "sex:flood": ("sex=M:flood", lambda cell: np.equal(cell.sex, "M") * cell.flood),
    "size": ("size", lambda cell: cell.size),
    "flood": ("flood", lambda cell: cell.flood),
    "Time": ("Time", lambda cell: cell.Time),
    "new": ("new", lambda cell: cell.new),
    "previous": ("previous", lambda cell: cell.previous),
    "behaviour": ("behaviour", lambda cell: cell.behaviour),
}


@dataclass(frozen=True, eq=False)
class StatePaths:
    """A `survey` whose animals have a `sex` and a `size`, and whose samples have a `flood`, under these `terms`.

    So many `animals` have each of its rows. `terms` lists those of each parameter after its intercept. The likelihood
    takes as `given` the animal's "release", its "first session", or only its "capture" at some time. The methods take
    each parameter's coefficients under the name of its variable in the statement, with a first axis of points.
    """

    survey: OpenSurvey
    animals: np.ndarray
    sex: np.ndarray
    size: np.ndarray
    flood: np.ndarray
    terms: Mapping[str, Sequence[str]]
    given: Literal["release", "first session", "capture"]

    @property
    def samples(self) -> int:
        return len(self.survey.lengths)

    @cached_property
    def first(self) -> np.ndarray:
        return self.survey.merged.argmax(axis=1)

    def of_rows(self, rows: np.ndarray, animals: np.ndarray) -> "StatePaths":
        survey = replace(self.survey, captures=self.survey.captures[rows], lost=self.survey.lost[rows])
        return replace(self, survey=survey, animals=animals, sex=self.sex[rows], size=self.size[rows])

    def one_by_one(self) -> "StatePaths":
        """Return the same animals with a row for each."""
        rows = np.repeat(np.arange(len(self.animals)), self.animals)
        return self.of_rows(rows, np.ones(len(rows), dtype=int))

    def fixed_terms(self, name: str) -> list[str]:
        return [each for each in self.terms[name] if each != ANIMAL]

    def has(self, name: str, *terms: str) -> bool:
        return any(each in self.terms.get(name, ()) for each in terms)

    # The rates

    def columns(self, name: str, cell: Cell) -> np.ndarray:
        """Return the design matrix of a parameter at these cells, with the columns along the last axis."""
        ones = np.ones(np.shape(cell.sex))
        return np.stack(np.broadcast_arrays(ones, *(TERMS[each][1](cell) for each in self.fixed_terms(name))), axis=-1)

    def value(self, name: str, values: Values, columns: np.ndarray, effect: float = 0.0) -> np.ndarray:
        """Return a parameter at these columns, shape (points, ...), for an animal whose effect is so many SDs."""
        linear = np.inner(values[f"{name}_coefficients"], columns)
        if effect and self.has(name, ANIMAL):
            linear = (linear.T + effect * values[f"{name}_sd_animal"]).T
        return np.exp(linear) if name in ("entry", "growth", "recruitment") else special.expit(linear.clip(-30, 30))

    def cells(self, name: str, captures: np.ndarray) -> Cell:
        """Return a parameter's cells for animals with these histories, with arrays of the shape (rows, times)."""
        sample = {"capture": self.survey.sample_of, "entry": np.arange(1, self.samples)}.get(
            name, np.arange(self.samples - 1)
        )
        days = np.array(self.survey.days, dtype=float)[sample]
        start = int(name == "capture" and self.given == "release")  # the first p is not in the likelihood
        cell = Cell(self.sex[:, None], self.size[:, None], self.flood[sample], days - days[start : start + 1])
        cell = cell._replace(new=sample == self.first[:, None])
        if name == "capture":
            is_within = (sample[:, None] == sample) | (self.given == "release")
            earlier = np.subtract.outer(np.arange(len(sample)), np.arange(len(sample)))
            previous, behaviour = (captures @ (is_within & each).T > 0 for each in (earlier == 1, earlier > 0))
            cell = cell._replace(previous=previous, behaviour=behaviour)
        return Cell(*np.broadcast_arrays(*cell))

    @cached_property
    def _columns(self) -> dict[tuple[str, bool], np.ndarray]:
        return {
            (name, is_seen): self.columns(name, self.cells(name, is_seen * self.survey.captures))
            for name, is_seen in product(self.terms, (False, True))
        }

    def rate(self, name: str, values: Values, effect: float = 0.0, is_seen: bool = False) -> np.ndarray:
        """Return a parameter, shape (points, rows, times), for an animal that `is_seen` as the row says, or never."""
        return self.value(name, values, self._columns[name, is_seen], effect)

    def entry(self, values: Values, effect: float = 0.0) -> np.ndarray:
        """Return the share of animals like each that enter at each sample, shape (points, rows, samples)."""
        if "entry" in self.terms:
            later = self.rate("entry", values)
            relative = np.concatenate([np.ones_like(later[..., :1]), later], axis=-1)
            return relative / relative.sum(axis=-1, keepdims=True)
        gaps, survey = np.diff(self.survey.days), self.survey
        growth, survival = self.growth(values) ** gaps, self.rate("survival", values, effect) ** gaps
        caught, entrants = self.caught_in_sample(values, effect), [np.ones(growth.shape[:2])]
        population = entrants[0]
        for t in range(self.samples - 1):
            not_released = self.animals @ (survey.lost & (survey.last == t)) / (self.animals @ survey.merged[:, t])
            kept = population * (1 - caught[..., t] * not_released)
            population = kept * growth[..., t]
            entrants.append(population - kept * survival[..., t])
        return np.stack(entrants, axis=-1) / np.sum(entrants, axis=0)[..., None]

    def growth(self, values: Values) -> np.ndarray:
        """Return Pradel's growth for one day, shape (points, rows, gaps)."""
        if "growth" in self.terms:
            return self.rate("growth", values)
        return self.rate("survival", values) + self.rate("recruitment", values)

    def caught_in_sample(self, values: Values, effect: float = 0.0) -> np.ndarray:
        """Return the chance that each sample catches an animal which is there, shape (points, rows, samples)."""
        is_in = self.survey.sample_of[:, None] == np.arange(self.samples)
        return 1 - np.exp(np.log1p(-self.rate("capture", values, effect)) @ is_in)

    # The histories

    @cached_property
    def _paths(self) -> np.ndarray:
        """Every possible sequence of states, shape (paths, samples). An animal enters as present."""
        alive = (PRESENT, AWAY) if "leave" in self.terms else (PRESENT,)
        may_follow = {BEFORE: (BEFORE, PRESENT), PRESENT: (*alive, DEAD), AWAY: (*alive, DEAD), DEAD: (DEAD,)}
        every = product(range(4), repeat=self.samples)
        return np.array(
            [
                path
                for path in every
                if PRESENT in path and all(then in may_follow[now] for now, then in pairwise((BEFORE, *path)))
            ]
        )

    def _log_steps(self, values: Values, effect: float) -> dict[tuple[int, int], np.ndarray]:
        """Return the log-probability of each step from one state to another, shape (points, rows, gaps)."""
        if self.samples == 1:
            return {}
        survival = self.rate("survival", values, effect) ** np.diff(self.survey.days)
        steps = {(PRESENT, PRESENT): survival, (PRESENT, DEAD): 1 - survival}
        if "leave" in self.terms:
            for state, name in ((PRESENT, "leave"), (AWAY, "stay_away" if "stay_away" in self.terms else "leave")):
                away = self.rate(name, values)
                steps |= {(state, AWAY): survival * away, (state, PRESENT): survival * (1 - away)}
            steps[AWAY, DEAD] = 1 - survival
        return {step: np.log(each) for step, each in steps.items()}

    def _chance(self, values: Values, effect: float, is_seen: bool) -> np.ndarray:
        """Return the chance of each row's history, or else of never being seen, shape (points, rows)."""
        return self._chance_by_path(values, effect, is_seen).sum(axis=-1)

    def _chance_by_path(self, values: Values, effect: float, is_seen: bool) -> np.ndarray:
        """Return the same jointly with each path, shape (points, rows, paths)."""
        captures, lost = self.survey.captures * is_seen, self.survey.lost & is_seen
        paths, sample_of, occasion = self._paths, self.survey.sample_of, np.arange(captures.shape[1])
        end = np.where(lost, (captures * occasion).max(axis=1), occasion[-1])[:, None]
        is_counted = (occasion <= end) & ((occasion > self.first[:, None]) | (self.given != "release"))
        p, is_there = self.rate("capture", values, effect, is_seen), paths[:, sample_of] == PRESENT
        log_paths = (np.log(np.where(captures, p, 1 - p)) * is_counted) @ is_there.T
        for (now, then), log_step in self._log_steps(values, effect).items():
            log_paths += log_step @ ((paths[:, :-1] == now) & (paths[:, 1:] == then)).T
        # An animal that was lost would have lived on unseen, and the chances of all its later paths add up to 1.
        is_possible, enters = (captures[:, None] <= is_there).all(axis=-1), (paths == PRESENT).argmax(axis=1)
        start = self.entry(values, effect)[..., enters] if self.given == "capture" else enters == self.first[:, None]
        return start * is_possible * np.exp(log_paths)

    def presence(self, values: Values) -> Presence:
        """Return each animal's chances of being present. One that was not released is gone after its last capture."""
        seen, unseen = (
            self.averaged(partial(self._chance_by_path, values, is_seen=is_seen)) for is_seen in (True, False)
        )
        is_present = self._paths == PRESENT
        is_gone = self.survey.lost[:, None] & (np.arange(self.samples) > self.survey.last[:, None])
        if_seen = seen @ is_present / seen.sum(axis=-1, keepdims=True) * ~is_gone
        return Presence(self.animals, if_seen, unseen @ is_present / (1 - unseen.sum(axis=-1, keepdims=True)))

    def averaged(self, of_effect: Callable[[float], np.ndarray]) -> np.ndarray:
        """Return the mean of a function of an animal's random effect, by Gauss-Hermite quadrature."""
        if not any(self.has(name, ANIMAL) for name in self.terms):
            return of_effect(0.0)
        return np.average([of_effect(node) for node in _NODES], axis=0, weights=_WEIGHTS)

    def chance_seen(self, values: Values) -> np.ndarray:
        """Return the chance of what the likelihood takes as given, for each animal, shape (points, rows)."""
        rows = np.arange(len(self.first))
        if self.given == "first session":
            return self.averaged(lambda effect: self.caught_in_sample(values, effect)[:, rows, self.first])
        if self.given == "release":
            return np.ones(1)
        return 1 - self.averaged(lambda effect: self._chance(values, effect, is_seen=False))

    def log_likelihood(self, **values: np.ndarray) -> np.ndarray:
        """Return the conditional log-likelihood, shape (points,)."""
        chance = self.averaged(lambda effect: self._chance(values, effect, is_seen=True))
        return np.log(chance / self.chance_seen(values)) @ self.animals
