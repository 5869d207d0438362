"""What `lne` and `pne` both tell the output, and the names of a session's variables in their statements."""

import numpy as np

from recapture.inference.statement import PyMCModel
from recapture.models.driver.contract import About, SampleSeries
from recapture.models.resight.sessions.survey import SightingSurvey

CLOSED = "No animal is born, dies, arrives or leaves during a session, and no mark is lost or mistaken for none."
TYPICAL = "Animals may differ in sightability, but the marked ones are a random sample of them."


def of_variant(about: About, survey: SightingSurvey) -> About:
    """Return the words of a model, with the way in which its mean sightability was taken to vary."""
    ways = {None: "constant", "session": "free in each session", "occasion": "free on each occasion"}
    marks = " The number of marks was estimated too." * bool(survey.is_unknown.any())
    return about._replace(method=f"{about.method} The mean of that was {ways[survey.detection_dim]}.{marks}")


def series(survey: SightingSurvey) -> dict[str | None, SampleSeries]:
    """Return the sessions, in which what was caught is the sightings."""
    sightings = survey.sightings
    seen = (np.nansum(sightings.totals, axis=0) + sightings.unmarked).astype(int).tolist()
    known, by_occasion = np.ceil(survey.least_size).astype(int).tolist(), survey.detection_dim == "occasion"
    return {None: SampleSeries("session", seen, known, lengths=sightings.lengths, by_occasion=by_occasion)}


def numbered(survey: SightingSurvey, session: int, name: str) -> str:
    """Return the name with the session's number, counted from 1, if there are several. `session` counts from 0."""
    return f"{name}_{session + 1}" if survey.sessions > 1 else name


def of_session(
    model: PyMCModel, survey: SightingSurvey, session: int, name: str, has_occasions: bool
) -> tuple[str, list[str]]:
    """Return the name and the dims of the variable for a session's marked animals, and add its coords to the model."""
    coords = {numbered(survey, session, "animal"): (survey.sightings.present(session) + 1).tolist()}
    if has_occasions:
        coords[numbered(survey, session, "occasion")] = survey.coords["occasion"][survey.sightings.spans[session]]
    model.add_coords({dim: labels for dim, labels in coords.items() if dim not in model.coords})
    return numbered(survey, session, name), list(coords)
