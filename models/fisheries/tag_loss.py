"""A Petersen estimate corrected for lost tags by double tagging (Seber & Felton 1981; Hyun et al. 2012)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recapture.estimators import cells
from recapture.inference.nuisance import NuisanceSolver, Search
from recapture.inference.nuisance_rows import nuisance_rows
from recapture.inference.parameters import Joint, Parameter, Priors, Values
from recapture.inference.priors import Beta, Scale
from recapture.inference.results import Caution, Estimate
from recapture.inference.statement import PriorMaker, PyMCModel, design
from recapture.likelihoods.arrays import Array, draw_classes
from recapture.likelihoods.departures import MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.tag_loss import DoubleTagging, still_tagged
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.driver.contract import About, Arguments, Definition, Simulated, Simulator, Tested, explained
from recapture.models.known_marks import CLOSED, MARKS_TYPICAL, check_marks, few_recaptures
from recapture.models.model import GivenPriors, Model
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input, setting

ABOUT = About(
    name="tag-loss",
    title="One marking, with double tags to measure their loss",
    sample="{single} fish given one tag and {double} given two, and a later sample that had {untagged} with none",
    catch=("back_single", "back_one", "back_both", "untagged"),
    method=(
        "The population was taken as closed, and each tag as lost independently, with a probability that the double "
        "tags measure."
    ),
    source="Seber, G. A. F. & Felton, R. (1981) Biometrika 68: 211-219; Hyun, S.-Y., Reynolds, J. H. & Galbreath, "
    "P. F. (2012) Transactions of the American Fisheries Society 141: 11-25",
    assumptions=(
        CLOSED,
        MARKS_TYPICAL,
        "Every tag has the same chance of being lost, whatever becomes of the other. If not, N is too high.",
        "A tag's number tells whether its fish had one or two.",
    ),
    no_information="No double-tagged fish came back with a tag, so the loss is unknown. If it is slight, use petersen.",
)
INPUTS = (
    Input("single", "count", "fish released with one tag; 0 if all had two", example=2807),
    Input("double", "count", "fish released with two", example=491),
    Input("back_single", "count", "single-tagged fish recovered with their tag", example=218),
    Input("back_one", "count", "double-tagged fish recovered with one", example=24),
    Input("back_both", "count", "double-tagged fish recovered with both", example=35),
    Input("untagged", "count", "fish recovered with no tag", example=11167),
)
STATES = ("single", "one of two", "both", "none")

TagSolver = NuisanceSolver[DoubleTagging]


class TagSurvey(NamedTuple):
    """The counts of a double-tagging study, named as the parameters of `TagLoss` are."""

    single: int
    double: int
    back_single: int
    back_one: int
    back_both: int
    untagged: int

    @property
    def recovered(self) -> tuple[int, ...]:
        """The fish recovered in each of the `STATES`."""
        return self[2:]


def default_priors(survey: TagSurvey) -> Priors:
    return {"N": Scale(), "loss": Beta(1, 1)}


def statement(survey: TagSurvey, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model: given the catch, the fish recovered in each state are multinomial."""
    import pymc as pm

    with pm.Model(coords={"tags": STATES}, model=None) as model:
        single, double = design("single", survey.single), design("double", survey.double)
        N = prior.count("N", lower=max(survey.single + survey.double, sum(survey.recovered)))
        loss = prior.chance("loss")
        tagged = still_tagged(single, double, loss) / N
        shares = pm.math.concatenate([tagged, 1 - tagged.sum(keepdims=True)])
        caught = design("caught", sum(survey.recovered))
        pm.Multinomial("recovered", caught, shares, observed=survey.recovered, dims="tags")
    return model


def tests(survey: TagSurvey, solver: TagSolver) -> Iterator[Tested]:
    """Test whether single and double tags are lost at one rate.

    Given the number of tagged fish recovered and the fitted loss, one degree of freedom is left.
    """
    if survey.single and (fitted := solver.fitted(solver.profile("N").value)):
        found = cells.of_frequencies(
            survey.recovered[:3],
            lambda loss: still_tagged(survey.single, survey.double, loss),
            {"loss": float(fitted["loss"][0])},
        )
        meaning = (
            "single and double tags do not come back as one rate of loss predicts. The kinds of tag may differ, or "
            "double tagging may harm the fish. Try petersen on each kind, to see the range."
        )
        # If few came back with one tag of two, they are pooled. Taking the loss as known then leaves a cautious test.
        tested = cells.pearson(found) or cells.pearson(found._replace(slopes=found.slopes[:, :1]))
        yield from explained("equal-loss", tested, meaning)


