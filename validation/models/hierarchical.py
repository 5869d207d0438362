"""Evidence for `hierarchical`."""

from collections.abc import Iterator, Mapping

from scipy import special

from recapture.inference.results import Json
from recapture.models.closed.m0 import M0
from recapture.models.fisheries.removal import Removal
from recapture.models.model import Model
from recapture.models.simple.petersen import Petersen
from recapture.studies.groups import Groups
from recapture.validation import claims, programmes
from recapture.validation.evidence import CalibrationDesign, Evidence, Example
from recapture.validation.maximum import Values

_AWAY_FROM_ZERO = {"sigma": "lognormal(0.5, 0.3)"}  # the witness cannot enter the funnel at a small sigma


def _named(values: Values) -> Values:
    """Return the ratio of the two groups' sizes, and the p whose logit is `mu`."""
    N = values["N"]
    return {"N_ratio[2 / 1]": N[:, 1] / N[:, 0], "p": special.expit(values["mu"])}


def examples() -> Iterator[Example]:
    pairs: dict[str, tuple[Model, Model]] = {
        "removal": (Removal([60, 25, 9]), Removal([30, 14, 5, 3])),
        "petersen": (Petersen(60, 50, 9), Petersen(90, 41, 15)),
        "m0": (M0(frequencies=[25, 22, 13], occasions=5), M0(frequencies=[15, 5, 1], occasions=4)),
    }
    for label, pair in pairs.items():
        pooled = Groups(dict(zip("12", pair)), hierarchical=True, priors=_AWAY_FROM_ZERO)
        priors = {"mu": "normal(0, 2)", **_AWAY_FROM_ZERO}
        yield Example(
            label, pooled, quantities=_named, has_power_tail=False, headline=("N_total", "mcmc"), priors=priors
        )


def calibration_model(drawn: Mapping[str, Json]) -> Groups:
    sites = {str(i): Removal(catches) for i, catches in enumerate(drawn["catches"])}
    priors = {"N": (30, 90), "mu": "normal(-0.3, 0.4)", "sigma": "normal(0, 0.5)"}
    return Groups(sites, hierarchical=True, priors=priors)


EVIDENCE = Evidence(
    "hierarchical",
    examples,
    designs=(),
    calibration=CalibrationDesign(calibration_model, {"catches": [[9, 5, 2]] * 4}),
    studies=(programmes.against_direct_sums,),
    long_studies=(claims.pooling, *programmes.LONG_STUDIES),
)
