"""The closed-capture family, or the variants of one model, side by side: on one data set or within each group."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recapture.inference import summaries
from recapture.inference.results import Caution
from recapture.inference.sampling.draws import diagnostics, draw
from recapture.inference.sampling.predictive import flat_draws
from recapture.models.driver import judging
from recapture.models.model import Model
from recapture.output.comparison import Candidate, Comparison, GroupComparison
from recapture.studies import (
    averaging,
    candidate_sets,
    closed_family,
    comparison_description,
    cross_validation,
    formula_comparison,
    formula_sets,
    ranking,
    variants,
)
from recapture.studies.candidate_sets import CandidateSet, CandidateSets
from recapture.studies.fitted_candidates import (
    FittedCandidate,
)
from recapture.studies.groups import Groups
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.readers.surveys import GivenHistories, as_histories
from recapture.surveys.readers.tables.source import is_file

_LOO_DRAWS = 1000  # a longer chain is thinned, but to no fewer than this


def compare(
    source: GivenHistories | Model | Sequence[Model] | Groups,
    *,
    effects: Sequence[str] | str = (),
    level: float = 0.95,
    mcmc: bool = False,
    seed: int | None = None,
    **formulas: Sequence[str] | str,
) -> Comparison | GroupComparison:
    """Rank models of the same data by AICc, and average N over them.

    Capture histories are fitted by the closed-capture family. A model with variants, such as `JollySeber` or `Lists`,
    or `Groups` of one, is compared with them all. A list of closed-capture models or of variants is compared as it
    stands. The result is a `Comparison`, except that a file with groups, or a `Groups`, gives a `GroupComparison`, in
    which the models are compared within each group.

    A model that takes `formulas` is fitted with every combination of those given, and all its fitted values are
    averaged. So is a list of models that have formulas.

    Parameters
    ----------
    source : histories, Model, list of Model, or Groups
        What to compare. Histories may be a path, an open file, a data frame, a 0/1 matrix or strings such as "0110".
        The models of a list must have the same data.
    effects : str or sequence of str, optional
        The effects of a Huggins model to add to the closed-capture family. A list of models is not added to, and
        variants take no effects.
    level : float, default 0.95
        The level of the intervals.
    mcmc : bool, default False
        Whether to sample each posterior, and add leave-one-animal-out cross-validation. Variants do not allow it.
        Formulas are then ranked by that, as they are anyway if one has a random effect.
    seed : int, optional
        The random seed for `mcmc`. By default a fresh one is chosen and reported.
    **formulas
        The alternatives for each parameter, as in survival=["~ 1", "~ flood"]. A robust design also takes several kinds
        of `emigration`. A model that already has formulas is by default tried with survival and capture constant and by
        time.

    Examples
    --------
    >>> import recapture as rc
    >>> hares = {"frequencies": [25, 22, 13, 5, 1, 2], "occasions": 6}
    >>> rc.compare([rc.M0(**hares), rc.MhMixture(**hares)]).models[0].model
    'mh-mixture'
    """
    mcmc = checks.boolean("mcmc", mcmc)
    if formulas and not isinstance(source, Model):
        raise InputError(f"to compare formulas for {next(iter(formulas))}, give one model, such as CJS(histories)")
    if isinstance(source, Model) and (formulas or formula_sets.has_formulas(source)):
        found = candidate_sets.listed(formula_sets.of_model(source, formulas))
    elif isinstance(source, Model):
        found = candidate_sets.of_variants({None: source}, effects)
    elif isinstance(source, Groups) and next(iter(source.models.values())).definition.variants:
        found = candidate_sets.of_variants(dict(source.models.items()), effects)
    elif isinstance(source, Groups):
        found = candidate_sets.of_groups(source.models, effects, source.notes)._replace(
            read_warnings=source.read_warnings
        )
    elif is_file(source) or checks.is_frame(source):
        found = candidate_sets.of_file(source, effects, {}, with_covariates=bool(effects))
    else:
        found = CandidateSets(
            {None: candidate_sets.of_models(source, effects) or candidate_sets.family(as_histories(source), effects)}
        )
    return compare_sets(found, level, mcmc, seed)


def compare_sets(found: CandidateSets, level: float, mcmc: bool, seed: int | None) -> Comparison | GroupComparison:
    """Compare the candidates of one survey, or those of each group.

    A group that cannot be compared gets a warning, and the rest go on. If none can, the data are refused.
    """
    level = checks.share("level", level)
    if None in found.groups and any(map(formula_sets.has_formulas, found.groups[None].models)):
        models = found.groups[None].models
        return comparison_description.described(formula_comparison.compare(models, level, mcmc, seed), models)
    seed = checks.seed(seed) if mcmc else None
    if None in found.groups:
        candidates = found.groups[None]
        read_warnings = dict.fromkeys(
            [*found.read_warnings, *(each for model in candidates.models for each in model.read_warnings)]
        )
        alone = _compare(candidates, level, mcmc, seed, surveys=1)
        return replace(alone, warnings=(*judging.reading_cautions(read_warnings), *alone.warnings))
    compared: dict[str, Comparison] = {}
    cautions = list(judging.reading_cautions(found.read_warnings))
    reasons = []
    for label, candidates in found.groups.items():
        try:
            part = _compare(candidates, level, mcmc, seed, surveys=len(found.groups))
        except InputError as refusal:
            reasons.append(refusal.cause)
            cautions.append(Caution("no-information", f"Not compared: {refusal.cause}.", label))
        else:
            compared[str(label)] = part
            cautions += [replace(each, group=label) for each in part.warnings]
    if not compared:
        raise InputError(f"no group can be compared: {reasons[0]}")
    examples = {label: found.groups[label].models[0] for label in compared}
    return comparison_description.of_groups(GroupComparison(found.notes, level, compared, tuple(cautions)), examples)


def _compare(candidates: CandidateSet, level: float, mcmc: bool, seed: int | None, surveys: int) -> Comparison:
    """Fit, rank and average the models of one survey, which is one of so many `surveys` that are judged together."""
    models = candidates.models
    are_variants = isinstance(models[0], Model) and models[0].definition.variants is not None
    if are_variants and mcmc:
        raise InputError(f"the variants of {models[0].name} are ranked by AICc alone; leave out mcmc")
    with np.errstate(all="ignore"):
        fitted = (variants if are_variants else closed_family).fit_set(models, level)
        rows = ranking.ranked(fitted.candidates, fitted.seen, fitted.observations)
        if mcmc:
            rows = [_with_loo(*each, level, seed) for each in zip(rows, models, fitted.candidates)]
        average = averaging.average(fitted.candidates, [row.weight for row in rows], fitted.seen, level)
        averages = list(variants.averages(models, [row.weight for row in rows], level)) if are_variants else []
        tested, own_cautions = fitted.diagnose(models[int(np.argmin([row.aicc for row in rows]))])
    rows.sort(key=lambda row: row.aicc)
    cautions = [
        *ranking.disagreement(rows),
        *ranking.warnings_of_average(rows, average),
        *judging.poor_fit(tested, surveys),
    ]
    found = Comparison(
        data=fitted.data,
        notes=fitted.notes,
        level=level,
        likelihood=fitted.likelihood,
        models=tuple(rows),
        average=average,
        tests=tuple(each.test for each in tested),
        warnings=(*cautions, *own_cautions, *candidates.left_out, *ranking.unranked(rows)),
        seed=seed,
        variants_of=fitted.variants_of,
        averages=tuple(averages),
    )
    return comparison_description.described(found, models)


def _with_loo(row: Candidate, model: Model, fitted: FittedCandidate, level: float, seed: int | None) -> Candidate:
    """Sample a model's posterior, and return its row with the posterior of N and leave-one-animal-out results."""
    tree = draw(model.analysis.solver, seed, None)
    posterior = tree["posterior"].to_dataset()
    thinned = posterior.isel(draw=slice(None, None, max(posterior.sizes["draw"] // _LOO_DRAWS, 1)))
    assert fitted.pointwise
    row = replace(row, posterior=summaries.draws_row("N", posterior["N"].values.ravel(), level, has_sd=False))
    return cross_validation.with_loo(
        row, fitted.pointwise(flat_draws(thinned)), thinned.sizes["chain"], diagnostics(tree)
    )
