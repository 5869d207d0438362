"""Witnesses for the rows of the models with formulas, worked out from `StatePaths` by the manual's definitions."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from recapture.validation import point_rows, present_rows, ranges, textbook
from recapture.validation.evidence import Known
from recapture.validation.maximum import Maximum, Values, Vectorised
from recapture.validation.ranges import Range
from recapture.validation.state_paths import ANIMAL, TERMS, Cell, StatePaths

_SUM = "Horvitz and Thompson's sum, from an independent likelihood"
_FITTED_AS = {"capture": "p", "entry": "entry_odds"}
_STARTS = {"survival": 1.0, "leave": -1.0, "stay_away": -1.0, "entry": -0.5, "recruitment": -1.5}
_LEVELS = {"sex": ("F", "M"), "flood": (0, 1), "new": (0, 1), "previous": (0, 1), "behaviour": (0, 1)}


def has_count(paths: StatePaths) -> bool:
    """Say whether N is a parameter of the likelihood, as it is with entry if the animals are alike."""
    return "entry" in paths.terms and not any(paths.has(name, "sex", "size") for name in paths.terms)


def parameters(paths: StatePaths) -> dict[str, Range]:
    found = {"N": ranges.size(paths.animals.sum())} if has_count(paths) else {}
    for name in paths.terms:
        found[f"{name}_coefficients"] = Range([_STARTS.get(name, 0.0), *[0.0] * len(paths.fixed_terms(name))])
        found |= {f"{name}_sd_animal": ranges.sd(0.7)} if paths.has(name, ANIMAL) else {}
    return found


def log_likelihood(paths: StatePaths, is_conditional: bool = False) -> Vectorised:
    """Return the log-likelihood. With N in it, the conditional one lacks the binomial term at the rate seen / N."""
    seen = paths.animals.sum()

    def binomial(N: np.ndarray, chance: np.ndarray) -> np.ndarray:
        return textbook.log_choose(N, seen) + seen * np.log(chance) + (N - seen) * np.log1p(-chance)

    def with_count(N: np.ndarray, **values: np.ndarray) -> np.ndarray:
        full = paths.log_likelihood(**values) + binomial(N, paths.chance_seen(values)[:, 0])
        return full - binomial(N, seen / N) if is_conditional else full

    return Vectorised(with_count if has_count(paths) else paths.log_likelihood)


def main(paths: StatePaths) -> str:
    """Return the quantity of the headline."""
    if paths.given == "release":
        return "mean_survival" if paths.fixed_terms("survival") else "survival"
    if paths.given == "first session":
        return "N" if paths.samples == 1 else f"N[{paths.samples}]"
    return "N" if "entry" in paths.terms else "growth" if paths.terms.get("growth") == [] else "mean_growth"


# The parameters


def sizes_in_use(paths: StatePaths, name: str) -> np.ndarray:
    """Return the sizes of the animals that a parameter bears on. One marked last may have no fate."""
    is_used = (paths.first < paths.samples - 1) | (name == "capture") | (paths.given == "capture")
    return np.repeat(paths.size, paths.animals * is_used)


def _fitted_cells(paths: StatePaths, name: str) -> Iterator[tuple[str, Cell]]:
    """Yield each cell at which a parameter has a row, with the text in its brackets."""
    terms = paths.fixed_terms(name)
    if "Time" in terms:
        assert terms == ["Time"]
        start = int(name == "entry" or (name == "capture" and paths.given == "release"))
        times = paths.cells(name, paths.survey.captures).Time[0]
        yield from ((f"[{t}]", Cell(Time=each)) for t, each in enumerate(times[times >= 0], start + 1))
        return
    shown, size = [each for each in terms if each in _LEVELS], round(sizes_in_use(paths, name).mean(), 1)
    for levels in product(*map(_LEVELS.__getitem__, shown)):
        texts = [f"{each}={level}" for each, level in zip(shown, levels)] + [f"size={size:g}"] * ("size" in terms)
        yield f"[{', '.join(texts)}]" if texts else "", Cell(size=size)._replace(**dict(zip(shown, levels)))


@lru_cache(maxsize=8)
def _fitted_columns(paths: StatePaths, name: str) -> list[tuple[str, np.ndarray]]:
    return [(text, paths.columns(name, cell)) for text, cell in _fitted_cells(paths, name)]


def _of_parameters(paths: StatePaths, values: Values) -> Values:
    """Return the coefficients, SDs and fitted values, by the names of their rows."""
    found: Values = {}
    for name in paths.terms:
        labels = ["intercept", *(TERMS[each][0] for each in paths.fixed_terms(name))]
        found |= {f"{name}:{label}": each for label, each in zip(labels, values[f"{name}_coefficients"].T)}
        found |= {f"{name}:sd(animal)": values[f"{name}_sd_animal"]} if paths.has(name, ANIMAL) else {}
        is_random_emigration = name == "leave" and "stay_away" not in paths.terms
        for stem in (_FITTED_AS.get(name, name), *["stay_away"] * is_random_emigration):
            found |= {stem + text: paths.value(name, values, columns) for text, columns in _fitted_columns(paths, name)}
    if main(paths) == "mean_survival":
        survey, gap = paths.survey, np.arange(paths.samples - 1)
        released = survey.merged[:, :-1] * ~(survey.lost[:, None] & (survey.last[:, None] == gap))
        released *= paths.animals[:, None] * ((gap > paths.first[:, None]) | (not paths.has("survival", "new")))
        found["mean_survival"] = np.tensordot(paths.rate("survival", values), released / released.sum())
    return found


# The sizes


class _Sum(NamedTuple):
    """A number of animals, as a sum of `share` / `chance` over those seen, less any that are `gone`.

    `share` and `chance` have the shape (points, rows), and each row counts for so many `animals`. The number is at
    `least` so large.
    """

    animals: np.ndarray
    share: np.ndarray
    chance: np.ndarray
    least: float = 0.0
    gone: np.ndarray | float = 0.0

    @property
    def value(self) -> np.ndarray:
        return self.share / self.chance @ self.animals - self.gone

    @property
    def variance(self) -> np.ndarray:
        """The variance that comes from which animals were caught."""
        return self.share**2 * (1 - self.chance) / self.chance**2 @ self.animals

    def drawn(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the number, taking each animal seen to stand for a geometric number of animals."""
        unseen = rng.negative_binomial(self.animals, np.nan_to_num(self.chance).clip(1e-9, 1))
        return (self.share * (self.animals + unseen)).sum(axis=1)


