"""The maximum of the likelihood of `lne` or `pne`, and its profiles."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from recapture.inference.nuisance_rows import wald_row
from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.inference.profile import Curve, Profile
from recapture.inference.results import Estimate
from recapture.models.resight.sessions import one_at_a_time
from recapture.models.resight.sessions.surface import SightingParameters, SightingSurface
from recapture.models.resight.sessions.survey import SightingSurvey, names

_INTERVALS = {"p": "logit-normal", "rate": "log-normal", "alpha": "normal"}  # the rest have profiles
_MANY_SESSIONS = 12  # from which it is quicker to profile them one at a time


class SightingMaximum:
    """A maximum-likelihood fit: of MARK's likelihood if it `follows_mark`, and otherwise of the statement's.

    `quantities` names those that the data inform, and `profiled` those among them that have profile intervals. The
    surface works with the square of sigma, and the profiles and curves given here are of sigma itself.
    """

    def __init__(self, survey: SightingSurvey, follows_mark: bool) -> None:
        self.surface = SightingSurface(survey, follows_mark)
        self.maximum = MaximumLikelihood(self.surface, self.surface.starts())
        is_unseen = survey.applies_to @ ~survey.is_uninformative == 0
        inestimable = [
            name for stem in "NM" for name, is_so in zip(survey.by_session(stem), survey.is_uninformative) if is_so
        ]
        inestimable += [
            name for stem in _INTERVALS for name, is_so in zip(names(stem, len(is_unseen)), is_unseen) if is_so
        ]
        self.quantities = [name for name in self.maximum.place if name not in inestimable]
        self.profiled = [name for name in self.quantities if name.partition("[")[0] not in _INTERVALS]
        self._limits: dict[float, dict[str, Profile]] = {}  # by level, as they were found one session at a time

    @property
    def point(self) -> SightingParameters:
        """The parameters at the maximum."""
        return self.surface.at(self.maximum.point)

    def detection_rows(self, method: str, confidence: float) -> Iterator[Estimate]:
        """Yield a row with a Wald interval for each element of p, or of the rate and alpha."""
        for name in self.quantities:
            if interval := _INTERVALS.get(name.partition("[")[0]):
                value, se = (each[self.maximum.place[name]] for each in (self.maximum.values, self.maximum.errors))
                yield wald_row(name, method, value, se, interval, confidence)

    def curve(self, name: str) -> Curve:
        curve = self.maximum.curve(name)
        if name != "sigma":
            return curve
        return Curve(lambda sigma: curve.log_likelihood(sigma**2), math.sqrt(curve.guess), 0.0)

    def profile(self, quantity: str, confidence: float, first: Collection[str]) -> Profile:
        """Return a quantity's profile. Those named `first` are found in one batch, and the others in another."""
        among: Collection[str] = self.profiled
        if self.surface.survey.sessions >= _MANY_SESSIONS:
            if quantity in first or quantity == "sigma":
                among = ()
            elif quantity in (found := self._by_session(confidence)):
                return self._as_reported(quantity, found[quantity])
        return self._as_reported(quantity, self.maximum.profile(quantity, confidence, among, first))

    def _by_session(self, confidence: float) -> dict[str, Profile]:
        if confidence not in self._limits:
            self._limits[confidence] = one_at_a_time.profiles(self.maximum, confidence)
        return self._limits[confidence]

    def _as_reported(self, name: str, found: Profile) -> Profile:
        """Return the profile with sigma in place of its square, and an estimate beyond the search as infinite."""
        if found.value > self.surface.quantities[self.maximum.place[name]].infinite_beyond:
            found = replace(found, value=math.inf, se=math.nan, upper=math.inf)
        if name != "sigma":
            return found
        value, lower, upper = np.sqrt([found.value, found.lower, found.upper]).tolist()
        se = found.se / (2 * value) if value else math.nan
        return replace(found, value=value, se=se, lower=lower, upper=upper, curve=self.curve(name))