def cautions(survey: TagSurvey, solver: TagSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn if few double-tagged fish were recovered, since only they measure the loss."""
    for each in few_recaptures(survey.back_one + survey.back_both):
        yield replace(each, message=f"Only double-tagged fish measure the loss. {each.message}")


def make_solver(survey: TagSurvey, priors: Priors) -> TagSolver:
    data = DoubleTagging(survey.single, survey.double, sum(survey.recovered), survey.recovered[:3])
    loss = (survey.back_one + 0.5) / (survey.back_one + 2 * survey.back_both + 1)
    guess = np.maximum(_size_moments(data, {"loss": loss})[0], data.least)
    parameters = {
        "loss": Parameter(priors["loss"], loss, 0.0, 1.0, may_vanish=True),
        "N": Parameter(priors["N"], guess, data.least, count=True, guide=_size_moments),
    }
    joint = Joint(data, parameters)

    def starts(N: np.ndarray) -> list[Values]:
        """Return the rough loss, and a heavier one where N is below its rough value, since a small N needs that."""
        return [{"loss": loss}, {"loss": 1 - (1 - loss) * np.minimum(N / guess, 1)}]

    search = Search(joint, starts, width=3)
    return NuisanceSolver(joint, data.recovered.sum(), search.best, search.integrated)


def _size_moments(data: DoubleTagging, values: Values) -> tuple[Array, Array]:
    """Return roughly the mean and variance of N given the loss, by Petersen's estimate from the tags still on."""
    back = data.recovered.sum() + 0.5
    N = still_tagged(data.single, data.double, values["loss"]).sum() * data.caught / back
    return N, N**2 / back


SETTINGS = (
    setting("marked", "count", "fish tagged", 200),
    setting("double_share", "share", "share of them that get two tags", 0.5),
    setting("caught", "count", "fish examined later", 300),
    setting("loss", "positive", "chance that a tag is lost", 0.2),
)


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    marked: int,
    double_share: float,
    caught: int,
    loss: float,
) -> Simulated:
    check_marks(marked, population)
    checks.at_most("caught", caught, "the population", population, "each fish is examined once")
    double = max(round(double_share * marked), 1)
    if violations.is_mild:  # marks that are lost in this way go all together, which double tags cannot show
        apparent = violations.apparent_population(population, marked, caught)
        released = draw_classes(rng, caught, np.array([marked - double, double]) / apparent)
    else:
        counts = violations.sightings(rng, population, marked, caught)
        released = np.array([counts[double:marked].sum(), counts[:double].sum()])
    kept = still_tagged(1, 1, checks.share("loss", loss) if loss else 0.0)
    back = [rng.binomial(released[0], kept[0]), *draw_classes(rng, released[1], kept[1:])]
    survey = TagSurvey(marked - double, double, back[0], back[1], back[2], caught - sum(back))
    return Simulated(survey._asdict(), {"N": population})


def settings_like(survey: TagSurvey, solver: TagSolver, population: int) -> Arguments:
    marked, loss = survey.single + survey.double, solver.joint.parameters["loss"].guess
    double_share = min(survey.double / marked, 1 - 1e-12)
    return {"marked": marked, "double_share": double_share, "caught": sum(survey.recovered), "loss": loss}


class TagLoss(Model):
    """A Petersen estimate that allows for lost tags, whose chance `loss` is measured by tagging some fish twice.

    Fish are released with one tag or two, and a later sample is sorted by the tags that are left.

    Parameters
    ----------
    single : int
        The fish released with one tag, which is 0 if all had two.
    double : int
        The fish released with two tags, which must be at least 1.
    back_single : int
        The single-tagged fish that were recovered with their tag.
    back_one : int
        The double-tagged fish that were recovered with one tag.
    back_both : int
        The double-tagged fish that were recovered with both tags.
    untagged : int
        The fish recovered with no tag, including any that had lost all of theirs.
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", and uniform on "loss".

    Examples
    --------
    >>> import recapture as rc
    >>> kokanee = rc.TagLoss(2807, 491, back_single=218, back_one=24, back_both=35, untagged=11167)
    >>> round(kokanee.fit()["loss", "mle"].value, 2)
    0.27
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.TAG_LOSS,
        solver=make_solver,
        closed_forms=nuisance_rows,
        tests=tests,
        cautions=cautions,
        simulator=Simulator(
            SETTINGS,
            simulate,
            settings_like,
            departures={UNEQUAL_ANIMALS: "low", MARKS_LOST: "high", TRAP_RESPONSE: "low"},
            largest_sample=lambda survey: max(survey.single + survey.double, sum(survey.recovered)),
        ),
    )

    def __init__(
        self,
        single: int,
        double: int,
        back_single: int,
        back_one: int,
        back_both: int,
        untagged: int,
        *,
        priors: GivenPriors = None,
    ) -> None:
        given = (single, double, back_single, back_one, back_both, untagged)
        survey = TagSurvey(*map(checks.count, TagSurvey._fields, given))
        if not survey.double:
            raise InputError("double is 0, so the loss of tags cannot be measured; use petersen", "double")
        once = "each fish is recovered at most once"
        checks.at_most("back_single", survey.back_single, "single", survey.single, once)
        checks.at_most("back_one + back_both", survey.back_one + survey.back_both, "double", survey.double, once)
        super().__init__(survey, survey._asdict(), priors)
