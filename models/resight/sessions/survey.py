"""A survey of marked animals' own sightings, and how their sightability is taken to vary."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from recapture.inference.results import Json
from recapture.inference.statement import numbered
from recapture.likelihoods.logit_sightings import LogitSightings
from recapture.likelihoods.poisson_sightings import PoissonSightings
from recapture.likelihoods.unmarked import SessionSightings
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT
from recapture.surveys.resightings import MarkedSightings


@dataclass(frozen=True, eq=False)
class SightingSurvey(ABC):
    """The sightings of one or more sessions, with the way in which sightability is taken to vary.

    The detection parameter says how sightable the animals are. Its `detection_name` is "p" for `lne` and "rate" for
    `pne`. `capture` says whether it has one element, one for each session or one for each occasion.
    """

    sightings: MarkedSightings
    capture: str

    detection_name: ClassVar[str]

    @property
    @abstractmethod
    def likelihood(self) -> SessionSightings: ...

    @property
    @abstractmethod
    def is_unknown(self) -> np.ndarray:
        """Whether the number of marks is unknown, shape (sessions,)."""

    def varied(self, capture: str) -> Self:
        """Return the same survey with another choice of `capture`."""
        return replace(self, capture=capture)

    @property
    def sessions(self) -> int:
        return self.sightings.sessions

    @property
    def session_of(self) -> np.ndarray:
        """The index of each occasion's session, shape (occasions,)."""
        return np.repeat(np.arange(self.sessions), self.sightings.lengths)

    @property
    def element_of(self) -> np.ndarray:
        """The index of the element of the detection parameter that each occasion uses, shape (occasions,)."""
        ways = {CONSTANT: 0 * self.session_of, BY_SESSION: self.session_of, BY_TIME: np.arange(len(self.session_of))}
        return ways[self.capture]

    @cached_property
    def applies_to(self) -> np.ndarray:
        """Whether each element of the detection parameter applies in each session, shape (elements, sessions)."""
        return np.eye(self.element_of[-1] + 1)[self.element_of].T @ np.eye(self.sessions)[self.session_of] > 0

    @cached_property
    def is_uninformative(self) -> np.ndarray:
        """Whether no sighting informs any detection parameter of a session, shape (sessions,)."""
        return self.likelihood.evidence @ self.applies_to.T @ self.applies_to == 0

    @property
    def coords(self) -> dict[str, list[int]]:
        return {"session": numbered(self.sessions), "occasion": numbered(len(self.session_of))}

    @property
    def size_dim(self) -> str | None:
        """The dimension of N and M, or None if they are scalars."""
        return "session" if self.sessions > 1 else None

    @property
    def detection_dim(self) -> str | None:
        """The dimension of the detection parameter, or None if it is a scalar."""
        return {CONSTANT: None, BY_SESSION: self.size_dim, BY_TIME: "occasion"}[self.capture]

    @property
    def least_marks(self) -> np.ndarray:
        """The marked animals listed, but at least 1 where their number is unknown, shape (sessions,)."""
        return np.maximum(self.likelihood.listed, self.is_unknown)

    @property
    def least_size(self) -> np.ndarray:
        """The least N that the data allow, shape (sessions,)."""
        return np.maximum(self.least_marks + self.likelihood.fewest_unmarked, 1)

    def shaped_as_size(self, by_session: np.ndarray) -> np.ndarray:
        """Return values by session in the shape of N, which is a scalar if there is one session."""
        return by_session if self.size_dim else by_session[0]

    def by_session(self, stem: str) -> list[str]:
        """Return the name of a quantity in each session, such as N[1] and N[2]."""
        return names(stem, self.sessions)

    def _in_sessions(self) -> np.ndarray:
        """Return an indicator of each record's session, shape (records, sessions). Records are in session order."""
        records = [len(self.sightings.present(j)) for j in range(self.sessions)]
        return np.repeat(np.eye(self.sessions), records, axis=0)

    def summary(self) -> dict[str, Json]:
        """Return the data as a report shows them: lists by session, or single values if there is one session."""
        sightings = self.sightings
        found = {
            "marked": [
                "unknown" if is_unknown else number for number, is_unknown in zip(sightings.marked, self.is_unknown)
            ],
            "marks_seen": (sightings.totals > 0).sum(axis=0).tolist(),
            "marked_sightings": np.nansum(sightings.totals, axis=0).astype(int).tolist(),
            "unidentified": [round(sum(sightings.unidentified[span])) for span in sightings.spans],
            "unmarked": list(sightings.unmarked),
        }
        if self.sessions == 1:
            return {name: value for name, [value] in found.items()}
        return {"sessions": self.sessions, **found}


def names(stem: str, length: int) -> list[str]:
    """Return the names of a quantity's elements, such as p[1] and p[2], or the bare `stem` if it has only one."""
    return [stem] if length == 1 else [f"{stem}[{i}]" for i in numbered(length)]


class LogitSurvey(SightingSurvey):
    """The survey of `lne`, whose records are histories and whose marks are known in number."""

    detection_name = "p"

    @property
    def is_unknown(self) -> np.ndarray:
        return np.zeros(self.sessions, dtype=bool)

    @cached_property
    def likelihood(self) -> LogitSightings:
        sightings, longest = self.sightings, max(self.sightings.lengths)

        def padded(by_occasion: np.ndarray) -> np.ndarray:
            return np.pad(by_occasion, ((0, 0), (0, longest - by_occasion.shape[1])))

        records = [padded(sightings.of_session(j)).ravel() for j in range(self.sessions)]
        elements = np.eye(self.element_of[-1] + 1)[self.element_of].T
        p_of = np.array([padded(elements[:, span]).T for span in sightings.spans])
        unread = np.vstack([padded(np.array([sightings.unidentified[span]])) for span in sightings.spans])
        return LogitSightings.of(np.concatenate([*records, sightings.unmarked]), self._in_sessions(), p_of, unread)

    def summary(self) -> dict[str, Json]:
        found, lengths = super().summary(), list(self.sightings.lengths)
        return {"occasions": sum(lengths)} | found | ({"sessions": lengths} if self.sessions > 1 else {})


class PoissonSurvey(SightingSurvey):
    """The survey of `pne`, whose records are counts. Each session is one occasion."""

    detection_name = "rate"

    @property
    def is_unknown(self) -> np.ndarray:
        return np.array(self.sightings.marked) == 0

    @cached_property
    def likelihood(self) -> PoissonSightings:
        sightings = self.sightings
        counts = [sightings.of_session(j)[:, 0] for j in range(self.sessions)]
        outcome = np.concatenate([*counts, self.is_unknown * list(map(len, counts)), sightings.unmarked])
        return PoissonSightings.of(outcome, self._in_sessions(), sightings.marked, sightings.unidentified)
