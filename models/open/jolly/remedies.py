"""What the failure of each test of an open population means, and the formula that answers it."""

from collections.abc import Mapping
from typing import NamedTuple

from recapture.surveys.errors import as_typed
from recapture.surveys.formulas.terms import is_formula
from recapture.surveys.inputs import CONSTANT

_CJS, _ROBUST = "cjs", "robust-design"


class Remedies(NamedTuple):
    """The advice for one `model`, whose parameters have these `formulas`, or words such as "time".

    A robust design that `takes_first_session` as given is in the form that allows for emigration and for an animal's
    past.
    """

    model: str
    formulas: Mapping[str, str]
    takes_first_session: bool = False

    def adding(self, parameter: str, term: str) -> str:
        """Return the flag that gives a parameter its present formula with one more term."""
        given = self.formulas.get(parameter, CONSTANT)
        terms = given.partition("~")[2].strip() if is_formula(given) else "1" if given == CONSTANT else given
        return as_typed([f"--{parameter}", f"~ {term}" if terms == "1" else f"~ {terms} + {term}"])

    def _by_model(self, of_survival: str, of_size: str) -> str:
        return of_survival if self.model == _CJS else of_size

    def _with_past(self, parameter: str, term: str) -> str:
        """Return the advice to add a term that needs the first capture to be taken as given."""
        if self.model == _CJS or self.takes_first_session:
            return f"Fit {self.adding(parameter, term)}"
        if self.model == _ROBUST:
            return f"Fit --emigration none {self.adding(parameter, term)}"
        return f"N cannot allow for that, but survival can: fit cjs {self.adding(parameter, term)}"

    @property
    def _unequal(self) -> str:
        return f"Give capture a covariate such as sex, or fit {self.adding('capture', '(1 | animal)')}."

    @property
    def overall(self) -> str:
        return (
            "the histories vary more than the model allows, so its intervals are too narrow. Deal first with any other "
            "test that fails. If none does, widen the intervals with --c-hat auto."
        )

    @property
    def transients(self) -> str:
        effect = self._by_model("", ", and N counts them among the residents")
        return (
            "newly marked animals returned less often than those marked before. If many only pass through, survival is "
            f"too low{effect}. {self._with_past('survival', 'new')}. If instead animals differ in catchability, fit "
            f"{self.adding('capture', '(1 | animal)')}."
        )

    @property
    def old_marks_return_less(self) -> str:
        return (
            "animals marked before returned less often than those newly marked, as when the old die faster or handling "
            f"does harm. {self._by_model('Survival', 'N')} may be wrong either way. "
            f"{self._with_past('survival', 'new')}."
        )

    @property
    def unequal_animals(self) -> str:
        return (
            "animals that had been caught often did better later too, as when they differ in catchability or grow fond "
            f"of the traps. {self._by_model('Survival', 'N')} is then too low. {self._unequal} "
            f"Animals that only pass through fail this test too. {self._with_past('survival', 'new')}."
        )

    def trap_dependence(self, is_fond: bool) -> str:
        if is_fond:
            cause = "the likelier to be caught next time, as when they are fond of the traps or others leave for a time"
        else:
            cause = "the less likely to be caught next time, as when they grow shy of the traps"
        advice = "Fit --emigration markov" if self.model == _ROBUST else self._with_past("capture", "previous")
        effect = f"{self._by_model('Survival', 'N')} is then too {'low' if is_fond else 'high'}"
        return f"animals just caught were {cause}. {effect}. {advice}."

    def varies(self, parameter: str, ways: str) -> str:
        """Return the advice if a parameter changed over time. `ways` are words such as "time" that let it."""
        has_formula = is_formula(self.formulas.get(parameter))
        advice = self.adding(parameter, ways.split()[0]) if has_formula else f"--{parameter} {ways}"
        answer = self._by_model("survival", "N")
        return (
            f"{parameter} changed over time, so {answer} may be wrong either way, and its interval is too narrow. Try "
            f"{advice}."
        )

    # Within the sessions of a robust design

    @property
    def closure(self) -> str:
        return (
            "within a session, animals that were caught lately were the likelier to be caught again, as when some "
            "leave or die. N is then too high for any one day. Shorten the sessions; or if the traps draw them back "
            f"for a night: {self._with_past('capture', 'previous').replace('Fit', 'fit')}."
        )

    def trap_response(self, is_fond: bool) -> str:
        if is_fond:
            cause = "more readily after their first capture than before. If they grew fond of the traps N is too low"
            cause += "; if they were still arriving, it is too high"
        else:
            cause = "less readily after their first capture than before, as when they grow shy. N is then too high"
        return f"within a session, animals were caught {cause}. Fit {self.adding('capture', 'behaviour')}."

    @property
    def capture_spread(self) -> str:
        return (
            "within a session, the animals caught most often were the likeliest to be caught again, as when they "
            f"differ in catchability. N is then too low. {self._unequal}"
        )

    @property
    def absence(self) -> str:
        return (
            "marked animals missed whole sessions more often than their captures within sessions allow, as when some "
            "are away for a time or are hard to catch. Each N[t] is then wrong, and survival too low. Fit --emigration "
            "random."
        )

    @property
    def presence(self) -> str:
        return (
            "animals were caught again within a session less often than their returns in later sessions allow, as when "
            "repeats go unrecorded or animals avoid the traps for a while. N is then too high. Fit "
            f"{self.adding('capture', 'behaviour')}; or if repeats went unrecorded, jolly-seber, with each session as "
            "one occasion."
        )
