"""The distributions of mark-recapture that PyMC lacks, and a step method for counts. Importing this imports PyMC."""

from recapture.inference.sampling.count_slice import CountSlice
from recapture.inference.sampling.prior_variables import Count, Scale
from recapture.likelihoods.distributions.abundance import RemovalCounts
from recapture.likelihoods.distributions.histories import CaptureHistory
from recapture.likelihoods.distributions.multinomials import CaptureFrequencies, FirstCaptures, Trellis
from recapture.likelihoods.distributions.sightings import Occupancy, Resighted
from recapture.likelihoods.distributions.spatial import SpatialHistory
from recapture.likelihoods.distributions.unequal import (
    PoissonLogNormal,
    SeenPoissonLogNormal,
    SightingHistory,
    TotalSightings,
)

__all__ = [
    "CaptureFrequencies",
    "CaptureHistory",
    "Count",
    "CountSlice",
    "FirstCaptures",
    "Occupancy",
    "PoissonLogNormal",
    "RemovalCounts",
    "Resighted",
    "Scale",
    "SeenPoissonLogNormal",
    "SightingHistory",
    "SpatialHistory",
    "TotalSightings",
    "Trellis",
]
