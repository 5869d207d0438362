"""The source, assumptions and remarks that Jolly-Seber and the robust design both print."""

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
    "of those, and gap_survival is for the gap (the mean gap, if survival is constant).",
    "The mle of N[t] and recruits[t] is of the number expected, so its limits may fall below the animals known to be "
    "alive. The mcmc rows are of the number really there.",
)
