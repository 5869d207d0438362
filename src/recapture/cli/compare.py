"""The command `recapture compare`, which ranks the closed-capture family or the variants of one model."""

import os
from collections.abc import Sequence
from typing import cast

from recapture.cli import delivery, parsing
from recapture.cli.fit import OCCASIONS
from recapture.models.registry import MODELS, make_model, model_class
from recapture.surveys.datasets import DATASETS
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input

_INPUTS = (
    Input("frequencies", "counts", "in place of FILE: animals caught once, twice, ..."),
    Input("occasions", "count", "capture occasions"),
    Input("effects", "names", "add a Huggins model with these effects"),
)


def run(arguments: Sequence[str]) -> None:
    """Compare a model's variants if the first argument names a model and no file, or else the closed-capture family."""
    if arguments and arguments[0] in MODELS and not os.path.exists(arguments[0]):
        _of_variants(arguments[0], arguments[1:])
    else:
        _of_closed_family(arguments)


def _of_variants(name: str, arguments: Sequence[str]) -> None:
    from recapture.models.model import needs_of, read_models
    from recapture.studies import candidate_sets
    from recapture.studies.comparison import compare_sets

    cls = model_class(name)
    if cls.definition.variants is None:
        raise InputError(f"{name} has no variants; to compare closed-capture models, use recapture compare FILE")
    # A choice is what the variants vary, and a required list comes from the file.
    inputs = [each for each in cls.definition.inputs if not each.choices and not (each.required and each.is_list)]
    inputs += [OCCASIONS] * needs_of(cls).takes_occasions
    parser = parsing.Parser(f"recapture compare {name}", f"Rank every variant of {name}, group by group.")
    parser.add_argument("file", metavar="FILE", help=f"as for recapture fit {name}")
    parser.add_inputs(inputs, "data")
    parser.add_common()
    parser.add_reading()
    options = parser.parse_intermixed_args(arguments)
    given = parsing.input_values(inputs, options)
    if options.file in DATASETS and DATASETS[options.file].model == name and not os.path.exists(options.file):
        found = candidate_sets.of_variants({None: make_model(name, DATASETS[options.file].arguments | given)})
    else:
        found = candidate_sets.of_variants(read_models(cls, options.file, given | parsing.reading_options(options)))
    delivery.deliver(compare_sets(found, options.level, False, None), options.json)
    if not options.json:
        delivery.offer_other_readings(found.read_warnings, ["compare", name, *arguments])


def _of_closed_family(arguments: Sequence[str]) -> None:
    parser = parsing.Parser(
        "recapture compare",
        "Fit the closed-capture family to capture histories, group by group.",
        "To rank the variants of one model, name it first:\n  recapture compare jolly-seber FILE\n"
        "  recapture compare lists FILE",
    )
    parser.add_argument("files", nargs="*", metavar="FILE", help="capture histories in any layout")
    parser.add_inputs(_INPUTS, "data")
    parser.add_common()
    parser.add_argument("--mcmc", action="store_true", help="add leave-one-animal-out cross-validation")
    parser.add_reading()
    options = parser.parse_intermixed_args(arguments)
    given = parsing.input_values(_INPUTS, options)
    if len(options.files) > 1:
        raise InputError("fit statistics compare only fits to the same data; give one file")
    file_alone = options.files and "frequencies" not in given
    frequencies_alone = "frequencies" in given and not options.files and "effects" not in given
    if not (file_alone or frequencies_alone):
        raise InputError("give a FILE of capture histories, or --frequencies with --occasions alone")
    from recapture.studies import candidate_sets
    from recapture.studies.comparison import compare_sets

    if options.files:
        effects = cast(Sequence[str], given.pop("effects", ()))
        reading = given | parsing.reading_options(options)
        found = candidate_sets.of_file(options.files[0], effects, reading, with_covariates=True)
    else:
        found = candidate_sets.CandidateSets({None: candidate_sets.frequency_family(given)})
    delivery.deliver(compare_sets(found, options.level, options.mcmc, options.seed), options.json)
    if not options.json:
        delivery.offer_other_readings(found.read_warnings, ["compare", *arguments])
