"""The warnings about the maximum of any PyMC model's likelihood. In each, `main` names the answer."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from recapture.inference.general.surface import StatementSurface
from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.inference.profile import Curve
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import listing

_RIVAL_WITHIN = 5.0  # of the greatest log-likelihood
_APART = 3  # standard errors


def not_estimable(names: Sequence[str], main: str) -> Iterator[Caution]:
    """Warn of the quantities that lie on a ridge of the likelihood, if there are any."""
    if names:
        message = (
            f"These data cannot estimate {listing(names)}: other values fit as well, so a posterior of these rests on "
            "the priors. Simplify the model, or say so."
        )
        yield Caution("not-estimable", message, serious=main in names)


def second_maximum(maximum: MaximumLikelihood[StatementSurface], main: str) -> Iterator[Caution]:
    """Warn of another maximum that is nearly as high and gives another answer.

    It counts only if the profile dips between the two, so that they are not merely points of one ridge.
    """
    place, curve = maximum.place[main], maximum.curve(main)
    for values, log_likelihood in sorted(maximum.surface.other_maxima, key=lambda each: -each[1]):
        fall, apart = max(maximum.log_likelihood - log_likelihood, 0.0), abs(values[place] - curve.guess)
        if not (fall < _RIVAL_WITHIN and _APART * maximum.errors[place] < apart < math.inf):
            continue
        with np.errstate(all="ignore"):
            between = curve.log_likelihood(np.array([(values[place] + curve.guess) / 2]))[0]
        if between < log_likelihood - 1:
            message = (
                f"The likelihood has a second maximum, at {main} = {values[place]:.4g}, whose log is lower by only "
                f"{fall:.1f}. The limits and the draws may each miss one. Report both, or rule one out by a bound."
            )
            yield Caution("weakly-identified", message)
            return


def below_the_least_count(curves: Mapping[str, Curve], least: Mapping[str, float]) -> Iterator[Caution]:
    """Note the counts whose maximum, as they are continuous there, is below the `least` whole number possible."""
    if below := [name for name in least if name in curves and curves[name].guess < least[name] - 1e-3]:
        message = f"The maximum puts {listing(below)} below the least whole number that the data allow."
        yield note("inadmissible", f"{message} Report the posterior, which uses only possible values.")


def limit_is_a_bound(
    maximum: MaximumLikelihood[StatementSurface], main: str, rows: Sequence[Estimate]
) -> Iterator[Caution]:
    """Warn if the answer's upper limit is only the end of its range. A probability's limit of 1 needs no warning."""
    most = maximum.surface.quantities[maximum.place[main]].most
    best = next((row for row in rows if (row.quantity, row.method) == (main, "mle")), None)
    if best and most != 1 and best.upper == most < math.inf:
        message = f"The upper limit of {main}, {most:g}, is a bound in the model and not a limit from the data."
        yield Caution("unbounded-interval", f"{message} Report it only if that bound is known to hold.")
