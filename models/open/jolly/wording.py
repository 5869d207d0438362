"""The source, assumptions and remarks that Jolly-Seber and the robust design both print."""

from recapture.models.driver.contract import About

JOLLY_SEBER = (
    "Jolly, G. M. (1965) Biometrika 52: 225-247 and Seber, G. A. F. (1965) Biometrika 52: 249-259, in the form of "
    "Schwarz, C. J. & Arnason, A. N. (1996) Biometrics 52: 860-873"
)
ASSUMPTIONS = (
    "At any one time, all animals, marked or not, are equally likely to be caught and to survive.",
    "Immigration counts as recruitment, and emigration as death; an animal that leaves does not return.",
    "No mark is lost or misread.",
)
EVER_PRESENT = "N (all animals ever present)"
REMARKS = (
    "N counts every animal that was present at one sample or more. N[t] is the population at sample t, and "
    "recruits[t] join it by the next. Survival is from one sample to the next; but with days or years it is for one "
    "of those, and gap_survival is for the gap (the mean gap, if survival is constant). mean_growth is "
    "the steady growth that leads from the first N[t] to the last, in the same unit of time.",
    "The mle of N[t] and recruits[t] is of the number expected, so its limits may fall below the animals known to be "
    "alive. The mcmc rows are of the number really there.",
)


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
            "N counts every animal that was present at one sample or more. N[t] is the number expected at sample t, "
            "and recruits[t] join it by the next. Survival, growth and recruitment are for the time_unit above. "
            "mean_growth is the mean of the fitted growth, or else the steady growth that leads from the first N[t] to "
            "the last. entry_odds are those of entering at a later sample rather than the first.",
        ),
    )
