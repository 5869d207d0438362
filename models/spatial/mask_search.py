"""The choice of the mask, which must be wide enough and fine enough for the sigma that is fitted on it."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from recapture.likelihoods.spatial.trapping import CURVES
from recapture.models.spatial.survey import SpatialForm, SpatialSurvey
from recapture.surveys.errors import InputError
from recapture.surveys.spatial.captures import SpatialCaptures
from recapture.surveys.spatial.masks import HECTARE, Mask, Polygon, TooManyCellsError, nearest

if TYPE_CHECKING:
    from recapture.models.spatial.fitting import MaskedFit

TOLERANCE = 0.005  # of density, on a wider or a finer mask
_BUFFER, _BUFFER_IF_EXPONENTIAL = 4, 10  # in the units of sigma, as are these:
_WIDEST_CELL, _NARROWEST_CELL = 0.6, 0.2
_CELL_IN_SDS = 1.5  # of the centre of an animal that has many detections
_ALLOWANCE = 1.2  # by which sigma may differ from its guess, before the mask is built again
_UNDER = 1.1  # by which sigma may fall short of its guess
_SPARE = 1.05  # so that a mask still suits the sigma that is fitted on it
_WIDER = 1.5  # by which a mask that fails a check is made wider, or finer
_EDGE = 1.5  # cells, within which of the buffer a cell is at the outer edge
_CELLS_OF_RIM = 20_000  # that the mask would have at the rim's spacing, at most
_MOST_MASKS = 5
_ENDLESS_SIGMA = 3  # times the span of the traps


class GivenMask(NamedTuple):
    """What the user gave: any `buffer` and `spacing`, or the cells of a `mask`; and any polygons of `habitat`."""

    buffer: float | None = None
    spacing: float | None = None
    mask: Mask | None = None
    habitat: Sequence[Polygon] | None = None


class MaskErrors(NamedTuple):
    """The relative change in density on a wider mask, and on a finer one."""

    wider: float
    finer: float


class MaskTrial:
    """A `survey` on a mask of this `buffer`, with a guess of `sigma`. It is fitted and checked when that is wanted."""

    def __init__(self, survey: SpatialSurvey, buffer: float, sigma: float, given: GivenMask) -> None:
        self.survey, self.buffer, self._sigma, self._given = survey, buffer, sigma, given

    @cached_property
    def fit(self) -> "MaskedFit":
        from recapture.models.spatial.fitting import MaskedFit  # which imports Numba

        return MaskedFit(self.survey, self._sigma)

    @cached_property
    def errors(self) -> MaskErrors:
        finer = Mask.of_cells(self.survey.mask.places, self.survey.mask.spacing).halved().within(self._given.habitat)
        return MaskErrors(self.fit.change_on(self._wider(bool(self._given.mask))), self.fit.change_on(finer))

    @property
    def change_without_edges(self) -> float:
        """The relative change in density if the habitat went on beyond every edge of a user's mask."""
        return self.fit.change_on(self._wider(keeps_edges=False))

    def _wider(self, keeps_edges: bool) -> Mask:
        """Return the mask with a further rim of cells.

        A user's mask may end at a shore. If it `keeps_edges`, cells are added only beyond its outermost ones.
        """
        mask, traps = self.survey.mask, self.survey.captures.traps.places_in_use
        reach = CURVES[self.survey.form.curve].reach(12) * min(self.fit.values.sigma.max(), self.buffer)
        # The rim holds few animals that could be seen, so its cells may be large.
        spacing = max(mask.spacing, math.sqrt(mask.area.sum() * HECTARE / _CELLS_OF_RIM))
        rim = Mask.around(traps, max(_WIDER * self.buffer, reach), spacing, mask.places[0]).within(self._given.habitat)
        is_outer = nearest(mask.places, traps)[0] > self.buffer - _EDGE * mask.spacing
        is_added = nearest(rim.places, traps)[0] > self.buffer * (1 + 1e-9)
        apart, beside = nearest(rim.places, mask.places)
        if keeps_edges:
            is_added &= is_outer[beside]
        elif self._given.mask:
            is_added = apart > 0.75 * mask.spacing  # which is beyond the corner of a cell
        rim = rim.select(is_added)
        return Mask(np.vstack([mask.places, rim.places]), spacing, np.append(mask.area, rim.area))


