"""The part of a PyMC statement that runs between samples."""

import numpy as np

from recapture.inference.statement import PriorMaker, design
from recapture.likelihoods.arrays import Array, sums_before
from recapture.likelihoods.jolly_seber import OpenChances
from recapture.models.open.jolly.solver import coords_of, dims_of
from recapture.models.open.jolly.survey import JollySurvey


def statement_coords(survey: JollySurvey) -> dict[str, list[int] | list[str]]:
    """A release is next caught in a later sample, or never."""
    coords = coords_of(survey)
    return {**coords, "release": coords["gap"], "next_caught": [*map(str, coords["later"]), "never"]}


def open_population(survey: JollySurvey, prior: PriorMaker, caught: Array) -> None:
    """Adds N, survival, entry and their observations to the open model. `caught` is the chance of capture by sample."""
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import FirstCaptures

    table, samples = survey.table, survey.table.samples
    gaps = pm.Data("gaps", table.gaps, dims="gap")
    released = design("released", table.released[:-1], dims="release")
    N = prior.count("N")
    survival = prior.chance("survival", dims=dims_of(survey)["survival"])
    first_share = prior.chance("first_share")
    if survey.has_free_entry:
        evenness = prior.positive("evenness")
        later_shares = pm.Dirichlet("later_shares", evenness * np.ones(samples - 1), dims="later")
    else:
        later_shares = np.full(samples - 1, 1 / (samples - 1))
    entry = pm.math.concatenate([first_share[None], (1 - first_share) * later_shares])
    flow = OpenChances(
        pm.Deterministic("entry_shares", entry, dims=survey.sample_word), survival**gaps, caught, 1 - caught
    )

    first_caught = flow.psi(samples) * caught
    if_uncaught = first_caught / (1 - sums_before(first_caught)[:-1])
    FirstCaptures("unmarked", N, if_uncaught, observed=table.unmarked, dims=survey.sample_word)
    fates = pm.math.concatenate([flow.next_capture(samples), flow.chi(samples)[:-1, None]], axis=1)
    m_array = np.column_stack([table.recaptures.T[:-1, 1:], (table.released - table.returned)[:-1]])
    pm.Multinomial("recaptures", released, fates, observed=m_array, dims=("release", "next_caught"))
