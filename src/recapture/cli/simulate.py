"""The command `recapture simulate`, and the flags that it shares with `recapture design`."""

import argparse
from collections.abc import Callable, Sequence
from typing import NamedTuple

from recapture.cli import delivery, parsing
from recapture.models.registry import MODELS, model_class
from recapture.surveys.inputs import Input, setting

_VIOLATIONS = (
    Input("sightability_cv", "positive", "coefficient of variation of sightability among animals"),
    Input("marked_visibility", "positive", "how many times as sightable a marked animal is"),
    Input("presence", "share", "chance of being on the area on an occasion"),
)


class StudyCommand(NamedTuple):
    """The model that a study names, the parser of its flags, and the inputs among those flags."""

    model: str
    parser: parsing.Parser
    inputs: list[Input]


def study_parser(command: str, about: str, arguments: Sequence[str], runs: int) -> StudyCommand:
    """Read the model's name from the arguments, and make the parser for simulating it. `runs` is --runs's default."""
    name = parsing.leading_name(command, about, arguments, MODELS)
    parser = parsing.Parser(f"recapture {command} {name}", about)
    parser.add_argument("--population", required=True, metavar="N", help="the true population")
    run_options = [
        setting("runs", "count", "simulated surveys", runs),
        Input("jobs", "count", "workers (default: one a core)"),
    ]
    parser.add_inputs(run_options, "simulation")
    design = model_class(name).definition.simulating().settings
    parser.add_inputs(design, "design")
    parser.add_inputs(_VIOLATIONS, "to break the assumptions")
    parser.add_common()
    return StudyCommand(name, parser, [*run_options, *design, *_VIOLATIONS])


def study_settings(inputs: Sequence[Input], options: argparse.Namespace) -> dict[str, object]:
    """Return the keyword arguments for `simulate` or `design`. By default, the command line uses every core."""
    return {"jobs": -1, "seed": options.seed, "level": options.level} | parsing.input_values(inputs, options)


def run(arguments: Sequence[str]) -> None:
    name, parser, inputs = study_parser("simulate", "Survey a known population many times.", arguments, 1000)
    parser.add_priors()
    parser.add_argument("--mcmc", action="store_true", help="also sample each survey's posterior, which is slow")
    options = parser.parse_args(arguments[1:])
    from recapture.studies.simulation import simulate

    priors = parsing.pairs("--prior", options.prior)
    run_study: Callable[..., delivery.Printable] = simulate  # it checks the user's settings itself
    study = run_study(name, options.population, mcmc=options.mcmc, priors=priors, **study_settings(inputs, options))
    delivery.deliver(study, options.json)
