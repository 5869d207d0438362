"""The trend of a programme: the slope of the log of abundance against the year."""

from typing import NamedTuple, Self

import numpy as np

from recapture.inference.regression.predictor import Predictor, Unknowns
from recapture.inference.summaries import MEAN_GROWTH
from recapture.likelihoods.arrays import Array
from recapture.studies.programme.sites import SiteTable
from recapture.surveys.formulas.variables import level_text

_MOST_LEVELS = 30


class Trend(NamedTuple):
    """The least-squares slope as a weighted sum of the `coefficients`, of the random `effects`, and an `offset`.

    The line goes through the mean linear predictor of each year, with every site in every year and its other covariates
    as they are. So it is the coefficient of a year that enters linearly, and does not depend on where one surveyed
    when.
    """

    coefficients: np.ndarray
    effects: list[np.ndarray]
    offset: float

    @classmethod
    def of(cls, predictor: Predictor, sites: SiteTable, only: tuple[str, object] | None = None) -> Self:
        """Return the trend of all the sites, or `only` of those at which one variable has one value."""
        along = next(each for name, each in sites.years.items() if name in predictor.names)
        years, example = np.unique(along, return_index=True)
        others, share, _ = predictor.table.combinations([name for name in predictor.names if name not in sites.years])
        share = share * (others[only[0]] == only[1]) if only else share
        frame = {name: np.tile(each, len(years)) for name, each in others.items()}
        frame |= {name: np.repeat(sites.covariates[name][example], len(share)) for name in sites.years}
        rows = len(years) * len(share)
        weights = np.outer((years - years.mean()) / years.var() / len(years), share / share.sum()).ravel()
        effects = [
            np.bincount(each.places(frame) + 1, weights, len(each.labels) + 1)[1:]
            if set(each.term.by) <= set(sites.years)
            else np.zeros(len(each.labels))
            for each in predictor.random
        ]
        design = predictor.design
        return cls(weights @ design.matrix(frame, rows), effects, float(weights @ design.offset(frame, rows)))

    def slope(self, unknowns: Unknowns) -> Array:
        parts = zip([unknowns.coefficients, *unknowns.effects], [self.coefficients, *self.effects])
        return sum(((values * weights).sum() for values, weights in parts if weights.any()), np.float64(self.offset))


def trends_of(predictor: Predictor, sites: SiteTable) -> dict[str, Trend]:
    """Return the trends by the names of their rows: that of all, and one for each level of a factor that has its own.

    There are none unless the year is in a fixed term or a walk, since any other effect has no slope by design.
    """
    years, formula, table = set(sites.years), predictor.formula, predictor.table
    walks = [each.by[0] for each in formula.random if each.is_walk]
    if years.isdisjoint([*formula._replace(random=()).names, *walks]):
        return {}
    found = {MEAN_GROWTH: Trend.of(predictor, sites)}
    with_year = [term for term in predictor.design.terms if years.intersection(term.names)]
    for name in dict.fromkeys(name for term in with_year for name in term.names):
        levels = table.combinations([name]).frame[name].tolist()
        for level in levels if name not in years and len(levels) <= _MOST_LEVELS else ():
            found[f"{MEAN_GROWTH}[{name}={level_text(level)}]"] = Trend.of(predictor, sites, (name, level))
    return found
