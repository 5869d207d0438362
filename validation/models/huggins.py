"""Evidence for `huggins`."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from recapture.inference.results import Json
from recapture.likelihoods.field import Field
from recapture.models.closed.huggins import Huggins
from recapture.validation import departures, history_tests, sum_tests, textbook
from recapture.validation.batches import Values
from recapture.validation.departures import FOND, TURNOVER, UNEQUAL
from recapture.validation.evidence import Calibration, Evidence, Example, Known, KnownTest, ample, sparse
from recapture.validation.families import FOUR_NIGHTS, SIZE
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import Z

_THREE_NIGHTS = FOUR_NIGHTS[FOUR_NIGHTS[:, :3].any(axis=1), :3]
_CAPTURES = np.vstack([np.tile(_THREE_NIGHTS, (3, 1)), [[1, 0, 1]] * 4])  # the last four give a trend to test
_SIZE = 2.0 + (np.arange(len(_CAPTURES)) % 3 == 0) * (_CAPTURES[:, 0] == 1)
_SOURCE = "Huggins's Horvitz-Thompson sum, from an independent likelihood"
_EVERY = history_tests.every_history(3)


class _Regression(NamedTuple):
    """The logit of capture, with its coefficients in the order of `labels`. The covariate is centred."""

    labels: tuple[str, ...]

    def p(self, captures: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """By animal and occasion."""
        first_contrast, second_contrast = linalg.helmert(3)
        columns = {
            "intercept": np.ones((len(_SIZE), 1)),
            "time contrast 1": first_contrast,
            "time contrast 2": second_contrast,
            "size": (_SIZE - _SIZE.mean())[:, None],
            "behaviour": np.cumsum(captures, axis=-1) > captures,
        }
        return special.expit(sum(effect * columns[label] for label, effect in zip(self.labels, effects)))

    def chance_seen(self, effects: np.ndarray) -> np.ndarray:
        return 1 - (1 - self.p(np.zeros(_CAPTURES.shape), effects) * np.ones(3)).prod(axis=-1)

    def log_chances(self, captures: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """Of each animal's history, given a capture."""
        return np.log(history_tests.chances_of(captures, self.p(captures, effects)) / self.chance_seen(effects))

    def named(self, values: Values) -> Values:
        return {f"effect[{label}]": each for label, each in zip(self.labels, values["effects"].T)}

    def known(self, found: PyMCLikelihood) -> Iterator[Known]:
        """The covariance is from the expected information, by summing the squared scores of every possible history."""
        best = found.best["effects"][0]
        steps, information = 1e-5 * np.eye(len(best)), np.zeros((len(best), len(best)))
        for history in _EVERY:
            log_chances = partial(self.log_chances, history)
            score = np.array([log_chances(best + h) - log_chances(best - h) for h in steps]) / 2e-5
            information += score * np.exp(log_chances(best)) @ score.T
        covariance = np.linalg.inv(information)
        for name, value, se in zip(self.named(found.best), best, np.sqrt(np.diag(covariance))):
            if "contrast" not in name:
                yield Known(name, "conditional-mle", _SOURCE, value, se, value - Z * se, value + Z * se, "normal")
        seen = self.chance_seen(best)
        slope = np.array([sum(1 / self.chance_seen(best + h) - 1 / self.chance_seen(best - h)) for h in steps]) / 2e-5
        variance = ((1 - seen) / seen**2).sum() + slope @ covariance @ slope
        yield (N := textbook.above_seen("conditional-mle", _SOURCE, (1 / seen).sum(), variance, len(seen)))
        yield N._replace(method="whole-animals", lower=N.lower // 1, upper=N.upper // 1 + 1)

    def tests(self, found: PyMCLikelihood) -> Iterator[KnownTest]:
        """For a model with either behaviour or time."""
        chances = np.exp([self.log_chances(history, found.best["effects"][0]) for history in _EVERY]).T
        yield sum_tests.spread("capture-spread", _CAPTURES.sum(axis=1), history_tests.by_times_caught(_EVERY, chances))
        yield history_tests.departures(_CAPTURES, lost=np.zeros(len(_CAPTURES), dtype=bool))
        if "behaviour" in self.labels:
            yield history_tests.catches_given_past(_CAPTURES, chances)
            yield history_tests.lateness(_CAPTURES)
        else:
            yield history_tests.arrivals("trap-response", _CAPTURES, "either")


def _example(effects: list[str], labels: tuple[str, ...], is_sampled: bool) -> Example:
    regression = _Regression(labels)
    return Example(
        " and ".join(effects),
        Huggins({"captures": _CAPTURES, "covariates": {"size": _SIZE}}, effects=effects),
        lambda effects: regression.log_chances(_CAPTURES, effects).sum(),
        regression.named,
        regression.known,
        has_power_tail=False,
        tests=regression.tests,
        headline=("N", "whole-animals"),
        priors={"effects": "normal(0, 2.5)"},
        is_sampled=is_sampled,
    )


def examples() -> Iterator[Example]:
    yield _example(["size", "behaviour"], ("intercept", "size", "behaviour"), is_sampled=True)
    yield _example(["time", "size"], ("intercept", "time contrast 1", "time contrast 2", "size"), is_sampled=False)


def surveyed(drawn: Mapping[str, Json]) -> Huggins:
    """The statement is conditional on the animals seen, so it cannot draw their number. They are simulated here."""
    intercept, response = drawn["effects"]
    rng = np.random.default_rng(int(1e9 * abs(intercept)))
    captures = Field().histories(rng, np.full((drawn["N"], 5), special.expit(intercept)), np.exp(response))
    return Huggins(captures, effects="behaviour", priors=SIZE | {"effects": "normal(-0.7, 0.4)"})


EVIDENCE = Evidence(
    "huggins",
    examples,
    designs=(
        *sparse(60, occasions=[3, 6], p=[0.15, 0.5], slope=[0.0, 1.0]),
        *sparse(200, occasions=5, p=[0.15, 0.4], response=2.0, effects=("size", "behaviour")),
        *ample(400, occasions=6, p=[0.15, 0.3, 0.6]),
        *ample(400, occasions=6, p=0.35, response=2.0, effects=("size", "behaviour")),
    ),
    calibration=Calibration(surveyed, {"N": 100, "effects": [-0.7, 0]}),
    departures=(
        UNEQUAL,
        FOND,
        TURNOVER,
        departures.closed("time is fitted, and animals differ", spread=1.0, effects="time"),
        departures.closed(
            "behaviour is fitted, and effort falls", p=np.linspace(0.45, 0.1, 8).tolist(), effects="behaviour"
        ),
        departures.closed("behaviour is fitted, and 15% are replaced each time", turnover=0.15, effects="behaviour"),
    ),
)
