"""The data of an open population, and the choice of which parameters vary over time."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from recapture.inference.results import Json
from recapture.inference.statement import numbered
from recapture.likelihoods.jolly_seber import OpenCaptures
from recapture.likelihoods.robust_design import SessionCaptures
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT
from recapture.surveys.releases import Captures, ReleaseTable, Sessions
from recapture.surveys.time_units import TimeUnit


class Variant(NamedTuple):
    """A form of the model. Each field is "constant" or "time"; in the robust design, `capture` may be "session"."""

    survival: str = CONSTANT
    capture: str = CONSTANT
    entry: str = BY_TIME


@dataclass(frozen=True, eq=False)
class JollySurvey:
    """The data of Jolly-Seber or the robust design, with the variant to fit.

    A sample is an occasion of Jolly-Seber, or a session of the robust design. `table` and `histories` are by sample,
    and there are no `histories` if the user gave a table. Only the robust design has `sessions`, which hold the
    histories by occasion.
    """

    table: ReleaseTable
    variant: Variant
    histories: Histories | None = None
    sessions: Sessions | None = None
    unit: TimeUnit = field(default_factory=TimeUnit)

    @classmethod
    def of(cls, captures: Captures, variant: Variant, time_unit: object) -> Self:
        histories, releases, lengths, days = captures
        sessions, unit = (
            Sessions(histories, tuple(lengths)) if histories and max(lengths) > 1 else None,
            TimeUnit.of(time_unit, days),
        )
        merged = sessions.merged() if sessions else histories
        table = ReleaseTable.from_histories(merged, days) if merged else releases
        assert table
        return cls(replace(table, unit=unit.length), variant, merged, sessions, unit)

    def varied(self, **changes: str) -> Self:
        """Return the same data under another variant, as in `varied(survival="time")`."""
        return replace(self, variant=self.variant._replace(**changes))

    @property
    def sample_word(self) -> str:
        return "session" if self.sessions else "occasion"

    @property
    def lengths(self) -> tuple[int, ...]:
        """The number of occasions in each sample."""
        return self.sessions.lengths if self.sessions else (1,) * self.table.samples

    @property
    def sample_of(self) -> np.ndarray:
        """The index of each occasion's sample, shape (occasions,)."""
        return np.repeat(np.arange(self.table.samples), self.lengths)

    @property
    def p_of(self) -> np.ndarray:
        """The index of the element of p that applies on each occasion, shape (occasions,)."""
        ways = {CONSTANT: 0 * self.sample_of, BY_SESSION: self.sample_of, BY_TIME: np.arange(sum(self.lengths))}
        return ways[self.variant.capture]

    @property
    def captures(self) -> int:
        """The number of captures on all occasions, repeats within a session included."""
        return int((self.sessions.histories if self.sessions else self.table).caught.sum())

    @property
    def recaptures(self) -> int:
        """The number of captures other than each animal's first."""
        return self.captures - int(self.table.unmarked.sum())

    @property
    def has_free_entry(self) -> bool:
        """Whether the shares that enter after the first sample may differ. With two samples there is only one."""
        return self.variant.entry == BY_TIME and self.table.samples > 2

    @property
    def is_start_confounded(self) -> bool:
        """Whether the first p is confounded with the first population.

        No marks are at large to measure that p, so a small catch may mean few animals or a poor effort.
        """
        return self.variant.capture != CONSTANT and self.lengths[0] == 1 and self.has_free_entry

    @property
    def is_end_confounded(self) -> bool:
        """Whether the last p is confounded with the last survival.

        No later sample tells an animal that died in the last gap from one that was missed.
        """
        return self.variant.capture != CONSTANT and self.lengths[-1] == 1 and self.variant.survival == BY_TIME

    @property
    def growth_ends(self) -> tuple[int, int] | None:
        """The first and last samples whose populations can be estimated, or None if there are not two."""
        caught = self.table.caught[: self.table.samples - self.is_end_confounded]
        inner = [t for t in np.flatnonzero(caught).tolist() if t >= self.is_start_confounded]
        return (inner[0], inner[-1]) if len(inner) > 1 else None

    @property
    def coords(self) -> dict[str, list[int]]:
        """The labels along each dimension. A gap has the number of the sample before it."""
        samples = self.table.samples
        found = {"occasion": numbered(sum(self.lengths)), self.sample_word: numbered(samples)}
        return found | {"gap": numbered(samples - 1), "later": numbered(samples, first=2)}

    @property
    def dims(self) -> dict[str, str | None]:
        """The dimension along which survival and p each vary, or None for one that is constant."""
        return {
            "survival": "gap" if self.variant.survival == BY_TIME else None,
            "p": {CONSTANT: None, BY_SESSION: "session", BY_TIME: "occasion"}[self.variant.capture],
        }

    @cached_property
    def likelihood(self) -> OpenCaptures:
        """The likelihood, with the counts laid out as `OpenCaptures` or `SessionCaptures` describes."""
        table = self.table
        captures = np.vstack([table.unmarked, table.recaptures.T[:-1]])
        if not self.sessions:
            return OpenCaptures(captures, table.released[:-1], table.gaps)
        apart = self.sessions.apart()
        firsts = np.concatenate([each.newly_caught for each in apart])
        repeats = np.concatenate([each.recaptured for each in apart])
        kept = [each.newly_caught - each.losses for each in apart]
        return SessionCaptures(
            np.concatenate([captures.ravel(), firsts, repeats]),
            table.released[:-1],
            table.gaps,
            in_session=table.caught,
            at_large=np.concatenate([np.cumsum(each) - each for each in kept]),
            session_of=np.eye(table.samples)[self.sample_of],
            occasions_of=np.eye(self.p_of[-1] + 1)[self.p_of].T,
        )

    def summary(self) -> dict[str, Json]:
        """Return the figures that the output shows as the model's data."""
        unit = {"time_unit": self.unit.in_words(self.table.day, self.sample_word)} if self.unit.name else {}
        return self.table.summary(self.lengths) | unit | self.variant._asdict()
