"""Which models a comparison fits, and which it leaves out."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from recapture.inference.results import Caution, note
from recapture.inference.summaries import listing
from recapture.models.closed.effects import HugginsSurvey
from recapture.models.closed.huggins import INPUTS, Huggins
from recapture.models.driver.contract import Arguments
from recapture.models.model import Model
from recapture.models.registry import make_model
from recapture.models.result import Result
from recapture.studies.closed_family import label_of, tally_of
from recapture.surveys.errors import DOUBLE_COUNTED, InputError, ReadWarning
from recapture.surveys.histories import Histories
from recapture.surveys.readers.records import Needs
from recapture.surveys.readers.surveys import read_surveys

Effects = Sequence[str] | str

_BY_FREQUENCY = ("m0", "mh-beta", "mh-mixture", "mh-logit-normal")
_BY_HISTORY = ("mt", "mb")
_COMBINED = {
    "mtb": ("time", "behaviour"),
    "mth": ("time", "individual"),
    "mbh": ("behaviour", "individual"),
    "mtbh": ("time", "behaviour", "individual"),
}
_MOST_COMBINED = 30  # occasions; beyond this a time effect has too many coefficients to be worth the wait


class CandidateSet(NamedTuple):
    """Models of one data set, and a note for each reason why others are not among them."""

    models: list[Model]
    left_out: tuple[Caution, ...] = ()


class CandidateSets(NamedTuple):
    """The candidate set of each group. The only key is None if there are no groups.

    `notes` and `read_warnings` come from reading the data.
    """

    groups: Mapping[str | None, CandidateSet]
    notes: tuple[str, ...] = ()
    read_warnings: tuple[ReadWarning, ...] = ()


class _FamilyAttempt(NamedTuple):
    """A candidate set, with the `refusal` that says why the user's effects could not be added to it, if so."""

    candidates: CandidateSet
    refusal: InputError | None = None


def family(histories: Histories, effects: Effects = ()) -> CandidateSet:
    """Return the closed-capture family for these histories, with a Huggins model of any `effects` that it lacks."""
    own: list[Model] = [Huggins(histories, effects=effects)] if effects else []
    models = [make_model(name, {"histories": histories}) for name in (*_BY_FREQUENCY, *_BY_HISTORY)]
    by_reason = defaultdict(list)
    for label, combined in _COMBINED.items():
        reason = _reason_against(combined, histories.occasions)
        if reason is None:
            models.append(Huggins(histories, effects=combined))
        elif label not in map(label_of, own):
            by_reason[reason].append(label)
    models += [each for each in own if label_of(each) not in map(label_of, models)]
    return CandidateSet(models, tuple(_left_out(labels, reason) for reason, labels in by_reason.items()))


def frequency_family(arguments: Arguments) -> CandidateSet:
    """Return the closed-capture models that need only the `arguments` "frequencies" and "occasions"."""
    reason = "they need capture histories. Frequencies cannot show a trap response or a change over time"
    models = [make_model(name, arguments) for name in _BY_FREQUENCY]
    return CandidateSet(models, (_left_out([*_BY_HISTORY, *_COMBINED], reason),))


def of_models(source: object, effects: Effects) -> CandidateSet | None:
    """Return a list of models or results as a candidate set, or None if the source is data instead.

    Any `effects` are not used, and get a note.
    """
    if not isinstance(source, list | tuple):
        return None
    given = [each.model if isinstance(each, Result) else each for each in source]
    if not any(hasattr(each, "priors") for each in given):
        return None
    reason = "a list of models is compared as it stands. Add a Huggins model to the list"
    return CandidateSet(given, (_left_out(["the model with your effects"], reason),) if effects else ())


def listed(models: list[Model]) -> CandidateSets:
    """Return models of one survey as its candidates."""
    return CandidateSets({None: CandidateSet(models)}, read_warnings=models[0].read_warnings)


