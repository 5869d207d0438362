"""The warnings of a fit: the model's own, and those that every model gets in the same way."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.inference import summaries
from recapture.inference.priors import LogNormal, form
from recapture.inference.results import Caution, Findings, Test, note
from recapture.inference.truncated_prior import TruncatedPrior
from recapture.likelihoods.departures import DEPARTURES
from recapture.models.driver import headline, outliers, sensitivity
from recapture.models.driver.contract import Analysis, Tested
from recapture.surveys.errors import DOUBLE_COUNTED, ReadWarning

SIGNIFICANCE = 0.05  # of all a survey's tests together
MILD_DEPARTURES = "A mild departure from the assumptions often draws no warning."
_LARGEST_LOG_SIZE = 28  # the log of any population is below this
_REASONS = ("no-information", "inadmissible", "not-estimable")  # when serious, these say why there is no headline
_UNTESTED = (
    "These data allow no test of the model's assumptions, so the lack of a warning of poor fit says nothing. The "
    "interval holds only if they do; judge them from the biology and the fieldwork."
)
_CHAINS_APART = 1.1  # an R-hat beyond which the draws say nothing of the priors
_WHICH_IS_WRONG = (
    "Either a prior or an assumption of the model is wrong. Find out which before you report either figure."
)
_UNLIKE_REPLICATES = (
    "the model seldom produces counts like these, so the answer may be wrong. See the predictive plot for "
    "the counts at fault, and try a model with weaker assumptions."
)


def reading_cautions(read_warnings: Iterable[ReadWarning], has_total: bool = False) -> tuple[Caution, ...]:
    """Return the reader's warnings as a fit's. Those about the total of the groups are kept only if it `has_total`."""
    return tuple(Caution(each.code, each.message) for each in read_warnings if has_total or each.code != DOUBLE_COUNTED)


def with_read_warnings(found: Findings, read_warnings: Iterable[ReadWarning], has_total: bool = False) -> Findings:
    """Return the findings with the reader's warnings first, since every other warning takes the data as read."""
    return replace(found, warnings=(*reading_cautions(read_warnings, has_total), *found.warnings))


def data_cautions(analysis: Analysis, found: Findings, tested: Sequence[Tested], surveys: int) -> Iterator[Caution]:
    """Yield the warnings that come from the likelihood, the tests of fit and the model's own `cautions`.

    This survey is one of so many `surveys` that are judged together.
    """
    definition, solver = analysis.definition, analysis.solver
    best = headline.best_fit(solver.main, found.estimates)
    if best and not headline.is_finite(best):
        yield _no_information(analysis)
    maxima = (headline.best_fit(name, found.estimates) for name in solver.curves)
    yield from summaries.unbounded(solver.main, filter(None, maxima))
    yield from solver.cautions(found.estimates, found.draws)
    yield from poor_fit(tested, surveys)
    for each in definition.cautions(analysis.survey, solver, found.estimates):
        if each.code == "prior-sensitive":
            yield replace(each, serious=headline.rests_on_prior(analysis, found.estimates))
        else:
            yield outliers.among_surveys(each, surveys)
    if headline.is_finite(best) and not _with_a_verdict(tested):
        yield note("untested", _UNTESTED + (" The tests that are listed give no verdict on them." if tested else ""))


def assumptions_note(analysis: Analysis) -> Iterator[Caution]:
    """Yield one note on the mild departures that would move N, since the tests of fit are apt to miss them."""
    clauses = []
    for way in ("low", "high"):
        if causes := [DEPARTURES[name].in_general for name, bias in analysis.departures.items() if bias == way]:
            clauses.append(f"too {way} if {', or if '.join(causes)}")
    if clauses:
        yield note(
            "assumptions",
            f"{MILD_DEPARTURES} {'N' if summaries.is_size(analysis.solver.main) else 'The answer'} would be "
            f"{'; and '.join(clauses)}. To see by how much, add --what-if, or call what_if() on the result.",
        )


def posterior_cautions(analysis: Analysis, found: Findings, surveys: int) -> Iterator[Caution]:
    """Yield the warnings about the priors, the posterior and its draws.

    A fault of the posterior is serious only if the headline rests on the prior. A failed predictive check is a
    `poor-fit`, which does not depend on that.
    """
    matters = headline.rests_on_prior(analysis, found.estimates)
    for each in (*_prior_conflict(analysis, found), *_distribution_cautions(analysis, found)):
        yield replace(each, serious=each.serious and matters)
    if found.diagnostics:
        for each in summaries.not_converged(found.diagnostics):
            yield replace(each, serious=matters and analysis.solver.main not in found.posteriors)
    if found.predictive:
        yield from poor_fit([Tested(predictive_test(found), _UNLIKE_REPLICATES)], surveys)


