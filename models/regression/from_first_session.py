"""Huggins's closed captures with formulas: in one session, or in many with temporary emigration between them."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from recapture.inference.regression.contract import Reported, RowLabel
from recapture.inference.regression.predictor import Modelled
from recapture.inference.statement import PriorMaker
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.histories import FromFirstSession, Rates
from recapture.models.regression import sizes
from recapture.models.regression.survey import CAPTURE, FormulaSurvey
from recapture.models.regression.variables import BEHAVIOUR, PREVIOUS, SINCE_MARKING, Slot

LEAVE, STAY_AWAY = "leave", "stay_away"


class SessionSurvey(FormulaSurvey):
    """The formula "capture"; with several sessions, "survival"; and with emigration, "leave" and perhaps "stay_away".

    Without a formula of its own, the chance of staying away is that of leaving, so that emigration is random.
    """

    def process_of(self, has_animal_effect: bool) -> FromFirstSession:
        return FromFirstSession(self.data.lengths, has_animal_effect, may_leave=LEAVE in self.formulas)

    def slot(self, name: str) -> Slot:
        if name == "capture":
            refusal = "is undefined before an animal's first capture; for a response to that, use behaviour"
            return Slot(CAPTURE, "occasion", self._is_capture_needed, (BEHAVIOUR, PREVIOUS), refusal)
        gap, earliest = np.arange(self.data.samples - 1), int(name == STAY_AWAY)  # none is away at its first session
        parameter = self.survival_parameter() if name == "survival" else Modelled(name, name, centre=-1.0)
        refusal = "describes a capture, and so can be used only for that"
        return Slot(
            parameter, "gap", lambda first, _: gap >= first + earliest, SINCE_MARKING, refusal, name in self.tied
        )

    @property
    def tied(self) -> list[str]:
        """The rates of emigration whose last value is that of the gap before, since it cannot be told from death."""
        is_survival_free = "formulas" in vars(self) and self.is_by_time("survival")  # not while they are being parsed
        return [name for name in (LEAVE, STAY_AWAY) if is_survival_free and self.is_by_time(name)]

    def _is_capture_needed(self, first: np.ndarray, built_in: Collection[str]) -> np.ndarray:
        process = FromFirstSession(self.data.lengths)
        earlier = np.arange(len(process.sample_of)) - process.starts[process.sample_of]  # occasions in the session
        return (process.sample_of >= first) & (earlier >= np.array([0, 2, 1])[:, None])

    @property
    def _estimable_sessions(self) -> list[int]:
        """The sessions that caught something, and that can measure their own p if the formula asks it of them."""
        is_measured = (np.array(self.data.lengths) > 1) | (not self.is_by_time("capture"))
        return np.flatnonzero(is_measured & self.is_fully_sampled).tolist()

    @property
    def main(self) -> str:
        if self.data.samples == 1:
            return "N_total" if self.data.groups else "N"
        return f"N[{(self._estimable_sessions or np.flatnonzero(self.data.table.caught))[-1] + 1}]"

    def rates_from(self, values: Mapping[str, Array]) -> Rates:
        return (
            super()
            .rates_from(values)
            ._replace(leave=values.get(LEAVE), stay_away=values.get(STAY_AWAY, values.get(LEAVE)))
        )

    def chance_seen(self, rates: Rates) -> Array:
        """Return the chance that each session catches an animal which is there, shape (units, sessions)."""
        return self.process.averaged(self.process.caught_and_missed(rates.p)[0])

    def derived(self) -> Iterator[Reported]:
        if self.data.samples == 1:
            yield Reported("expected_N", sizes.total_labels(self.data, self.units), "size", "N_variance")
            return
        if LEAVE in self.formulas and STAY_AWAY not in self.formulas and self.fitted[LEAVE].labels:
            yield Reported(LEAVE, list(map(RowLabel, self.fitted[LEAVE].rows(STAY_AWAY))), "probability")
        yield from sizes.rows_of_inverses(
            self.data, self.units, np.ones(1, dtype=bool), sizes.ends_among(self._estimable_sessions)
        )

    def add_derived(self, prior: PriorMaker, values: Mapping[str, Array], rates: Rates) -> None:
        data, units, is_seen = self.data, self.units, self.chance_seen(rates)
        if data.samples > 1:
            sizes.add_sums_of_inverses(data, units, is_seen, sizes.ends_among(self._estimable_sessions))
            return
        sizes.add_by_part("expected_N", data, units, units.animals / is_seen[:, 0])
        sizes.add_by_part("N_variance", data, units, units.animals * (1 - is_seen[:, 0]) / is_seen[:, 0] ** 2)