def of_file(source: object, effects: Effects, options: Arguments, with_covariates: bool) -> CandidateSets:
    """Read a file of histories, and return the closed-capture family for each group. `options` are for the reader.

    The `effects` are used only `with_covariates`, which lets the reader take the columns that they name.
    """
    accepted = ["histories", "effects"] if with_covariates else ["histories"]
    given = {**options, "effects": effects} if with_covariates else options
    found, notes, read_warnings = read_surveys(source, Needs(INPUTS, accepted), given, _attempt)
    if None in found:
        found[None].candidates.models[0].notes = notes
    return _unless_all_refused(found, notes)._replace(read_warnings=read_warnings)


def of_groups(models: Mapping[str, Model], effects: Effects, notes: tuple[str, ...]) -> CandidateSets:
    """Return the closed-capture family for each group's data.

    A Huggins model brings its own effects, unless others are given.
    """
    found: dict[str | None, _FamilyAttempt] = {}
    for label, model in models.items():
        tally, survey = tally_of(model), model.analysis.survey
        if tally.histories:
            own = survey.effects if isinstance(survey, HugginsSurvey) else ()
            found[label] = _attempt(replace(tally.histories, notes=()), effects or own)
        elif effects:
            raise InputError(f"effects need capture histories, and group {label} has only frequencies")
        else:
            found[label] = _FamilyAttempt(frequency_family(tally.arguments()))
    return _unless_all_refused(found, notes)


def _attempt(histories: Histories, effects: Effects = ()) -> _FamilyAttempt:
    """Return the family with the user's effects, or without them and with a note if they are refused.

    A covariate may be of no use in one group, as when all its animals are of one sex.
    """
    try:
        return _FamilyAttempt(family(histories, effects))
    except InputError as refusal:
        if refusal.row is not None:  # a fault in the data, which the user should mend
            raise
        models, left_out = family(histories)
        return _FamilyAttempt(
            CandidateSet(models, (*left_out, _left_out(["the model with your effects"], refusal.cause))), refusal
        )


def _unless_all_refused(found: Mapping[str | None, _FamilyAttempt], notes: tuple[str, ...]) -> CandidateSets:
    """Return the groups' candidate sets. If the user's effects were refused in every group, raise the first refusal."""
    refusals = [each.refusal for each in found.values() if each.refusal]
    if len(refusals) == len(found):
        raise refusals[0]
    return CandidateSets({label: each.candidates for label, each in found.items()}, notes)


def _reason_against(combined: Sequence[str], occasions: int) -> str | None:
    """Return the reason for leaving out the model with these `combined` effects, or None if there is none."""
    if occasions <= len(combined) + 1:
        return f"{occasions} occasions are too few to tell so many effects apart. The average does not allow for them"
    if "time" in combined and occasions > _MOST_COMBINED:
        return f"beyond {_MOST_COMBINED} occasions they are slow to fit. To add one, name its effects"
    return None


def _left_out(labels: Iterable[str], reason: str) -> Caution:
    return note("not-applicable", f"Left out {listing(labels)}: {reason}.")


def of_variants(models: Mapping[str | None, Model], effects: Effects = ()) -> CandidateSets:
    """Return every variant of each group's model. A model that has no variants is refused, and so are `effects`."""
    first = next(iter(models.values()))
    variants = first.definition.variants
    if variants is None or effects:
        lacking = "effects" if variants else "variants; to compare closed-capture models, give their histories"
        raise InputError(f"{first.name} has no {lacking}")
    found = {}
    for label, model in models.items():
        every = [make_model(model.name, {**model.arguments, **each}) for each in variants.every(model.analysis.survey)]
        every[0].labels = model.labels
        every[0].notes = model.notes if label is None else ()
        found[label] = CandidateSet(every)
    return CandidateSets(found, first.notes, tuple(each for each in first.read_warnings if each.code != DOUBLE_COUNTED))
