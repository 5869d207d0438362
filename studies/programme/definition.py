"""A programme as the driver fits it, and as the output describes it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from recapture.inference.regression.solver import FormulaSolver
from recapture.inference.results import Findings, Json
from recapture.models import equations
from recapture.models.driver import density, fitting
from recapture.models.driver.contract import About, Analysis, Definition
from recapture.models.model import GivenPriors, Model, analysis_of
from recapture.models.regression.definition import COEFFICIENTS, answer_rows
from recapture.studies.programme import cautions, diagnosis, rows
from recapture.studies.programme.regression import ABUNDANCE, CAPTURE, DISTRIBUTIONS, Programme
from recapture.studies.programme.sites import GROUP, BareSurvey, SiteTable, across_sites
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.terms import is_formula
from recapture.surveys.readers.options import texts
from recapture.surveys.readers.text import names

ABOUT = About(
    name="A model of many sites",
    title="Many sites under one model",
    source=(
        "Royle, J. A. (2004) Animal Biodiversity and Conservation 27: 375-386 and Dorazio, R. M. et al. (2005) "
        "Biometrics 61: 1093-1101"
    ),
    assumptions=("The formulas account for all that the surveys share; given those, they are independent.",),
    remarks=(
        "A site's N is its own, given its data and the other sites. abundance is the mean N of sites with those "
        "covariates, for each unit of any area, and mean_growth is the factor by which that changes in a year.",
        COEFFICIENTS,
    ),
    lead_chart="sites",
)


class Choices(NamedTuple):
    """What the user asks of groups that share a model; see `Groups`."""

    abundance: str | None = None
    capture: str | None = None
    distribution: str | None = None
    totals: Sequence[str] | str | None = None

    def formulas(self, kind: type[Model], hierarchical: bool) -> dict[str, str]:
        """Return the formulas that these choices imply for a model, or refuse those that it cannot take."""
        own = across_sites(kind)
        found = {
            name: each for name, each in ((ABUNDANCE, self.abundance), (CAPTURE, self.capture)) if each is not None
        }
        for name, text in found.items():
            if not is_formula(text):
                raise InputError(
                    f"{name} is {checks.quoted(text)}; give a formula, such as '~ 1' or '~ habitat + year'"
                )
        if CAPTURE in found and own.catches is None:
            raise InputError(f"{kind.name} has no capture probability that sites could share; give only abundance")
        if own.capture:  # the model cannot do without one
            found.setdefault(CAPTURE, own.capture)
        if hierarchical and CAPTURE in found:
            found[CAPTURE] += f" + (1 | {GROUP})"
        elif hierarchical:  # with no capture probability, it is the sizes that are pooled
            found.setdefault(ABUNDANCE, "~ 1")
        if self.distribution is not None and ABUNDANCE not in found:
            raise InputError("distribution is that of N among the sites, and so needs a formula of abundance")
        return found


def _worded(about: About, programme: Programme) -> About:
    if ABUNDANCE not in programme.texts:
        return about._replace(method="The surveys shared a model of capture, and each had its own N.")
    distribution = "Poisson" if programme.is_poisson else "negative binomial"
    mean = "mean, the abundance" if programme.sites.areas is None else "mean, its area times the abundance"
    method = f"Each N was {distribution} about its {mean}, and was summed out, as in {about.source}."
    trend = " The trend is the slope of the log of abundance against the year." * bool(programme.trends)
    return about._replace(method=method + trend)


DEFINITION: Definition[Programme, Any] = Definition(
    about=ABOUT,
    worded=_worded,
    inputs=(),
    priors=Programme.default_priors,
    statement=Programme.statement,
    equation=lambda programme: equations.MANY_SITES if ABUNDANCE in programme.texts else equations.SHARED_CAPTURE,
    solver=FormulaSolver,
    closed_forms=answer_rows,
    derived=rows.derived,
    tests=diagnosis.tests,
    cautions=cautions.every,
    headline="whole-animals",
)


def analysis(sites: SiteTable, choices: Choices, hierarchical: bool, priors: GivenPriors) -> Analysis:
    """Return the analysis of the programme, or refuse a site that it cannot hold."""
    formulas = choices.formulas(sites.kind, hierarchical)
    for label, survey in sites.surveys.items():
        shared = ("N", "p") if CAPTURE in formulas else ("N",)
        for name in set(shared) & set(() if isinstance(survey, BareSurvey) else survey.analysis.chosen_priors):
            raise InputError(
                f"group {label} has its own prior on {name}, which the formulas replace; give Groups priors on their "
                "coefficients"
            )
    if ABUNDANCE not in formulas and (
        lacking := [label for label, each in sites.surveys.items() if not each.arguments]
    ):
        raise InputError(f"there is no survey of {names.shown(lacking)}; to predict them, give abundance a formula too")
    is_poisson = checks.choice("distribution", choices.distribution or DISTRIBUTIONS[0], DISTRIBUTIONS) == "poisson"
    programme = Programme(sites, formulas, is_poisson, texts(choices.totals or ()))
    if programme.is_empty:
        raise InputError("no animal was caught or seen in any group, so there is nothing to estimate")
    return analysis_of(DEFINITION, programme, priors)


def fit(found: Analysis, level: float, mcmc: bool, seed: int | None, draws: int | None) -> Findings:
    """Fit the programme, and add the density of each site and total if there are areas."""
    programme = found.survey
    assert isinstance(programme, Programme)
    sites = programme.sites
    result = fitting.fit(found, level, mcmc or bool(across_sites(sites.kind).companions), seed, draws)
    place = {label: i for i, label in enumerate([None, *sites.labels])}
    result = replace(
        result,
        estimates=tuple(
            sorted(result.estimates, key=lambda row: (row.quantity != "N" and bool(row.group), place[row.group]))
        ),
    )
    if sites.areas is None:
        return result
    totals = {name: sites.area_of(each) for name, each in programme.parts.items()}
    return density.added(result, dict(zip(sites.labels, sites.areas.tolist())), totals)


def summary(programme: Programme) -> Mapping[str, Json]:
    """Return the figures that the output shows above the table of groups."""
    passes = (programme.catches.effort > 0).sum(axis=1)
    counts = {
        "surveys": programme.is_surveyed.sum(),
        "of_one_pass": ((passes == 1) & (programme.catches.marked == 0)).sum(),
        "with_no_catch": (programme.is_surveyed & (programme.least == 0)).sum(),
        "not_surveyed": (~programme.is_surveyed).sum(),
    }
    found: dict[str, Json] = {name: int(count) for name, count in counts.items() if count} | programme.texts
    if ABUNDANCE in programme.texts:
        found["distribution"] = DISTRIBUTIONS[programme.is_poisson]
    return found | {"time_unit": "one year"} if programme.trends else found