def with_reason_for_no_headline(found: Findings, main: str) -> Findings:
    """Make sure that findings with no headline have a serious warning that says why. `main` names the answer.

    The output sends the reader to the warnings, so this must hold whatever the model's own warnings overlook.
    """
    if found.headline or any(each.serious and each.code in _REASONS for each in found.warnings):
        return found
    rows = [row for row in found.estimates if row.quantity == main]
    # If only the posterior could have supplied the headline, then its fault is the reason.
    faults = ["not-converged"] if any(row.method == "mcmc" for row in rows) else []
    if not any(row.method in headline.MAXIMA for row in rows):
        faults += ["mcmc-only", "improper-posterior"]
    if any(each.serious and each.code in faults for each in found.warnings):
        return found
    if best := headline.best_fit(main, rows):
        cause = "has a maximum, but no limits could be found" if headline.is_finite(best) else "has no finite maximum"
    else:
        cause = "has no single maximum: other values, or ever larger ones, fit as well"
    message = f"The likelihood of {main} {cause}. Check the counts, and then try a simpler model or collect more data."
    return replace(found, warnings=(*found.warnings, Caution("no-information", message)))


def predictive_test(found: Findings) -> Test:
    """Return the posterior predictive check as a row among the tests."""
    assert found.predictive
    return Test("posterior-predictive", found.predictive.statistic, None, found.predictive.p, tail="upper")


def empty_survey_cautions(analysis: Analysis) -> Iterator[Caution]:
    """Yield the warnings of a survey whose data hold no information about N."""
    yield _no_information(analysis)
    yield replace(summaries.improper(analysis.solver.main), serious=False)


def poor_fit(tested: Sequence[Tested], surveys: int = 1) -> Iterator[Caution]:
    """Yield at most one warning, from the test that fails worst, since one fault often fails several.

    Each p is divided by its test's share of the weights, after Bonferroni. Among many surveys one will fail by chance,
    so the failure is serious only if it survives their number too.
    """
    made = _with_a_verdict(tested)
    total = sum(each.weight for _, each in made)
    failed = sorted(
        ((p, each) for p, each in made if p * total / each.weight < SIGNIFICANCE),
        key=lambda each: each[0] / each[1].weight,
    )
    if not failed:
        return
    p, worst = failed[0]
    size = f"p = {p:.2g}" if p >= 1e-6 else "p < 0.000001"
    among = f", the least of {len(made)} tests" if len(made) > 1 else ""
    message = f"The {worst.test.name} test fails ({size}{among}): {worst.if_failed}"
    if others := [each.test.name for _, each in failed[1:]]:
        message += f" Also failed: {summaries.listing(others)}."
    is_serious = p * total / worst.weight * surveys < SIGNIFICANCE
    if not is_serious:
        message += f" Among {surveys} groups, this may be chance."
    yield Caution("poor-fit", message, serious=is_serious)


def _with_a_verdict(tested: Sequence[Tested]) -> list[tuple[float, Tested]]:
    """Return the tests that can raise a warning, each after its p: those with a p and a meaning for failure."""
    return [(each.test.p, each) for each in tested if each.if_failed and each.test.p is not None]


def _no_information(analysis: Analysis) -> Caution:
    advice = analysis.definition.about.no_information
    return Caution("no-information", f"These data cannot estimate {analysis.solver.main}. {advice}")


def _prior_conflict(analysis: Analysis, found: Findings) -> list[Caution]:
    """Return the most telling sign that a user's prior and the data contradict each other, if there is one."""
    return (
        list(_priors_far_too_small(analysis))
        or list(_coefficients_against_the_data(analysis, found))
        or list(_priors_against_the_data(analysis, found))
        or list(_prior_of_size_against_the_data(analysis, found))
    )


def _coefficients_against_the_data(analysis: Analysis, found: Findings) -> Iterator[Caution]:
    """Warn if a prior on a coefficient lies clear of its interval. Most often it was given in natural units.

    An intercept's prior is for the mean covariates and its row is not, so it is judged only if it stands alone.
    """
    for name, prior in analysis.chosen_priors.items():
        parameter, _, term = name.partition(":")
        has_slopes = sum(each.startswith(f"{parameter}:") for each in analysis.priors) > 1
        best = headline.first_of(headline.MAXIMA, name, found.estimates) if term and "sd(" not in term else None
        if not best or best.lower is None or best.upper is None or (term == "intercept" and has_slopes):
            continue
        limits = TruncatedPrior(prior, False, *prior.support).interval(found.level)
        if limits and (limits[1] < best.lower or best.upper < limits[0]):
            yield Caution(
                "prior-conflict",
                f"Your prior puts {name} at {limits[0]:.3g} to {limits[1]:.3g}, but the data alone say "
                f"{best.lower:.3g} to {best.upper:.3g}. A coefficient is on the logit scale for a probability, and "
                "otherwise on the log scale; check that the prior is too.",
            )