def _by_sample(paths: StatePaths, values: Values) -> dict[str, _Sum]:
    """Return each sample's population as its catch over the chance of being caught there."""
    if paths.given == "release" and paths.has("capture", "previous", ANIMAL):
        return {}
    caught = paths.averaged(partial(paths.caught_in_sample, values))
    return {
        "N" if paths.samples == 1 else f"N[{t + 1}]": _Sum(
            paths.animals, is_seen, caught[..., t], is_seen @ paths.animals
        )
        for t, is_seen in enumerate(paths.survey.merged.T)
        if t or paths.given != "release"
    }


def _by_entry(paths: StatePaths, values: Values) -> dict[str, _Sum]:
    """Return N, and the animals expected to be present at each sample and to join in each gap."""
    survey, animals, seen, entry = paths.survey, paths.animals, paths.animals.sum(), paths.entry(values)
    chance = seen / values["N"][:, None] * np.ones(len(animals)) if has_count(paths) else paths.chance_seen(values)
    survival = paths.rate("survival", values) ** np.diff(survey.days)
    found = {"N": _Sum(animals, np.ones(1), chance, seen)}
    for t in range(paths.samples):
        lives = [survival[..., start:t].prod(axis=-1) for start in range(t + 1)]
        present = np.sum([entry[..., start] * lives[start] for start in range(t + 1)], axis=0)
        gone = sum(lives[start] @ (animals * survey.lost * (survey.last == start)) for start in range(t))
        found[f"N[{t + 1}]"] = _Sum(animals, present, chance, gone=gone)
    return found | {f"recruits[{t}]": _Sum(animals, entry[..., t], chance) for t in range(1, paths.samples)}


def _sums(paths: StatePaths, values: Values) -> dict[str, _Sum]:
    return (_by_entry if paths.given == "capture" else _by_sample)(paths, values)


def _ends(paths: StatePaths) -> tuple[str, str, float]:
    """Return the names of the first and last populations, and the days between them."""
    start = int(paths.given == "release")
    return f"N[{start + 1}]", f"N[{paths.samples}]", paths.survey.days[-1] - paths.survey.days[start]


