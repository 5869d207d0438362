"""The command `recapture fit`, which fits a model to counts, a file or a data set."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from functools import partial
from inspect import Parameter, signature
from typing import TYPE_CHECKING

from recapture.cli import delivery, outputs, parsing
from recapture.models.registry import MODELS, make_model, model_class
from recapture.surveys import checks
from recapture.surveys.datasets import DATASETS
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input, flag, setting

if TYPE_CHECKING:
    from recapture.inference.results import Json
    from recapture.models.model import Model
    from recapture.studies.groups import Groups

OCCASIONS = Input("occasions", "count", "occasions or passes made, if FILE leaves some out", required=False)
_OF_SITES = (
    setting("abundance", "text", "a formula for the mean N of the groups, such as '~ year + (1 | site)'", None),
    setting("capture", "text", "a formula for their capture, such as '~ depth + I(pass > 1)'", None),
    setting("distribution", "text", "of each N about that mean: negative-binomial (default) or poisson", None),
    setting("totals", "names", "the columns by which there are subtotals, such as year", None),
    setting("site_data", "file", "more covariates of the groups, and any sites to predict", None),
)


def _parser(name: str, inputs: Sequence[Input], of_sites: Sequence[Input]) -> parsing.Parser:
    parser = parsing.Parser(
        f"recapture fit {name}", f"{MODELS[name].title}.", f"example:\n  recapture fit {name} {MODELS[name].example}"
    )
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="text, a workbook, MARK .inp, - for standard input, or a data set"
    )
    parser.add_inputs(inputs, "data, as flags or as columns of FILE")
    if of_sites:
        parser.add_inputs(of_sites, "for many sites and years under one model")
    parser.add_common()
    parser.add_priors()
    parser.add_argument(
        "--mcmc", action="store_true", help="also sample with PyMC, and check the fit against replicates"
    )
    parser.add_argument("--draws", help="a chain (default: as many as the checks need)")
    parser.add_argument(
        "--hierarchical",
        action="store_true",
        help="partly pool detection across groups, or across the weeks of stratified",
    )
    parser.add_argument("--ratio", metavar="A,B", help="the two groups whose sizes are divided")
    parser.add_argument(
        "--what-if",
        nargs="?",
        const="",
        action="append",
        metavar="NAME=SIZE",
        help="simulate what mild departures from the assumptions would do to N; marks-lost=0.07 sets the size of one",
    )
    parser.add_argument(
        "--jobs", help="workers for the separate fits of groups (-1 for one a core), and for --what-if (default -1)"
    )
    parser.add_argument("--all-methods", action="store_true", help="print every row, however long the table")
    outputs.add_flags(parser, "every estimate")
    parser.add_argument("--save", metavar="FILE.nc", help="write NetCDF, for ArviZ and recapture.load")
    parser.add_reading(inputs)
    return parser


def run(arguments: Sequence[str]) -> None:
    about = f"Estimate N. In place of MODEL you may name a data set: {', '.join(DATASETS)}."
    name = parsing.leading_name("fit", about, arguments, [*MODELS, *DATASETS], parsing.examples())
    dataset = None  # the name of a data set, if one stands for the model or for the file
    if name in DATASETS:
        dataset, name = name, DATASETS[name].model
    from recapture.models.model import needs_of
    from recapture.models.result import write_plot

    cls = model_class(name)
    inputs = list(cls.definition.inputs)
    if needs_of(cls).takes_occasions and "occasions" not in signature(cls).parameters:
        inputs.append(OCCASIONS)
    of_sites = _OF_SITES if cls.definition.across_sites else ()
    options = _parser(name, inputs, of_sites).parse_intermixed_args(arguments[1:])
    sizes = _departure_sizes(options)
    if dataset and options.file:
        raise InputError(
            f"{dataset} is a data set; to fit {options.file}, name its model: recapture fit {name} {options.file}"
        )
    if options.file in DATASETS and not os.path.exists(options.file):
        dataset, options.file = options.file, None
    outputs.check(options, options.file)
    given, shared = (parsing.input_values(each, options) for each in (inputs, of_sites))
    if dataset:
        given = DATASETS[dataset].arguments | given
    if options.draws and not (
        options.mcmc or options.hierarchical or shared or any("~" in str(each) for each in given.values())
    ):
        raise InputError("--draws needs --mcmc")
    if options.hierarchical and "hierarchical" in signature(cls).parameters:  # it pools within one survey
        given["hierarchical"], options.hierarchical = True, False
    model = _model(name, given, shared, options)
    parsing.keep_dates(getattr(model, "models", {None: model}).values(), inputs, options)
    jobs = checks.jobs(options.jobs)
    jobs_option = {"jobs": jobs} if "jobs" in signature(model.fit).parameters else {}
    if sizes:
        from recapture.studies.what_if import sizes_for

        sizes_for(model, sizes)  # a mistake in them should not wait for the fit
    result = model.fit(options.level, mcmc=options.mcmc, seed=options.seed, draws=options.draws, **jobs_option)
    if options.what_if:
        result = result.what_if(sizes, seed=options.seed, jobs=jobs or -1)
    page = None if options.json else result.summary(title=options.title, all_methods=options.all_methods)
    delivery.deliver(result, options.json, outputs.writers(result, options, partial(write_plot, result)), page)
    if not options.json:
        delivery.offer_other_readings(model.read_warnings, ["fit", *arguments])


def _departure_sizes(options: argparse.Namespace) -> dict[str, Json]:
    """Return the sizes given to --what-if, by departure. A departure that is named without a size has None.

    What follows that flag may be the FILE instead, and is then moved to `options.file`.
    """
    sizes: dict[str, Json] = {}
    for given in filter(None, options.what_if or ()):
        if options.file is None and (given in ("-", *DATASETS) or os.path.exists(given)):
            options.file = given
            continue
        for each in given.split(","):
            if each.strip().isdigit():
                raise InputError(f"in --what-if {given}, a comma parts two departures; write decimals as in 0.07")
            name, _, size = each.partition("=")
            sizes[name.strip()] = size.strip() or None
    return sizes


def _model(name: str, given: dict[str, Json], shared: dict[str, Json], options: argparse.Namespace) -> Model | Groups:
    """Make the model from the flags and any FILE. Several groups give a `Groups`, with what is `shared`."""
    priors, reading = parsing.pairs("--prior", options.prior), parsing.reading_options(options, given)
    if options.file is None:
        if set(reading) - {"dates"} or options.hierarchical or options.ratio or shared:
            raise InputError("the options for reading and for groups need a FILE")
        return from_flags(name, given, priors)
    from recapture.models.model import read_models

    cls, arguments = model_class(name), {**given, **reading, "priors": priors}
    ratio = options.ratio and [label.strip() for label in options.ratio.split(",")]
    found = {} if options.hierarchical or shared else read_models(cls, options.file, arguments)
    if None in found and not ratio:
        return found[None]
    from recapture.studies.groups import Groups, labelled

    if found:
        return Groups(labelled(found), ratio=ratio)
    return Groups.read(cls, options.file, hierarchical=options.hierarchical, ratio=ratio, **shared, **arguments)


def from_flags(name: str, given: dict[str, object], priors: dict[str, str]) -> Model:
    """Make a model without a file, and refuse any argument that is missing or that it does not take."""
    cls = model_class(name)
    accepted, inputs = signature(cls).parameters, cls.definition.inputs
    needed = [argument for argument, each in accepted.items() if each.default is Parameter.empty]
    if {"histories", "detections"} & set(needed) or any(
        each.kind == "matrix" and each.name not in given for each in inputs
    ):
        raise InputError(f"{name} needs a FILE; `recapture template {name}` writes one to start from")
    if foreign := [argument for argument in given if argument not in accepted]:
        raise InputError(f"{name} does not take {foreign[0]} with these data")
    if not given:
        needed = [each.name for each in inputs if each.required]
    if missing := [argument for argument in needed if argument not in given]:
        raise InputError(f"{name} needs {', '.join(map(flag, missing))}, or a FILE with those columns")
    return make_model(name, {**given, "priors": priors})
