"""What Jolly-Seber and the robust design both tell the output: their words, and their samples."""

from collections import defaultdict

from recapture.inference.summaries import listing
from recapture.models.driver.contract import About, SampleSeries
from recapture.models.open.jolly.survey import JollySurvey
from recapture.surveys.inputs import BY_TIME, CONSTANT

JOLLY_SEBER = (
    "Jolly, G. M. (1965) Biometrika 52: 225-247 and Seber, G. A. F. (1965) Biometrika 52: 249-259, in the form of "
    "Schwarz, C. J. & Arnason, A. N. (1996) Biometrics 52: 860-873"
)
ASSUMPTIONS = (
    "At any one time, all animals, marked or not, are equally likely to be caught and to survive.",
    "Immigration counts as recruitment, and emigration as death; an animal that leaves does not return.",
    "No mark is lost or misread.",
)
EVER_PRESENT = "The number of animals ever present"
REMARKS = (
    "N counts every animal that was present at one sample or more. N[t] is the population at sample t: the number "
    "really there by realised and mcmc, and otherwise the number expected. recruits[t] join it by the next. "
    "mean_growth is the steady growth that leads from the first N[t] to the last. gap_survival is over a whole gap, or "
    "the mean gap.",
)


def of_variant(about: About, survey: JollySurvey) -> About:
    """Return the words of a form without formulas, which say which of its parameters were constant."""
    by_way = defaultdict(list)
    for name, way in survey.variant._asdict().items():
        by = "occasion" if name == "capture" and way == BY_TIME else survey.sample_word
        is_constant = way == CONSTANT or (name == "entry" and not survey.has_free_entry)
        by_way["constant" if is_constant else f"varying by {by}"].append(name)
    said = ", and ".join(f"{listing(names)} {way}" for way, names in by_way.items())
    return about._replace(title=f"{about.title}, with {said}", method=f"{about.method} It had {said}.")


def series(survey: JollySurvey) -> dict[str | None, SampleSeries]:
    table = survey.table
    return {
        None: SampleSeries(
            survey.sample_word,
            table.caught.tolist(),
            table.known_alive.tolist(),
            lengths=survey.lengths,
            by_occasion=bool(survey.sessions) and survey.variant.capture == BY_TIME,
            days=table.day,
            unit=survey.unit,
            has_survival=True,
        )
    }


def with_growth(about: About) -> About:
    """Return the words of a model's form with Pradel's growth or recruitment."""
    found = with_formulas(about)
    return found._replace(
        source=f"{about.source}, with growth and recruitment as in Pradel, R. (1996) Biometrics 52: 703-709",
        assumptions=(
            *found.assumptions,
            "The area that is sampled stays the same; one that spreads looks like growth.",
        ),
    )


def with_formulas(about: About) -> About:
    """Return the words of a model's form with formulas."""
    return about._replace(
        assumptions=tuple(
            "The formulas account for all differences in survival and capture." if each == ASSUMPTIONS[0] else each
            for each in about.assumptions
        ),
        remarks=(
            "N counts every animal that was present at one sample or more. N[t] is the population at sample t: the "
            "number really there by realised, and otherwise the number expected. recruits[t] join it by the next. "
            "mean_growth is the mean of the fitted growth, or else the steady growth that leads from the first N[t] to "
            "the last. entry_odds are those of entering at a later sample rather than the first.",
        ),
    )