class MaskSearch:
    """The `captures` under a `form` of the model. The `first` trial needs no fit, and the `settled` one a few."""

    def __init__(self, captures: SpatialCaptures, form: SpatialForm, given: GivenMask) -> None:
        self.captures, self.form, self.given = captures, form, given
        self._is_exponential = CURVES[form.curve].is_exponential
        sigma = max(captures.spread, 0.3 * captures.traps.spacing) or 1.0
        sigma /= math.sqrt(3) if self._is_exponential else 1.0  # along one axis, that curve's variance is 3 sigma^2
        self.first = self._trial(*self._wanted(sigma / _UNDER, _ALLOWANCE * sigma), sigma)

    def _wanted(self, least_sigma: float, most_sigma: float) -> tuple[float, float]:
        """Return the buffer and the spacing for these sigmas. Many detections fix a centre, and need small cells."""
        many = np.quantile(self.captures.times_detected, 0.9) / (2 if self._is_exponential else 1)
        cell = float(np.clip(_CELL_IN_SDS / math.sqrt(many), _NARROWEST_CELL, _WIDEST_CELL))
        return (_BUFFER_IF_EXPONENTIAL if self._is_exponential else _BUFFER) * most_sigma, cell * least_sigma

    def _trial(self, buffer: float, spacing: float, sigma: float) -> MaskTrial:
        given, traps = self.given, self.captures.traps.places_in_use
        buffer, spacing = (
            given.buffer or _two_digits(buffer, math.ceil),
            given.spacing or _two_digits(spacing, math.floor),
        )
        mask = (given.mask or Mask.around(traps, buffer, min(spacing, buffer))).within(given.habitat)
        if not len(mask.places) or nearest(self.captures.centroids, mask.places)[0].min() > buffer + mask.spacing:
            which = "mask" if given.mask else "habitat"
            raise InputError(f"the {which} is nowhere near the traps; give both in the same coordinates")
        buffer = float(nearest(mask.places, traps)[0].max()) if given.mask else buffer
        return MaskTrial(SpatialSurvey(self.captures, self.form, mask), buffer, sigma, given)

    @cached_property
    def settled(self) -> MaskTrial:
        """The last trial. Masks are built until one suits its own sigma and passes the checks, or none can."""
        trial, given = self.first, self.given
        if given.mask or (given.buffer and given.spacing) or trial.survey.is_empty:
            return trial
        with suppress(TooManyCellsError):  # the last that could be built is kept, and its checks will warn
            for _ in range(_MOST_MASKS - 1):
                sigmas = trial.fit.values.sigma
                if not sigmas.max() < _ENDLESS_SIGMA * np.ptp(self.captures.traps.places_in_use, axis=0).max():
                    break
                if not (better := self._to_suit(trial, sigmas) or self._to_pass_checks(trial)):
                    break
                trial = self._trial(*better, float(np.median(sigmas)))
        return trial

    def _to_suit(self, trial: MaskTrial, sigmas: np.ndarray) -> tuple[float, float] | None:
        """Return a buffer and a spacing that suit these sigmas, or None if the trial's do, or are the user's."""
        buffer, spacing, is_first = trial.buffer, trial.survey.mask.spacing, trial is self.first
        wanted_buffer, wanted_spacing = self._wanted(sigmas.min(), sigmas.max())
        is_unsuited = buffer < wanted_buffer or (is_first and buffer > 2 * wanted_buffer)
        is_coarse = spacing > wanted_spacing
        if (is_unsuited and not self.given.buffer) or (is_coarse and not self.given.spacing):
            return (
                _SPARE * wanted_buffer if is_unsuited else buffer,
                wanted_spacing / _SPARE if is_first or is_coarse else spacing,
            )
        return None

    def _to_pass_checks(self, trial: MaskTrial) -> tuple[float, float] | None:
        """Return a wider buffer or a finer spacing, or None if the trial passes each check that we can act on."""
        widen = abs(trial.errors.wider) > TOLERANCE and not self.given.buffer
        refine = abs(trial.errors.finer) > TOLERANCE and not self.given.spacing
        if not (widen or refine):
            return None
        return trial.buffer * (_WIDER if widen else 1), trial.survey.mask.spacing / (_WIDER if refine else 1)

    def arguments(self, is_settled: bool) -> dict[str, object]:
        """Return the arguments that make this model again. If the mask `is_settled`, that needs no search."""
        form, (buffer, spacing, mask, habitat) = self.form, self.given
        if is_settled and not mask:
            buffer, spacing = self.settled.buffer, self.survey.mask.spacing
        found = {
            "detections": self.captures.as_record(),
            **form.formulas,
            **{name: getattr(form, name) for name in ("detector", "curve", "likelihood")},
            "occasion_data": dict(form.of_occasions) or None,
            "buffer": buffer,
            "spacing": spacing,
            "mask": mask and {"cells": mask.places, "spacing": mask.spacing, "covariates": dict(mask.covariates)},
            "habitat": habitat and {"polygons": habitat},
        }
        return {name: each for name, each in found.items() if each is not None}

    @property
    def survey(self) -> SpatialSurvey:
        return self.settled.survey


def _two_digits(x: float, direction: Callable[[float], int]) -> float:
    unit = 10.0 ** (math.floor(math.log10(x)) - 1)
    return float(f"{direction(round(x / unit, 6)) * unit:.3g}")
