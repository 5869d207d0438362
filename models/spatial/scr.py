"""Density from the places at which marked animals were detected (Borchers & Efford 2008)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from recapture.inference.results import Json
from recapture.likelihoods.spatial.trapping import CURVES
from recapture.models import equations
from recapture.models.driver.contract import About, Definition, SampleSeries
from recapture.models.model import GivenPriors, Model, needs_of
from recapture.models.regression import forms
from recapture.models.regression.definition import COEFFICIENTS, answer_rows
from recapture.models.spatial import cautions, charts, diagnosis, simulation, template, variables
from recapture.models.spatial.mask_search import GivenMask, MaskSearch
from recapture.models.spatial.solver import SpatialSolver
from recapture.models.spatial.survey import CAPTURE, CONDITIONAL, DENSITY, FULL, SIGMA, SpatialForm
from recapture.output.blocks import figure
from recapture.output.description import Description
from recapture.surveys import checks
from recapture.surveys.errors import InputError, TooLittleError
from recapture.surveys.formulas.terms import names_in
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT, Input, setting
from recapture.surveys.readers import occasion_data as of_occasions
from recapture.surveys.readers import occasion_labels
from recapture.surveys.readers.layouts.detections import LAYOUT
from recapture.surveys.readers.spatial import habitat as outlines
from recapture.surveys.readers.spatial.trap_files import as_table_source
from recapture.surveys.readers.surveys import Surveys, read_surveys
from recapture.surveys.readers.text import series
from recapture.surveys.spatial.captures import COUNT, DETECTORS, MULTI, PROXIMITY, SINGLE, SpatialCaptures
from recapture.surveys.time_units import TimeUnit

ABOUT = About(
    name="scr",
    title="Spatial capture-recapture",
    sample="{detections} detections of {animals} animals at {traps} traps on {occasions} occasion(s)",
    catch=("animals",),
    source="Borchers, D. L. & Efford, M. G. (2008) Biometrics 64: 377-385",
    assumptions=(
        "Within a session, each animal keeps one home range, and none is born, arrives or leaves.",
        "Detection falls with distance from the centre of that range, alike in all directions.",
        "The formulas account for all differences among animals and traps, and animals settle independently.",
        "No mark is lost or misread, and every trap is listed, with when it was on.",
    ),
    no_information=(
        "No animal was detected at two different traps, so nothing shows how far they range, or from what area they "
        "come. Set the traps closer together."
    ),
    remarks=(
        "In these rows, density is for a hectare and sigma is in metres. N is of the whole mask, so it grows with the "
        "buffer: it is the number expected there, or in a posterior the number really there.",
        COEFFICIENTS,
    ),
    size_in_words="The population on the mask",
    lead_chart="moves",
    area_unit="hectare",
)
_WORDS = (CONSTANT, BY_TIME, BY_SESSION)
FORMULAS = (
    forms.formula_input(
        DENSITY, "what density depends on: columns of the mask, x, y, session or Time", CONSTANT, _WORDS
    ),
    forms.formula_input(CAPTURE, "the same for g0 or lambda0, as in '~ behaviour_here'", CONSTANT, _WORDS),
    forms.formula_input(SIGMA, "the same for the scale of movement, as in '~ sex'", CONSTANT, _WORDS),
)
INPUTS = (
    replace(
        setting("traps", "file", "every trap, with its place and any effort; repeat it for each session", None),
        adds_up=True,
    ),
    replace(setting("detector", "choice", "the kind of trap", None, DETECTORS), example=PROXIMITY),
    setting("curve", "choice", "of detection (default half-normal; for counts, of the hazard)", None, tuple(CURVES)),
    *FORMULAS,
    Input("occasions", "counts", "in each session, if the last caught nothing", False, shared=True, is_column=False),
    setting("buffer", "positive", "metres that the mask reaches beyond the traps (default: chosen for you)", None),
    setting("spacing", "positive", "metres between the cells of the mask (default: chosen for you)", None),
    setting("mask", "file", "cells of your own, as x, y and any covariates", None),
    setting("habitat", "file", "the outline of the habitat, as x and y or as GeoJSON", None),
    setting("likelihood", "text", "full or conditional (default: full, unless animals have a covariate)", None),
    forms.OCCASION_DATA,
)
_IN_WORDS = {
    MULTI: "multi-catch traps",
    SINGLE: "single-catch traps, which were fitted as multi-catch",
    PROXIMITY: "binary proximity detectors",
    COUNT: "detectors of Poisson counts",
}


def _worded(about: About, search: MaskSearch) -> About:
    """Return the words with the method as it was fitted."""
    survey, curve = search.survey, search.form.curve
    fall = f"The {'hazard' if CURVES[curve].is_of_hazard else 'probability'} of detection"
    shape = "an exponential" if CURVES[curve].is_exponential else "a half-normal"
    mask = (
        f"Centres of home ranges were summed over a mask of {figure(survey.mask.area.sum(), 3)} hectares in cells of "
        f"{figure(survey.mask.spacing, 3)} m, which reached {search.settled.buffer:,.0f} m from the traps"
        f"{' and left out what is not habitat' * bool(search.given.habitat)}."
    )
    how = (
        "as the sum, over the animals seen, of one over the effective area sampled"
        if survey.is_conditional
        else "with a Poisson number of centres"
    )
    method = f"Density was estimated by spatial capture-recapture for {_IN_WORDS[search.form.detector]}, {how}."
    return about._replace(method=f"{method} {fall} fell with distance as {shape} curve. {mask}")


def _series(search: MaskSearch) -> Mapping[str | None, SampleSeries]:
    captures, times = search.captures, variables.session_times(search.captures).tolist()
    seen, days = captures.by_session.tolist(), times if series.are_years(times) else None
    labels = {"year" if days else "session": list(captures.session_labels)}
    return {None: SampleSeries("session", seen, seen, days=days, unit=TimeUnit.of(None, days), labels=labels)}


class SCR(Model):
    """Spatial capture-recapture: density, from how far apart the traps are at which each animal is detected.

    Places are in metres, or in degrees under the headings longitude and latitude, and density is for a hectare. Unless
    you give one, the mask is chosen and checked for you, when the model is first fitted.

    Parameters
    ----------
    detections : path, DataFrame or dict of columns
        A row for each detection: the animal, the trap or its x and y, the occasion or date, any session, and any
        covariates of the animal. It may be a capture file of secr.
    traps : path, DataFrame or dict of columns, or a list with one for each session, optional
        A row for each trap: its name, x and y, any effort or dates, and any covariates. It may be a trap file of secr.
        Without it, `detections` must have x and y, and a row with no animal for each trap that caught nothing.
    detector : {"multi", "single", "proximity", "count"}
        A multi-catch trap holds any number of animals until the occasion ends, and a single-catch trap one. A proximity
        detector shows only whether an animal came on each occasion, and one of counts how often.
    curve : {"half-normal", "exponential", "hazard-half-normal", "hazard-exponential"}, optional
        The fall of detection with distance. By default it is half-normal: in the hazard for counts, and otherwise in
        the probability.
    density, capture, sigma : str, default "constant"
        A formula such as "~ habitat", or "constant", "time" or "session".
    occasions : int or sequence of int, optional
        The occasions of each session, if neither the traps nor the detections show them all.
    buffer, spacing : float, optional
        How far the mask reaches beyond the traps, and the side of its cells, in metres.
    mask : path, DataFrame or dict of columns, optional
        Your own cells: x, y and any covariates of density.
    habitat : path, DataFrame or dict, optional
        The outline of the habitat, as corners x and y or as GeoJSON. No centre lies outside it.
    likelihood : {"full", "conditional"}, optional
        By default it is full, unless a formula has a covariate of animals.
    occasion_data : path, DataFrame or dict, optional
        Covariates with a row for each occasion, or for each session, in order.
    priors : dict, optional
        Priors in place of the defaults, by the name of a coefficient, such as "sigma:intercept".

    Examples
    --------
    >>> import recapture as rc
    >>> traps = {"trap": list("ABCDEF"), "x": [0, 50, 100, 0, 50, 100], "y": [0, 0, 0, 50, 50, 50]}
    >>> seen = {"animal": list("aaabbccdde"), "trap": list("AABCFDEEEF"), "occasion": [1, 2, 3, 1, 3, 2, 3, 1, 2, 2]}
    >>> rc.SCR(seen, traps, detector="proximity").fit().headline.quantity
    'density'
    """

    definition = Definition[MaskSearch, SpatialSolver](
        about=ABOUT,
        worded=_worded,
        series=_series,
        inputs=INPUTS,
        layout=LAYOUT,
        template=template.TEXT,
        priors=lambda search: search.first.survey.default_priors(),
        statement=lambda search, prior: search.survey.statement(prior),
        equation=lambda _: equations.SPATIAL,
        solver=SpatialSolver,
        closed_forms=lambda search, solver, level: answer_rows(search.survey, solver, level),
        tests=diagnosis.tests,
        cautions=cautions.every,
        charts=charts.every,
        simulator=simulation.SIMULATOR,
    )

    def __init__(
        self,
        detections: object,
        traps: object = None,
        *,
        detector: str | None = None,
        curve: str | None = None,
        density: str = CONSTANT,
        capture: str = CONSTANT,
        sigma: str = CONSTANT,
        occasions: int | Sequence[int] | None = None,
        buffer: float | None = None,
        spacing: float | None = None,
        mask: object = None,
        habitat: object = None,
        likelihood: str | None = None,
        occasion_data: object = None,
        priors: GivenPriors = None,
    ) -> None:
        formulas = forms.as_formulas(FORMULAS, {DENSITY: density, CAPTURE: capture, SIGMA: sigma})
        read = _read(detections, {"traps": traps, "detector": detector, "occasions": occasions, **formulas})
        captures, wanted = read.groups[None], names_in(list(formulas.values()))
        if not captures.animals:
            raise TooLittleError("no animal was detected")
        detector = checks.choice("detector", detector, DETECTORS)
        form = SpatialForm(
            formulas,
            detector,
            checks.choice("curve", curve or simulation.usual_curve(detector), CURVES),
            likelihood and checks.choice("likelihood", likelihood, (FULL, CONDITIONAL)),
            of_occasions.read(occasion_data, captures.lengths, wanted),
        )
        if mask is not None and (buffer is not None or spacing is not None):
            raise InputError("a mask of your own has its buffer and spacing already; leave those out")
        given = GivenMask(
            None if buffer is None else checks.positive("buffer", buffer),
            None if spacing is None else checks.positive("spacing", spacing),
            None if mask is None else outlines.read_mask(mask, captures.traps, wanted),
            None if habitat is None else outlines.read_habitat(habitat, captures.traps),
        )
        self._search = MaskSearch(captures, form, given)
        of_occasions.check(form.of_occasions, None, None, captures.lengths)  # for their order; gaps do not matter here
        labelled = [("session", captures.session_labels)] * (captures.sessions > 1) + [("date", captures.dates)]
        doubts = occasion_labels.check(form.of_occasions, labelled, captures.lengths)
        arguments = self._search.arguments(is_settled=False)
        super().__init__(self._search, arguments, priors, read_warnings=(*read.read_warnings, *doubts))
        self.notes = read.notes

    @property
    def data(self) -> dict[str, Json]:
        """The data as they were understood, and the mask. Choosing that may take a fit."""
        search, captures = self._search, self._search.captures
        by_session = {"animals": captures.by_session.tolist(), "occasions": list(captures.lengths)}
        mask = search.survey.mask
        return {
            **(
                {"sessions": list(captures.session_labels), **by_session}
                if captures.sessions > 1
                else {name: each for name, [each] in by_session.items()}
            ),
            "detections": int(captures.detections.count.sum()),
            "moves": captures.moves,
            "traps": int(captures.traps.effort.any(axis=(0, 1)).sum()),
            "detector": search.form.detector,
            "curve": search.form.curve,
            **{name: each.formula.text for name, each in search.survey.predictors.items()},
            "buffer": float(f"{search.settled.buffer:.4g}"),
            "spacing": float(f"{mask.spacing:.4g}"),
            "cells": len(mask.places),
            "hectares": float(f"{mask.area.sum():.6g}"),
        }

    @property
    def description(self) -> Description:
        """The description, whose record has the mask that was chosen, so that a saved result needs no fit."""
        found = super().description
        return replace(found, record={**found.record, "arguments": self._search.arguments(is_settled=True)})


def _read(detections: object, given: Mapping[str, object]) -> Surveys[SpatialCaptures]:
    """Return the survey with its reader's notes. It may already have been read, or have been saved."""
    if isinstance(detections, Mapping) and "trap_table" in detections:
        detections = SpatialCaptures.of_record(detections)
    if isinstance(detections, SpatialCaptures):
        return Surveys({None: detections}, (), ())
    own = {name: each for name, each in given.items() if each is not None}
    return read_surveys(as_table_source(detections), needs_of(SCR), own, lambda detections, **_: detections)