def _prior_of_size_against_the_data(analysis: Analysis, found: Findings) -> Iterator[Caution]:
    """Warn if the prior's own interval for N lies clear of the profile's. The posterior may still overlap both.

    A vague prior, such as a wide uniform, can lie clear of it too. So its density must also fall towards the data.
    """
    prior, best = analysis.chosen_priors.get("N"), headline.first_of(headline.MAXIMA, "N", found.estimates)
    limits = TruncatedPrior(prior, is_count=True, lower=1).interval(found.level) if prior else None
    if not (prior and limits and best and best.lower and best.upper):
        return
    lower, upper = limits
    if upper + 1 < best.lower and prior.log_density(best.lower) < prior.log_density(upper):
        alone = f"at least {best.lower:,.0f}"
    elif best.upper + 1 < lower and prior.log_density(best.upper) < prior.log_density(lower):
        alone = f"at most {best.upper:,.0f}"
    else:
        return
    message = f"Your prior {prior} puts N at {lower:,.0f} to {upper:,.0f}, but the data alone say {alone}."
    yield Caution("prior-conflict", f"{message} {_WHICH_IS_WRONG}")


def _priors_against_the_data(analysis: Analysis, found: Findings) -> Iterator[Caution]:
    """Warn if, under a user's priors, the posterior interval and the likelihood's are over one animal apart."""
    main = analysis.solver.main
    if main not in found.posteriors and found.diagnostics and found.diagnostics.rhat_max > _CHAINS_APART:
        return
    rows = [headline.first_of(methods, main, found.estimates) for methods in (headline.MAXIMA, headline.BAYESIAN)]
    lower, upper = np.array([(row.lower, row.upper) if row else (None, None) for row in rows], dtype=float).T
    has_own_priors = analysis.chosen_priors or not analysis.priors  # a user's own model has no defaults
    if has_own_priors and lower.max() > upper.min() + analysis.solver.animal:
        shown = partial(summaries.rounded, animal=analysis.solver.animal)
        alone = f"at least {shown(lower[0])}" if lower[0] > lower[1] else f"at most {shown(upper[0])}"
        message = f"Your priors put {main} at {shown(lower[1])} to {shown(upper[1])}, but the data alone say {alone}."
        yield Caution("prior-conflict", f"{message} {_WHICH_IS_WRONG}")


def _priors_far_too_small(analysis: Analysis) -> Iterator[Caution]:
    """Warn of a prior whose typical value is under half the least that the data prove.

    Most often the user meant another convention for the prior's settings.
    """
    for name, parameter in analysis.solver.parameters.items():
        prior, least = parameter.prior, 0 if parameter.lower is None else np.max(parameter.lower)
        if least >= 1 and prior.typical < least / 2:
            message = (
                f"The prior {prior} puts {name} near {prior.typical:.3g}, but the data prove at least {least:,.0f}."
            )
            advice = _WHICH_IS_WRONG
            if prior.settings:
                advice = f"It is read as {form(type(prior))}; check that this is what you meant."
            if isinstance(prior, LogNormal) and prior.median < _LARGEST_LOG_SIZE:
                meant = f"lognormal({math.exp(prior.median):.0f}, {prior.sigma:g})"
                advice = f"Its first number is the median itself; if you meant the mean of the log, write {meant}."
            yield Caution("prior-conflict", f"{message} {advice}")


def _distribution_cautions(analysis: Analysis, found: Findings) -> Iterator[Caution]:
    """Warn of a posterior that is improper, sensitive to its prior or heavy-tailed, or that needs MCMC."""
    solver, main = analysis.solver, analysis.solver.main
    exact = found.posteriors.get(main)
    if not solver.is_proper:
        yield summaries.improper(main)
    elif exact or found.draws is not None:
        yield from sensitivity.prior_sensitive(analysis, found)
    else:
        message = f"{analysis.definition.about.name} has too many parameters for an exact posterior."
        unused = " Until then, your priors have no effect." if analysis.chosen_priors else ""
        yield Caution("mcmc-only", f"{message} Add --mcmc, or mcmc=True, to get one.{unused}")
    if exact:
        yield from summaries.heavy_tail(summaries.posterior_row(main, exact, found.level), exact)
