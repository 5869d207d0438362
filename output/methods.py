"""The methods paragraph of a report: the sample, the model as it was fitted, the priors, the tests and the software."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from recapture.inference.results import Estimate, Findings
from recapture.inference.summaries import listing
from recapture.output import prior_words, scenarios
from recapture.output.description import OWN, Description
from recapture.output.selection import BAYESIAN, RowName, Selection
from recapture.output.storage import versions

_OF_METHODS = {
    "mle": "Estimates are by maximum likelihood.",
    "joint-mle": "The likelihood was maximised over the number of marks too.",
    "conditional-mle": "Estimates maximise the likelihood conditional on capture.",
    "whole-animals": "Estimates maximise the likelihood conditional on capture.",
    "t-profile": "Estimates are by maximum likelihood, and the profile's cut was widened by Student's t.",
    "realised": (
        "The population at each sample is the animals known to be alive, plus the expected number of others given the "
        "capture histories; its variance is that given the parameters, plus theirs by the delta method."
    ),
    "posterior": "Posterior medians were found by summation or quadrature, without sampling.",
    "mcmc": "Estimates are posterior medians, from four chains of the No-U-Turn sampler.",
    "corrected-mle": "The total and its limits were corrected for the second-order bias of the strata.",
    "corrected-mcmc": "The posterior of the total was corrected for the bias that adds up over the strata.",
}
_OF_INTERVALS = {
    "profile": "from the profile likelihood",
    "profile, by t": "from the profile likelihood",
    "equal-tailed": "equal-tailed credible intervals",
    "combined": "combined from the groups' own limits (Zou & Donner 2008)",
    "negative-binomial": "from a negative binomial distribution of the animals not recorded",
    "averaged tail areas": "where the models' weighted tail areas reach the level",
    "log-normal": "by the delta method on the log scale",
    "logit-normal": "by the delta method on the logit scale",
    "normal": "by the delta method",
}
_MOST_NAMED = 8


def paragraph(selection: Selection) -> str:
    """Describe the analysis. Only the methods of the rows that go with the headline are named."""
    model, found = selection.model, selection.found
    rows = list(selection.chosen.values())
    sentences = [*_of_sample(model), *model.methods]
    sentences += dict.fromkeys(
        text for method, text in _OF_METHODS.items() if any(row.method == method for row in rows)
    )
    sentences += _of_intervals(selection)
    sentences += _of_priors(model) if any(row.method in BAYESIAN for row in rows) else ()
    if found.diagnostics and any("mcmc" in row.method for row in rows):
        sentences.append(
            f"R-hat was at most {found.diagnostics.rhat_max:.3f}, the effective sample size at least "
            f"{found.diagnostics.ess_bulk_min:,.0f}, and {found.diagnostics.divergences} transitions diverged (random "
            f"seed {found.seed})."
        )
    sentences += _of_tests(found)
    sentences += [scenarios.method(found)] if found.scenarios else []
    software = listing((f"{name} {version}" for name, version in versions(found).items()), 20)
    return " ".join([*sentences, f"The software was {software}."])


def _of_sample(model: Description) -> Iterator[str]:
    timeline, when = model.populations[None].timeline, ""
    if len(model.surveyed_periods) > 1:
        when = f", from {model.surveyed_periods[0]} to {model.surveyed_periods[-1]}"
    elif timeline and timeline.dates:
        first, last = min(timeline.dates), max(timeline.dates)
        when = f", on {first}" if first == last else f", from {first} to {last}"
        # Only the first day of a session is known here, or of an occasion that has another label, such as its year.
        when = f", which began{when[1:]}" if timeline.word == "session" or len(timeline.columns) > 1 else when
    elif timeline and timeline.columns:
        when = f", from {timeline.phrase(0)} to {timeline.phrase(-1)}"
    if model.sample:
        yield f"The data were {model.sample}{when}."


def _of_intervals(selection: Selection) -> Iterator[str]:
    """Yield the level and the kinds of interval. If there are several kinds, say which quantities have each."""
    by_kind: dict[str, list[str]] = defaultdict(list)
    for row in selection.chosen.values():
        if row.interval in _OF_INTERVALS and not row.quantity.startswith("gap_"):
            by_kind[_OF_INTERVALS[row.interval]].append(_in_words(selection.model, row))
    kinds_of = Counter(name for names in by_kind.values() for name in set(names))
    by_kind = {
        kind: [f"some rows of {name}" if kinds_of[name] > 1 else name for name in own] for kind, own in by_kind.items()
    }
    percent = f"{100 * selection.found.level:g}%"
    if len(by_kind) == 1:
        yield f"The {percent} intervals are {next(iter(by_kind))}."
    elif by_kind:
        kinds = "; ".join(f"{kind} for {listing(names, 20)}" for kind, names in by_kind.items())
        yield f"The {percent} intervals are {kinds}."


def _in_words(model: Description, row: Estimate) -> str:
    stem, inside = RowName.of(row.quantity)
    if model.name == OWN:
        return stem
    if stem in ("N", "N_stratum") and (inside or row.group):
        return "the populations of the samples" if inside else "the populations of the groups"
    words = {"N_total": "the total", "N_ratio": "the ratio", "mean_growth": "the trend", "p": "capture probability"}
    return "the coefficients" if ":" in stem else words.get(stem, stem.replace("_", " "))


def _of_priors(model: Description) -> Iterator[str]:
    """Yield the priors, with those that are alike together."""
    by_words = defaultdict(list)
    for name, words in prior_words.of_model(model).items():
        by_words[words].append(model.with_labels(name))
    stated = [f"on {listing(names, 4)}, {words}" for words, names in by_words.items()]
    if len(stated) > _MOST_NAMED + 1:
        stated[_MOST_NAMED:] = ["and on the rest, those that are listed with the data"]
    if stated:
        yield f"The priors were{', in the notation of PyMC' * (model.name == OWN)}: {'; '.join(stated)}."
    if stated and model.name != OWN:
        yield "Each was restricted to the values that the data allow."


def _of_tests(found: Findings) -> Iterator[str]:
    """Yield the verdict of the tests. One with a low p is never said to have passed."""
    codes = {each.code for each in found.warnings}
    names = list(dict.fromkeys(test.name for test in found.tests))
    if not names or "untested" in codes:
        yield "These data allow no test of the model's assumptions."
        return
    checked = f"The assumptions were checked by the test{'s' * (len(names) > 1)} {listing(names, 12)}"
    low = [test.name for test in found.tests if test.p is not None and test.p < 0.05]
    if "poor-fit" in codes:
        yield f"{checked}, {'at least one of ' * (len(names) > 1)}which showed a lack of fit."
    elif low:
        yield f"{checked}. For {listing(low)}, p was under 0.05, but the rule for all of them found no lack of fit."
    else:
        yield f"{checked}, which showed no lack of fit."
