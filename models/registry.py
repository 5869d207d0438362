"""The list of models. They are named here and imported on demand, so that `--help` needs no SciPy.

A model of ours needs an entry, and an import from which editors learn its type. Any other comes through `register`.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from recapture.surveys import checks

if TYPE_CHECKING:
    from recapture.models.closed.huggins import Huggins as Huggins
    from recapture.models.closed.m0 import M0 as M0
    from recapture.models.closed.mb import Mb as Mb
    from recapture.models.closed.mh_beta import MhBeta as MhBeta
    from recapture.models.closed.mh_logit_normal import MhLogitNormal as MhLogitNormal
    from recapture.models.closed.mh_mixture import MhMixture as MhMixture
    from recapture.models.closed.mt import Mt as Mt
    from recapture.models.fisheries.removal import Removal as Removal
    from recapture.models.fisheries.stratified import Stratified as Stratified
    from recapture.models.fisheries.tag_loss import TagLoss as TagLoss
    from recapture.models.lists.lists import Lists as Lists
    from recapture.models.lists.single_list import SingleList as SingleList
    from recapture.models.model import Model
    from recapture.models.open.cjs import CJS as CJS
    from recapture.models.open.jackson_negative import JacksonNegative as JacksonNegative
    from recapture.models.open.jackson_positive import JacksonPositive as JacksonPositive
    from recapture.models.open.jolly_seber import JollySeber as JollySeber
    from recapture.models.open.robust_design import RobustDesign as RobustDesign
    from recapture.models.open.trellis import Trellis as Trellis
    from recapture.models.open.triple_catch import TripleCatch as TripleCatch
    from recapture.models.resight.arnason import Arnason as Arnason
    from recapture.models.resight.bowden import Bowden as Bowden
    from recapture.models.resight.iejhe import IEJHE as IEJHE
    from recapture.models.resight.jhe import JHE as JHE
    from recapture.models.resight.lne import LNE as LNE
    from recapture.models.resight.pne import PNE as PNE
    from recapture.models.simple.petersen import Petersen as Petersen
    from recapture.models.simple.schnabel import Schnabel as Schnabel
    from recapture.models.spatial.scr import SCR as SCR


class Entry(NamedTuple):
    """A model's `module` under `recapture.models`, the name of its class, its title and an example of its use."""

    module: str
    cls: str
    title: str
    example: str  # the arguments of `recapture fit MODEL`; FILE stands for the model's template

    @property
    def family(self) -> str:
        """The heading under which the model is listed."""
        return FAMILIES[self.module.partition(".")[0]]


