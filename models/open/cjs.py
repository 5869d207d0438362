"""Survival and capture, given each animal's first capture (Cormack 1964; Jolly 1965; Seber 1965)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recapture.inference.results import Json
from recapture.likelihoods.departures import AWAY, FALLING_CAPTURE, MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.driver.contract import About, Simulated
from recapture.models.model import GivenPriors, Model, needs_of
from recapture.models.open import jolly_seber
from recapture.models.open.jolly import choices, releases, simulation
from recapture.models.regression import forms
from recapture.models.regression.after_release import MEAN_SURVIVAL, ReleaseSurvey
from recapture.models.regression.definition import with_formulas
from recapture.surveys.inputs import CONSTANT, HISTORIES
from recapture.surveys.readers.roles.effort import equal_unless_capture_varies
from recapture.surveys.readers.surveys import GivenHistories

ABOUT = About(
    name="cjs",
    title="Survival of marked animals",
    sample="{caught} captures of {animals} animals on {occasions} occasions",
    catch=("animals",),
    method=(
        "Apparent survival and capture were estimated by the Cormack-Jolly-Seber model, which takes each animal's "
        "first capture as given. Any population is the catch over the chance of capture."
    ),
    source=(
        "Cormack, R. M. (1964) Biometrika 51: 429-438, Jolly, G. M. (1965) Biometrika 52: 225-247 and Seber, G. A. F. "
        "(1965) Biometrika 52: 249-259, with linear predictors as in Lebreton, J.-D. et al. (1992) Ecological "
        "Monographs 62: 67-118"
    ),
    assumptions=(
        "Each sample is brief beside the gaps between them.",
        "The formulas account for all differences in survival and capture, and animals' fates are independent.",
        "An animal that leaves for good counts as dead, so this is apparent survival.",
        "No mark is lost or misread.",
    ),
    no_information="No marked animal was caught again. Mark more animals, or sample more.",
    remarks=(
        "mean_survival is the mean of survival over the animals released. N[t] is the "
        "catch over p, which takes the unmarked animals to be as catchable as the marked; mean_growth leads from the "
        "first N[t] to the last.",
    ),
    lead_chart="effects",
)
INPUTS = (*releases.INPUTS, choices.SURVIVAL, jolly_seber.CAPTURE, *forms.OPTIONS, HISTORIES)
_DEFINITION = with_formulas(
    ABOUT,
    equations.CJS,
    {UNEQUAL_ANIMALS: "low", MARKS_LOST: "low", FALLING_CAPTURE: "low", TRAP_RESPONSE: "little", AWAY: "little"},
)


def simulate(rng: np.random.Generator, violations: Violations, population: int, **settings: Json) -> Simulated:
    """Simulate the population of Jolly-Seber, of which `population` are ever present."""
    arguments, truth = jolly_seber.simulate(rng, violations, population, **settings)
    del truth["N"]
    if "survival" not in truth:
        caught = np.asarray(arguments["histories"]).sum(axis=0)
        gaps = len(caught) - 1 - (arguments["capture"] != CONSTANT)  # the last may be confounded with p
        by_gap = [truth[f"survival[{t + 1}]"] for t in range(gaps)]
        truth[MEAN_SURVIVAL] = float(np.average(by_gap, weights=caught[:gaps] + 1e-9))
    return Simulated({name: arguments[name] for name in ("histories", "survival", "capture")}, truth)


class CJS(Model):
    """The Cormack-Jolly-Seber model: survival and capture, each with a formula, given every animal's first capture.

    Give capture `histories`, or else a table of `caught`, `released` and `recaptures`. Groups are fitted together, and
    share whatever the formulas do not separate.

    Parameters
    ----------
    histories : path, DataFrame or array-like, optional
        The capture histories: a path, an open file, a data frame, a 0/1 matrix, or strings such as "0110". The other
        columns of a file or a data frame are covariates.
    days : sequence of float, optional
        The day of each occasion, if the gaps are uneven. By default, any that were read with the histories are used.
    day : sequence of float, optional
        The same as `days`, under the name of the table's column. Give only one of the two.
    caught : sequence of int, optional
        The animals caught on each occasion, marked or not.
    released : sequence of int, optional
        Those of each catch that were released with marks.
    recaptures : sequence of sequences of int, optional
        For each occasion, a list of the animals in its catch that were last caught on each earlier occasion.
    survival, capture : str, default "constant"
        A formula such as "~ sex + time", or "constant" or "time".
    occasion_data : path, DataFrame or dict, optional
        Covariates with a row for each occasion, in order. Survival takes the row at which its gap starts.
    time_unit : float or {"day", "week", "month", "year"}, optional
        The time that survival is for, if there are days. A number counts days. By default it is one day, or one year if
        the times are years.
    c_hat : float or "auto", optional
        The factor of overdispersion. With "auto" it is the overall test over its degrees of freedom, and at least 1.
    priors : dict, optional
        Priors in place of the defaults, by the name of a coefficient or an SD, such as "survival:flood".

    Examples
    --------
    >>> import recapture as rc
    >>> table = {"caught": [50, 60, 70], "released": [50, 60, 70], "recaptures": [[], [24], [8, 32]]}
    >>> round(rc.CJS(**table).fit().headline.value, 2)
    0.81
    """

    definition = replace(
        _DEFINITION,
        inputs=INPUTS,
        has_survival=True,
        equal_effort=equal_unless_capture_varies,
        takes_formulas=lambda _: True,
        simulator=replace(_DEFINITION.simulating(), settings=jolly_seber.SETTINGS, draw=simulate, idle=simulation.idle),
    )

    def __init__(
        self,
        histories: GivenHistories | None = None,
        *,
        days: Sequence[float] | None = None,
        day: Sequence[float] | None = None,
        caught: Sequence[int] | None = None,
        released: Sequence[int] | None = None,
        recaptures: Sequence[Sequence[int | None]] | None = None,
        survival: str = CONSTANT,
        capture: str = CONSTANT,
        occasion_data: object = None,
        time_unit: float | str | None = None,
        c_hat: float | str | None = None,
        priors: GivenPriors = None,
    ) -> None:
        formulas = forms.as_formulas(INPUTS, {"survival": survival, "capture": capture})
        captures = releases.captures_of(histories, days, day, (caught, released, recaptures), needs_of(CJS), formulas)
        options = {"occasion_data": occasion_data, "time_unit": time_unit, "c_hat": c_hat}
        survey, arguments, read_warnings = forms.prepare(ReleaseSurvey, captures, formulas, options)
        super().__init__(survey, arguments, priors, survey.summary(), read_warnings=read_warnings)
