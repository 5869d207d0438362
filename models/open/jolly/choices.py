"""The arguments by which Jolly-Seber and the robust design choose their form: a plain variant, or formulas."""

from recapture.likelihoods.departures import AWAY, FALLING_CAPTURE, MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS, Bias
from recapture.models.driver.contract import Arguments
from recapture.models.regression import forms
from recapture.models.regression.data import GROUP
from recapture.models.regression.from_entry import ENTRY, GROWTH, RECRUITMENT
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import BY_TIME, CONSTANT
from recapture.surveys.releases import MAX_FREE_SAMPLES, Captures

_MOST_ENTRIES = 150  # for groups and samples; beyond it they share their entry, and that is tested
SURVIVAL = forms.formula_input("survival", "what survival depends on", CONSTANT)
OF_ENTRY = (
    forms.formula_input(ENTRY, "what the number of recruits depends on", BY_TIME),
    forms.formula_input(GROWTH, "in place of entry: what Pradel's growth of the population depends on"),
    forms.formula_input(RECRUITMENT, "in place of entry: the same for the recruits for each animal"),
)
# The ways in which each departure moves Pradel's growth, which is a ratio of sizes, so that most of their bias cancels.
GROWTH_DEPARTURES: dict[str, Bias] = {
    **dict.fromkeys((UNEQUAL_ANIMALS, MARKS_LOST, TRAP_RESPONSE, AWAY), "little"),
    FALLING_CAPTURE: "low",
}


def of_entry(entry: str, growth: str | None, recruitment: str | None) -> dict[str, str]:
    """Return the one argument that says how animals join the population, by name."""
    given = {name: each for name, each in ((GROWTH, growth), (RECRUITMENT, recruitment)) if each is not None}
    if len(given) + (entry != BY_TIME) > 1:
        raise InputError("entry, growth and recruitment are three ways to say how animals join; give only one")
    return given or {ENTRY: entry}


def with_own_entry(formulas: dict[str, str], given: Arguments, captures: Captures) -> dict[str, str]:
    """Return the formulas with entry by group too, if it was left as "time", since groups need not grow alike."""
    groups = captures.histories.groups if captures.histories else None
    is_by_group = (
        given.get(ENTRY) == BY_TIME
        and groups is not None
        and 1 < len(set(groups)) <= _MOST_ENTRIES / len(captures.lengths)
    )
    return formulas | {ENTRY: f"~ {GROUP} * time"} if is_by_group else formulas


def needs_formulas(given: Arguments, samples: int, what: str) -> bool:
    """Say whether the form with formulas is needed: for these arguments, or for so many samples, which are `what`.

    A long series is refused if the plain variant would give it parameters for each sample.
    """
    if forms.asks_for_formulas(given) or samples <= MAX_FREE_SAMPLES:
        return forms.asks_for_formulas(given)
    if free := [name for name in ("survival", "capture", ENTRY) if given[name] != CONSTANT]:
        error = InputError(
            f"there are {samples} {what}, and with {free[0]} by {given[free[0]]} the limit is {MAX_FREE_SAMPLES}. Hold "
            f"it constant, or let it change smoothly, as with --{free[0]} '~ bs(Time, df=8)'; or merge {what} that are "
            "close in time, for which a log needs a column of years or trips and --column session=NAME"
        )
        error.flags = [word for name in free for word in (f"--{name}", "~ bs(Time, df=8)")]
        raise error
    return True