def quantities(paths: StatePaths, values: Values) -> Values:
    """Return every quantity that has a row. At points of the statement's posterior, the sums of 1/P are drawn."""
    rng, is_posterior = np.random.default_rng(1), "capture_scaled" in values and paths.given != "capture"
    sizes = {name: each.drawn(rng) if is_posterior else each.value for name, each in _sums(paths, values).items()}
    first, last, span = _ends(paths)
    if paths.given == "capture" and "entry" not in paths.terms:
        by_gap = np.average(np.log(paths.growth(values)), axis=1, weights=paths.animals)
        sizes["mean_growth"] = np.exp(by_gap @ np.diff(paths.survey.days) / span)
    elif last in sizes:
        sizes["mean_growth"] = (sizes[last] / sizes[first]) ** (1 / span)
    return _of_parameters(paths, values) | sizes


def _quantity(paths: StatePaths, name: str) -> Callable[[Values], np.ndarray]:
    return lambda values: quantities(paths, values)[name]


def known(paths: StatePaths, maximum: Maximum) -> Iterator[Known]:
    """Yield the rows that are not profiles of the example's own likelihood."""
    given = maximum.replaced(log_likelihood(paths, is_conditional=True)) if has_count(paths) else maximum
    rows = list((_given_capture if has_count(paths) else _of_sums)(paths, given))
    yield from rows
    if paths.given == "capture":
        least = present_rows.known_alive(paths.survey, paths.animals)
        yield from present_rows.known(paths.presence, least, given, range(paths.samples))
    for row in rows:
        if row.quantity == main(paths) and row.quantity.startswith("N"):
            yield row._replace(method="whole-animals", lower=np.floor(row.lower + 1e-6), upper=np.ceil(row.upper))


def _given_capture(paths: StatePaths, given: Maximum) -> Iterator[Known]:
    for name in quantities(paths, given.best):
        figures = point_rows.figures(given, _quantity(paths, name), "profile")
        yield Known(name, "conditional-mle", "an independent likelihood, given capture", *figures, "profile")


def _of_sums(paths: StatePaths, maximum: Maximum) -> Iterator[Known]:
    """Yield each sum of 1/P, whose variance is its own plus that of the delta method, and any growth between two."""
    sums, method = _sums(paths, maximum.best), "mle" if paths.given == "release" else "conditional-mle"
    for name, each in sums.items():
        variance = each.variance[0] + maximum.se(_quantity(paths, name)) ** 2
        row = textbook.with_burnham_interval(method, _SUM, each.value[0], variance, int(each.least), maximum.level)
        yield row._replace(quantity=name)
    first, last, span = _ends(paths)
    if last in sums and paths.given != "capture":
        growth = _quantity(paths, "mean_growth")
        of_catches = sum(sums[name].variance[0] / sums[name].value[0] ** 2 for name in (first, last)) / span**2
        value = maximum.value(growth)
        relative_se = np.sqrt(of_catches + maximum.covariance(growth, growth) / value**2)
        lower, upper = value * np.exp(np.array([-1, 1]) * maximum.z * relative_se)
        yield Known("mean_growth", method, _SUM, value, value * relative_se, lower, upper, "log-normal")


def priors(paths: StatePaths) -> dict[str, str]:
    """Return the default priors, as the manual gives them. That of a slope of size depends on the SD of its cells."""
    gap = np.diff(paths.survey.days).mean() if paths.samples > 1 else 1.0
    half = 0.5 ** (1 / gap)
    centres = {"survival": np.log(half / (1 - half)), "recruitment": np.log(0.4 / gap), "capture": 0, "growth": 0}
    found = {}
    for name in paths.terms:
        spread = 0.5 / gap if name == "growth" else 1.75
        found[f"{name}:intercept"] = f"normal({centres.get(name, -1):.3g}, {spread:.3g})"
        found[f"{name}:sd(animal)"] = f"normal(0, {spread:.3g})"
        for term in paths.fixed_terms(name):
            found[f"{name}:{TERMS[term][0]}"] = f"normal(0, {1.5 * spread / _scale(paths, name, term):.3g})"
    return found


def _scale(paths: StatePaths, name: str, term: str) -> float:
    """Return the SD of a continuous column over the animals and times at which it is needed, or else 1."""
    if term == "size":
        return float(np.std(sizes_in_use(paths, name)))
    times = paths.cells(name, paths.survey.captures).Time[0]
    return float(np.std(times[times >= 0])) if term == "Time" else 1.0
