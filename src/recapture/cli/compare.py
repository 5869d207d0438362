"""The command `recapture compare`, which ranks the closed-capture family or the variants or formulas of one model."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from recapture.cli import delivery, outputs, parsing
from recapture.cli.fit import OCCASIONS, from_flags
from recapture.models.registry import MODELS, model_class
from recapture.surveys.datasets import DATASETS
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input

if TYPE_CHECKING:
    from recapture.output.comparison import Comparison, GroupComparison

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
    from recapture.models.regression.forms import asks_for_formulas
    from recapture.studies import candidate_sets, formula_sets
    from recapture.studies.comparison import compare_sets

    cls = model_class(name)
    compared = formula_sets.compared_inputs(cls)
    if cls.definition.variants is None and not compared:
        raise InputError(f"{name} has no variants; to compare closed-capture models, use recapture compare FILE")
    # A choice is what the variants vary, and a required list comes from the file.
    inputs = [each for each in cls.definition.inputs if not (each.required and each.is_list)]
    inputs = [each for each in inputs if not each.choices or each.name == "detector"]
    inputs = [each for each in inputs if each.name != "effects"] + [OCCASIONS] * needs_of(cls).takes_occasions
    about = (
        "Rank every combination of the formulas given, or else the usual variants."
        if compared
        else f"Rank every variant of {name}, group by group."
    )
    parser = parsing.Parser(f"recapture compare {name}", about)
    parser.add_argument("file", metavar="FILE", help=f"as for recapture fit {name}")
    parser.add_inputs(inputs, "data")
    parser.add_inputs(compared, "alternatives; repeat a flag for each", action="append")
    _add_outputs(parser, "rank formulas by leave-one-out cross-validation")
    parser.add_reading()
    options = parser.parse_intermixed_args(arguments)
    outputs.check(options, options.file)
    given, reading = parsing.input_values(inputs, options), parsing.reading_options(options)
    alternatives = {each.name: getattr(options, each.name) for each in compared if getattr(options, each.name)}
    has_formulas = bool(alternatives) or asks_for_formulas(given) or cls.definition.variants is None
    dataset = None if os.path.exists(options.file) else DATASETS.get(options.file)
    if dataset and (dataset.model == name or has_formulas):
        model = from_flags(name, dataset.arguments | given, {})
        found = (
            candidate_sets.listed(formula_sets.of_model(model, alternatives))
            if has_formulas
            else candidate_sets.of_variants({None: model})
        )
    elif has_formulas:
        found = candidate_sets.listed(formula_sets.of_file(cls, options.file, given | reading, alternatives))
    else:
        found = candidate_sets.of_variants(read_models(cls, options.file, given | reading))
    parsing.keep_dates([each.models[0] for each in found.groups.values()], inputs, options)
    _deliver(compare_sets(found, options.level, options.mcmc, options.seed), options)
    if not options.json:
        delivery.offer_other_readings(found.read_warnings, ["compare", name, *arguments])


def _add_outputs(parser: parsing.Parser, with_mcmc: str) -> None:
    parser.add_common()
    parser.add_argument("--mcmc", action="store_true", help=with_mcmc)
    outputs.add_flags(parser, "the models and the averages")


def _deliver(found: Comparison | GroupComparison, options: argparse.Namespace) -> None:
    from recapture.output.comparison import chart_of

    writers = outputs.writers(found, options, lambda kind, _, path: chart_of(found, kind).save(path))
    delivery.deliver(found, options.json, writers, None if options.json else found.summary(title=options.title))


def _of_closed_family(arguments: Sequence[str]) -> None:
    parser = parsing.Parser(
        "recapture compare",
        "Fit the closed-capture family to capture histories, group by group.",
        "To rank the variants of one model, name it first:\n  recapture compare jolly-seber FILE\n"
        "  recapture compare lists FILE\n  recapture compare cjs FILE --survival '~ 1' --survival '~ sex' --capture '~ "
        "time'",
    )
    parser.add_argument("files", nargs="*", metavar="FILE", help="capture histories in any layout")
    parser.add_inputs(_INPUTS, "data")
    _add_outputs(parser, "add leave-one-animal-out cross-validation")
    parser.add_reading()
    options = parser.parse_intermixed_args(arguments)
    given = parsing.input_values(_INPUTS, options)
    if len(options.files) > 1:
        raise InputError("fit statistics compare only fits to the same data; give one file")
    outputs.check(options, next(iter(options.files), None))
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
    _deliver(compare_sets(found, options.level, options.mcmc, options.seed), options)
    if not options.json:
        delivery.offer_other_readings(found.read_warnings, ["compare", *arguments])
