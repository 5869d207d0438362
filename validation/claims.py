"""Simulations of unequal sightability under every mark-resight model, after White, and of our claims for pooling."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from recapture.inference import summaries
from recapture.inference.results import Json
from recapture.inference.sampling import draws
from recapture.models.driver import fitting, headline
from recapture.models.fisheries.removal import Removal
from recapture.models.registry import make_model
from recapture.studies.groups import Groups
from recapture.validation.checks import Check
from recapture.validation.coverage import BAND, LEAST_COVERAGE, LEVEL, judged, survey_maker
from recapture.validation.evidence import CoverageDesign, Study

_SEED = 1


class _Claim(NamedTuple):
    """A claim about a model's intervals under unequal sightability.

    `holds` says, for each method, whether its interval keeps its coverage. The method None means the headline.
    """

    model: str
    settings: Mapping[str, Json]
    holds: Mapping[str | None, bool]


_FLIGHTS, _SIGHTINGS = {"occasions": 10, "p": 0.4}, {"sightings": 800}
_CLAIMS = (
    _Claim("jhe", _FLIGHTS, {None: False}),
    _Claim("iejhe", _FLIGHTS, {None: False}),
    _Claim("lne", _FLIGHTS, {None: True}),
    _Claim("bowden", _SIGHTINGS, {None: True, "bowden": True, "minta-mangel": False}),
    _Claim("pne", _SIGHTINGS, {"mle": True}),
    _Claim("pne", _SIGHTINGS | {"marks": "unknown"}, {"joint-mle": False, "mle": False}),
    _Claim("arnason", _SIGHTINGS, {None: False}),
)


def _under_heterogeneity(claim: _Claim, runs: int) -> Iterator[Check]:
    """Check a claim by simulation. The sightability has a gamma distribution, which only `bowden` assumes."""
    draw = survey_maker(
        claim.model, CoverageDesign(200, {"marked": 40, "sightability_cv": 0.9, **claim.settings}, is_ample=True)
    )
    rng = np.random.default_rng(_SEED)
    analyses = (make_model(claim.model, draw(rng).arguments).analysis for _ in range(runs))
    fits = [fitting.verdict(each, LEVEL, judges_priors=False) for each in analyses]
    for method, holds in claim.holds.items():
        rows = [headline.first_of([method], "N", each.estimates) if method else each.headline for each in fits]
        value, lower, upper = np.array([(row.value, row.lower, row.upper) for row in rows if row], dtype=float).T
        settings = ", ".join(f"{name} {value}" for name, value in claim.settings.items())
        source = (
            f"after White 1996; {runs:,} surveys of N = 200 with 40 marks, {settings}: median {np.median(value):.0f}, "
            f"width {np.median(upper - lower):.0f}"
        )
        name, covered = f"unequal sightability: {method or 'the headline'}", np.mean((lower <= 200) & (upper >= 200))
        if holds:
            yield Check(claim.model, f"{name} holds up", source, LEVEL, float(covered), BAND, "above")
        else:
            yield Check(claim.model, f"{name} covers poorly", source, 0.9, float(covered), 0, "below")


def whites_claims(model: str, runs: int = 500) -> tuple[Study, ...]:
    """Return a study for each claim about this model under unequal sightability."""
    return tuple(partial(_under_heterogeneity, claim, runs) for claim in _CLAIMS if claim.model == model)


def pooling(runs: int = 40) -> Iterator[Check]:
    """Check that a hierarchical fit narrows the intervals at sparse sites, and that they still cover.

    There are three removal passes at 20 sites, half of them sparse, whose logits of p have an SD of 0.3.
    """
    rng, sizes = np.random.default_rng(_SEED), np.tile([25, 200], 10)
    found: dict[bool, list[tuple[float, float]]] = {False: [], True: []}
    for run in range(runs):
        p = 1 / (1 + np.exp(-rng.normal(-0.4, 0.3, (len(sizes), 1))))
        catches = rng.multinomial(sizes, np.hstack([p * (1 - p) ** np.arange(3), (1 - p) ** 3]))[:, :3]
        sites = {str(i): Removal(row.tolist()) for i, row in enumerate(catches)}
        pooled = Groups(sites, hierarchical=True).fit(seed=run, draws=500)
        for label in list(sites)[::2]:
            row = pooled["N", "mcmc", label]
            found[True].append((row.lower or 0, row.upper or 0))
            found[False].append(sites[label].posterior().interval())
    lower, upper = np.transpose(found[True])
    source = f"{runs} surveys of 10 sites with N = 25 and 10 with N = 200"
    ratio = float(np.median(upper - lower) / np.median(np.diff(found[False])))
    yield Check("removal", "pooling: width at sparse sites, against separate fits", source, 0.9, ratio, 0, "below")
    covered = float(np.mean((lower <= 25) & (upper >= 25)))
    yield Check("removal", "pooling: coverage at sparse sites", source, LEAST_COVERAGE, covered, 0, "above")


def pooled_weeks(runs: int = 100) -> Iterator[Check]:
    """Check the coverage of the hierarchical `stratified` model's total.

    The run lasts 12 weeks, with so few marks that some week often has no recapture.
    """
    design = CoverageDesign(20_000, {"marked": 500, "occasions": 12, "p": 0.08, "variation": 0.4}, is_ample=False)
    draw, rng = survey_maker("stratified", design), np.random.default_rng(_SEED)

    def limits(run: int) -> tuple[float | None, float | None]:
        """Return the limits of the row that would be the headline.

        The chains are too short to pass the checks of convergence that a headline needs.
        """
        analysis = make_model("stratified", {**draw(rng).arguments, "hierarchical": True}).analysis
        drawn = draws.reported_draws(analysis.solver, draws.draw(analysis.solver, run, 500, 400, 2, False))
        rows = [summaries.draws_row(name, values, LEVEL, has_sd=False) for name, values in drawn.items()]
        rows += analysis.definition.derived(analysis.survey, analysis.solver, tuple(rows), LEVEL)
        row = headline.first_of([headline.CORRECTED_MCMC, "mcmc"], "N", rows)
        assert row
        return row.lower, row.upper

    def checks_of(found: list[tuple[float | None, float | None]]) -> Iterator[Check]:
        lower, upper = np.array(found, dtype=float).T
        source = f"{len(found)} surveys of N = 20,000; width {np.median(upper - lower):,.0f}"
        covered = float(np.mean((lower <= 20_000) & (upper >= 20_000)))
        yield Check("stratified", "pooling: coverage of the total", source, LEAST_COVERAGE, covered, 0, "above")

    yield from judged(map(limits, count()), runs, checks_of)