# By the folder that holds their models.
FAMILIES = {
    "simple": "Batch marks in a closed population",
    "closed": "Individual marks in a closed population",
    "spatial": "Individual marks, with the places of the traps",
    "open": "A population with births and deaths",
    "resight": "Marked, and then only sighted",
    "fisheries": "Fisheries",
    "lists": "Lists of cases",
    "outside": "Registered by you, or by another package",
}
MODELS = {
    "petersen": Entry(
        "simple.petersen", "Petersen", "One marking, one sample", "--marked 100 --caught 100 --recaptured 10"
    ),
    "schnabel": Entry(
        "simple.schnabel",
        "Schnabel",
        "Several samples, marking as you go",
        "--caught 120,150,90 --recaptured 0,20,25 --returned 120,150,90",
    ),
    "jackson-negative": Entry(
        "open.jackson_negative", "JacksonNegative", "Open population: many releases, one sample", "FILE --caught 1558"
    ),
    "jackson-positive": Entry(
        "open.jackson_positive", "JacksonPositive", "Open population: one release, many samples", "FILE --marked 900"
    ),
    "trellis": Entry("open.trellis", "Trellis", "Open population with constant birth and death rates", "FILE"),
    "triple-catch": Entry("open.triple_catch", "TripleCatch", "Open population from three occasions", "FILE"),
    "cjs": Entry("open.cjs", "CJS", "Survival of marked animals", "FILE --survival time"),
    "jolly-seber": Entry(
        "open.jolly_seber",
        "JollySeber",
        "Open population",
        "FILE --survival time",
    ),
    "robust-design": Entry(
        "open.robust_design", "RobustDesign", "Open population sampled in closed sessions", "FILE --sessions 2,3"
    ),
    "jhe": Entry(
        "resight.jhe",
        "JHE",
        "Mark-resight, joint hypergeometric",
        "--marked 25 --marked-seen 12,9,14 --unmarked-seen 61,48,70",
    ),
    "iejhe": Entry("resight.iejhe", "IEJHE", "Mark-resight with movement on and off the area", "FILE"),
    "bowden": Entry(
        "resight.bowden", "Bowden", "Mark-resight with unequal sightability", "--counts 0,1,1,2,3,5,6,9 --unmarked 80"
    ),
    "arnason": Entry(
        "resight.arnason",
        "Arnason",
        "Sightings when the number of marks is unknown",
        "--sightings 107 --marked-sightings 7 --distinct 3 --released 56",
    ),
    "lne": Entry("resight.lne", "LNE", "Mark-resight, logit-normal", "FILE"),
    "pne": Entry("resight.pne", "PNE", "Mark-resight, Poisson log-normal", "--counts 1,1,2,3,5,5,6,7,9 --unmarked 80"),
    "m0": Entry("closed.m0", "M0", "Closed captures, equal catchability", "--frequencies 25,22,13,5,1,2 --occasions 6"),
    "mt": Entry("closed.mt", "Mt", "Closed captures, varying by occasion", "FILE"),
    "mb": Entry("closed.mb", "Mb", "Closed captures with a trap response", "FILE"),
    "mh-beta": Entry(
        "closed.mh_beta",
        "MhBeta",
        "Closed captures, beta heterogeneity",
        "--frequencies 43,16,8,6,0,2,1 --occasions 18",
    ),
    "mh-mixture": Entry("closed.mh_mixture", "MhMixture", "Closed captures, two classes of animal", "FILE"),
    "mh-logit-normal": Entry(
        "closed.mh_logit_normal", "MhLogitNormal", "Closed captures, logit-normal heterogeneity", "FILE"
    ),
    "huggins": Entry("closed.huggins", "Huggins", "Closed captures with covariates", "FILE --effects behaviour,sex"),
    "scr": Entry("spatial.scr", "SCR", "Spatial capture-recapture", "FILE --detector proximity"),
    "removal": Entry("fisheries.removal", "Removal", "Removal passes", "--catches 180,115,94,84"),
    "stratified": Entry("fisheries.stratified", "Stratified", "Releases and recoveries in strata", "FILE"),
    "tag-loss": Entry(
        "fisheries.tag_loss",
        "TagLoss",
        "One marking, with double tags to measure their loss",
        "--single 280 --double 150 --back-single 22 --back-one 7 --back-both 9 --untagged 400",
    ),
    "lists": Entry("lists.lists", "Lists", "Overlapping lists, log-linear", "FILE --interactions clinic:laboratory"),
    "single-list": Entry(
        "lists.single_list", "SingleList", "One list, on which a case may recur", "--frequencies 164,58,15,3"
    ),
}


OUTSIDE: dict[str, type[Model]] = {}  # the classes of the models that came through `register`


@cache
def load_plugins() -> None:
    """Import each installed module that is an entry point in the group `recapture.models`, so that it registers.

    The search takes time, so it is made only for a name that is not yet known, or for a list of them all.
    """
    from importlib.metadata import entry_points

    for plugin in entry_points(group="recapture.models"):
        try:
            plugin.load()
        except Exception as error:  # another package's fault must not stop our own models
            warnings.warn(f"the models of {plugin.value} could not be loaded: {error!r}", stacklevel=2)


def model_class(name: str) -> type[Model]:
    """Import and return the class of the model with this name, such as "jolly-seber"."""
    if not (isinstance(name, str) and name in MODELS):
        load_plugins()
    entry = MODELS[checks.choice("model", name, MODELS)]
    return OUTSIDE.get(name) or getattr(import_module(f"recapture.models.{entry.module}"), entry.cls)


def make_model(name: str, arguments: Mapping[str, object]) -> Model:
    make: Callable[..., Model] = model_class(name)
    return make(**arguments)
