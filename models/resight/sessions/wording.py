"""The assumptions that `lne` and `pne` both make, and the names of a session's variables in their statements."""

from recapture.inference.statement import PyMCModel
from recapture.models.resight.sessions.survey import SightingSurvey

CLOSED = "No animal is born, dies, arrives or leaves during a session, and no mark is lost or mistaken for none."
TYPICAL = "Animals may differ in sightability, but the marked ones are a random sample of them."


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
