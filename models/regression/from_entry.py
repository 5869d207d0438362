"""Jolly-Seber with formulas, by occasions or by sessions, with entry as shares or from Pradel's growth."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from recapture.inference.regression.contract import Reported, RowLabel
from recapture.inference.regression.predictor import LOG, Modelled
from recapture.inference.statement import PriorMaker, numbered
from recapture.inference.summaries import MEAN_GROWTH
from recapture.likelihoods import histories
from recapture.likelihoods.arrays import Array, exp, joined, linear_recurrence, log
from recapture.likelihoods.histories import FromEntry, Rates
from recapture.models.regression import sizes
from recapture.models.regression.survey import CAPTURE, FormulaSurvey
from recapture.models.regression.variables import Slot

ENTRY, GROWTH, RECRUITMENT = "entry", "growth", "recruitment"
_USUAL_RECRUITMENT, _USUAL_LOG_GROWTH = 0.4, 0.5  # over the mean gap: the centre of one prior, and the SD of the other


class EntrySurvey(FormulaSurvey):
    """The formulas "survival", "capture", and one of "entry", "growth" and "recruitment".

    Each group has its own N in the likelihood if the formula is of entry, and the animals of a group are alike in their
    covariates. Otherwise the likelihood is given capture, and N is the sum of 1/P over the animals seen.
    """

    process: FromEntry

    def process_of(self, has_animal_effect: bool) -> FromEntry:
        return FromEntry(self.data.lengths, has_animal_effect)

    def slot(self, name: str) -> Slot:
        gap = self.data.table.gaps.mean()
        instead = "add --emigration none, which takes" if self.data.has_sessions else "fit cjs, which takes"
        refusal = (
            f"is undefined before an animal's first capture, which this model explains too; {instead} that as given"
        )
        parameters = {
            "survival": self.survival_parameter(),
            "capture": CAPTURE,
            ENTRY: Modelled(ENTRY, "entry_odds", LOG, centre=-1.0),
            GROWTH: Modelled(GROWTH, GROWTH, LOG, spread=_USUAL_LOG_GROWTH / gap),
            RECRUITMENT: Modelled(RECRUITMENT, RECRUITMENT, LOG, centre=float(np.log(_USUAL_RECRUITMENT / gap))),
        }
        return Slot(
            parameters[name], "occasion" if name == "capture" else "later" if name == ENTRY else "gap", refusal=refusal
        )

    @cached_property
    def _one_of_each_group(self) -> np.ndarray:
        return np.unique(self.units.group, return_index=True)[1]

    @cached_property
    def seen(self) -> np.ndarray | None:  # type: ignore[override]
        """The animals caught in each group if N is a parameter of the likelihood, or None if it is a sum of 1/P."""
        example = self._one_of_each_group[self.units.group]
        are_alike = all((values == values[example]).all() for values in self.units.covariates.values())
        return np.bincount(self.units.group, self.units.animals) if are_alike and ENTRY in self.formulas else None

    @property
    def method(self) -> str:  # type: ignore[override]
        return "conditional-mle" if self.seen is None else "mle"

    @cached_property
    def _is_measured(self) -> np.ndarray:
        """Whether each part's population can be told at each sample. A group that joins late has no marks at first."""
        found = sizes.was_sampled(sizes.by_part(self.data, self.units, self.units.caught)[:-1])
        if self.is_by_time("capture"):
            found[:, 1:] &= found.cumsum(axis=1)[:, :-1] > 0
        return found

    @cached_property
    def _estimable_samples(self) -> list[int]:
        """The samples that caught something in every group, less any at an end whose p is confounded."""
        lengths, is_p_free = self.data.lengths, self.is_by_time("capture")
        first = is_p_free and lengths[0] == 1 and any(map(self.is_by_time, (ENTRY, GROWTH, RECRUITMENT)))
        last = is_p_free and lengths[-1] == 1 and self.is_by_time("survival")
        return [t for t in range(first, len(lengths) - last) if self.is_fully_sampled[t] and self._is_measured[-1, t]]

    @property
    def main(self) -> str:
        if ENTRY not in self.formulas:
            return GROWTH if GROWTH in self.formulas and not self.predictors[GROWTH].names else MEAN_GROWTH
        if self.is_by_time("capture") and self.is_by_time(ENTRY) and self._estimable_samples[:1] not in ([0], []):
            return f"N[{self._estimable_samples[(len(self._estimable_samples) - 1) // 2] + 1}]"
        return "N_total" if self.data.groups else "N"

    def rates_from(self, values: Mapping[str, Array]) -> Rates:
        rates, table = super().rates_from(values), self.data.table
        if ENTRY in values:
            return rates._replace(entry=histories.entry_by_odds(values[ENTRY]))
        # Growth acts on the animals that a sample leaves: all but those it caught and, by their group's share, lost.
        lost, caught = (sizes.by_part(self.data, self.units, each) for each in (self.units.lost, self.units.caught))
        share_lost = (lost / np.maximum(caught, 1))[self.units.group if self.data.groups else [0], None, :-1]
        kept = 1 - self.process.chances(rates).caught[..., :-1] * share_lost if share_lost.any() else 1.0
        return rates._replace(entry=histories.entry_by_growth(self._growth(values) ** table.gaps, rates.survival, kept))

    def _growth(self, values: Mapping[str, Array]) -> Array:
        return values[GROWTH] if GROWTH in values else values["survival"] + values[RECRUITMENT]

    @property
    def _ends(self) -> sizes.Ends | None:
        whole = None if ENTRY in self.formulas else (0, self.data.samples - 1)
        return sizes.ends_among(self._estimable_samples) or whole

    def derived(self) -> Iterator[Reported]:
        data, totals, is_sum = self.data, sizes.total_labels(self.data, self.units), self.seen is None
        if is_sum:
            yield Reported("expected_N", totals, "size", "N_variance")
        else:
            yield from [Reported("N_total", totals[-1:], "size")] * bool(data.groups)
            yield Reported("N", totals[: len(data.groups) or 1], "size")
        for stem, name, times in (("N", "population", data.samples), ("recruits", "recruits", data.samples - 1)):
            has_row = self._is_measured if stem == "N" else self._is_measured[:, :-1] & self._is_measured[:, 1:]
            labels = sizes.series_labels(stem, data, np.zeros(times), has_row)
            yield Reported(f"expected_{name}", labels, "size", f"{name}_variance" if is_sum else None)
        if self._ends:
            yield Reported(MEAN_GROWTH, [RowLabel(MEAN_GROWTH)], "positive")

    def add_derived(self, prior: PriorMaker, values: Mapping[str, Array], rates: Rates) -> None:
        """Add N, and the animals expected to be present at each sample and to join between samples."""
        import pymc as pm

        data, units, samples = self.data, self.units, self.data.samples
        pm.modelcontext(None).add_coord("gap", numbered(samples - 1))
        is_seen = self.chance_seen(rates)
        if self.seen is None:
            stands_for, variance = units.animals / is_seen, units.animals * (1 - is_seen) / is_seen**2
            sizes.add_by_part("expected_N", data, units, stands_for)
            sizes.add_by_part("N_variance", data, units, variance)
        else:
            stands_for = self._add_counts(prior, is_seen)[units.group] * units.animals / self.seen[units.group]

        present, entering = (self.process.averaged(each) for each in (self.presence(rates), rates.entry[..., 1:]))
        population = stands_for[:, None] * present
        if units.lost[:, :-1].any():  # the animals lost on capture would otherwise have lived on
            survival = self.process.averaged(rates.survival)
            lost = joined(np.zeros((len(units.lost), 1)), units.lost[:, :-1] * survival)
            population = population - linear_recurrence(lost, survival, samples)
        population = sizes.add_by_part("expected_population", data, units, population, data.sample_word)
        sizes.add_by_part("expected_recruits", data, units, stands_for[:, None] * entering, "gap")
        if self.seen is None:
            sizes.add_by_part("population_variance", data, units, variance[:, None] * present**2, data.sample_word)
            sizes.add_by_part("recruits_variance", data, units, variance[:, None] * entering**2, "gap")
        if self._ends and ENTRY in self.formulas:
            sizes.add_growth(data, population, self._ends)
        elif self._ends:
            pm.Deterministic(MEAN_GROWTH, self.mean_growth(values))

    def chance_seen(self, rates: Rates) -> Array:
        """Return each unit's chance of being caught at all, shape (units,)."""
        return self.process.averaged(self.process.first_captures(rates).sum(axis=-1)) * np.ones(len(self.units.animals))

    def presence(self, rates: Rates) -> Array:
        """Return the chance of being present at each sample, were none lost, shape (units, nodes, samples)."""
        return linear_recurrence(rates.entry, rates.survival, self.data.samples)

    def mean_growth(self, values: Mapping[str, Array]) -> Array:
        """Return the geometric mean of Pradel's growth, over the animals seen and the time between the `_ends`."""
        assert self._ends
        within = slice(*self._ends)
        weights = np.outer(self.units.animals, self.data.table.gaps[within])
        return exp((self.process.averaged(log(self._growth(values)))[:, within] * weights).sum() / weights.sum())

    def _add_counts(self, prior: PriorMaker, is_seen: Array) -> Array:
        """Add each group's N, of which the animals seen are a binomial sample, and return those, shape (groups,)."""
        import pymc as pm

        assert self.seen is not None
        dims, own = ("group", slice(None)) if self.data.groups else (None, 0)
        if dims:
            pm.modelcontext(None).add_coord(dims, self.data.groups)
        N = prior.starting(N=2 * self.seen[own]).count("N", dims=dims)
        pm.Binomial(
            "animals", N, is_seen[self._one_of_each_group][own], observed=self.seen[own].astype(np.int64), dims=dims
        )
        if dims:
            pm.Deterministic("N_total", N.sum())
        return N if dims else N[None]
