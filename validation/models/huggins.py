"""Evidence for `huggins`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import linalg, special, stats

from recapture.inference.results import Json
from recapture.likelihoods.violations import Violations
from recapture.models.closed.huggins import Huggins
from recapture.validation import departures, formula_examples, history_tests, sum_tests, textbook
from recapture.validation.departures import TRAP_HAPPY, TURNOVER, UNEQUAL
from recapture.validation.drawing import Draw
from recapture.validation.evidence import (
    CalibrationDesign,
    Evidence,
    Example,
    Known,
    KnownTest,
    RandomSurveys,
    ample,
    sparse,
)
from recapture.validation.families import FOUR_NIGHTS, SIZE_PRIOR
from recapture.validation.maximum import Maximum, Values
from recapture.validation.ranges import Range

_SOURCE = "Huggins's Horvitz-Thompson sum, from an independent likelihood"
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)


@dataclass(frozen=True, eq=False)
class CaptureRegression:
    """A witness for Huggins's model, in which the logit of capture is a sum of `effects`.

    Each covariate is centred, and a category has a column for each level but the first. As an argument of a method,
    `effects` holds the coefficients, in the order of `labels`.
    """

    captures: np.ndarray
    lost: np.ndarray
    covariates: Mapping[str, np.ndarray]
    effects: Sequence[str]

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The columns that do not depend on an animal's past, by label. Each broadcasts to (animals, occasions)."""
        found = {"intercept": np.ones(self.captures.shape)}
        if "time" in self.effects:
            found |= {f"time contrast {j}": row for j, row in enumerate(linalg.helmert(self.captures.shape[1]), 1)}
        for name in (each for each in self.effects if each in self.covariates):
            own = self.covariates[name][:, None]
            by_label = {f"{name}={x}": own == x for x in np.unique(own)[1:]} if own.dtype.kind == "U" else {name: own}
            found |= {label: column - column.mean() for label, column in by_label.items()}
        return found

    @property
    def labels(self) -> list[str]:
        """The labels of the coefficients, in their order."""
        return [*self.columns, *(each for each in self.effects if each == "behaviour")]

    def chances(self, captures: np.ndarray, effects: np.ndarray, sigma: float | None = None) -> np.ndarray:
        """Return the probability of each animal's history, averaged over any random effect, whose SD is `sigma`."""
        columns = [*self.columns.values(), np.cumsum(captures, axis=-1) > captures]
        logits = sum(effect * column for effect, column in zip(effects, columns))
        if sigma is None:
            return history_tests.chances_of(captures, special.expit(logits))
        by_node = history_tests.chances_of(captures, special.expit(logits + sigma * _NODES[:, None, None]))
        return _WEIGHTS @ by_node / _WEIGHTS.sum()

    def chance_seen(self, effects: np.ndarray, sigma: float | None = None) -> np.ndarray:
        """Return each animal's probability of being caught at least once."""
        return 1 - self.chances(0 * self.captures[0], effects, sigma)

    def log_chances(self, captures: np.ndarray, effects: np.ndarray, sigma: float | None = None) -> np.ndarray:
        """Return the log-probability of each animal's history, given that it was caught at least once."""
        return np.log(self.chances(captures, effects, sigma) / self.chance_seen(effects, sigma))

    def named(self, values: Values) -> Values:
        """Return the coefficients under the names of their rows."""
        return {f"effect[{label}]": each for label, each in zip(self.labels, values["effects"].T)}

    def _expected_information(self, best: np.ndarray) -> np.ndarray:
        """Return the expected information at `best`, by summing over the scores of every possible history."""
        steps, information = 1e-5 * np.eye(len(best)), np.zeros((len(best), len(best)))
        for history in history_tests.every_history(self.captures.shape[1]):
            log_chances = partial(self.log_chances, history)
            score = np.array([log_chances(best + h) - log_chances(best - h) for h in steps]) / 2e-5
            information += score * np.exp(log_chances(best)) @ score.T
        return information

    def known(self, maximum: Maximum) -> Iterator[Known]:
        """Yield the Horvitz-Thompson estimate of N, after the coefficients if there is no random effect.

        The standard errors are from the expected information, or with a random effect from the observed.
        """

        def sizes(values: Values) -> np.ndarray:
            return np.array([np.sum(1 / self.chance_seen(*point)) for point in zip(*values.values())])

        best = maximum.best
        if "individual" in self.effects:
            of_coefficients = maximum.se(sizes) ** 2
        else:
            [effects], steps = best["effects"], 1e-5 * np.eye(len(self.labels))
            covariance = np.linalg.inv(self._expected_information(effects))
            for name, value, se in zip(self.named(best), effects, np.sqrt(np.diag(covariance))):
                if "contrast" not in name:
                    lower, upper = stats.norm.interval(maximum.level, value, se)
                    yield Known(name, "conditional-mle", _SOURCE, value, se, lower, upper, "normal")
            gradient = (sizes({"effects": effects + steps}) - sizes({"effects": effects - steps})) / 2e-5
            of_coefficients = gradient @ covariance @ gradient
        seen = self.chance_seen(*(each[0] for each in best.values()))
        variance = ((1 - seen) / seen**2).sum() + of_coefficients
        N = textbook.with_burnham_interval(
            "conditional-mle", _SOURCE, (1 / seen).sum(), variance, len(seen), maximum.level
        )
        yield N
        yield N._replace(method="whole-animals", lower=N.lower // 1, upper=N.upper // 1 + 1)

    def tests(self, maximum: Maximum) -> Iterator[KnownTest]:
        """Yield the tests of fit that apply under these effects."""
        captures, every = self.captures, history_tests.every_history(self.captures.shape[1])
        has_time, has_behaviour = "time" in self.effects, "behaviour" in self.effects
        if "individual" not in self.effects:
            chances = np.exp([self.log_chances(history, maximum.best["effects"][0]) for history in every]).T
            yield sum_tests.spread(
                "capture-spread", captures.sum(axis=1), history_tests.by_times_caught(every, chances)
            )
            if has_behaviour and not has_time:
                yield history_tests.catches_given_past(captures, chances)
        if not (has_time or has_behaviour):
            yield from history_tests.with_steady_effort(captures)
            return
        yield history_tests.closure(captures, self.lost)
        if not has_time:
            yield history_tests.recapture_trend(captures, self.lost)
        if not has_behaviour:
            yield history_tests.arrivals("trap-response", captures, "either")

    def example(self, is_sampled: bool = False) -> Example:
        given = {"captures": self.captures, "counts": np.where(self.lost, -1, 1), "covariates": self.covariates}
        random_effect = {"sigma": Range(0.7)} if "individual" in self.effects else {}
        return Example(
            " and ".join(self.effects),
            Huggins(given, effects=self.effects),
            lambda effects, sigma=None: self.log_chances(self.captures, effects, sigma).sum(),
            self.named,
            self.known,
            has_power_tail=False,
            tests=self.tests,
            headline=("N", "whole-animals"),
            priors={"effects": "normal(0, 2.5)", "sigma": "normal(0, 1.5)"},
            is_sampled=is_sampled,
            parameters={"effects": Range(np.zeros(len(self.labels))), **random_effect},
        )


def _with_formula() -> Example:
    """Return an example with a formula, whose tests are those of the same model with effects."""
    terms = {"capture": ["sex", "size", "behaviour"]}
    paths = formula_examples.made_up(
        np.random.default_rng(1), terms, "first session", [70], [4], [0], 0.4, share_lost=0
    ).one_by_one()
    covariates = {"sex": paths.sex, "size": paths.size}
    same = CaptureRegression(paths.survey.captures, paths.survey.lost, covariates, terms["capture"]).example()
    return formula_examples.example(
        formula_examples.model_of(Huggins, paths), paths, lambda _: same.tests(same.maximum())
    )


def examples() -> Iterator[Example]:
    three_nights = FOUR_NIGHTS[FOUR_NIGHTS[:, :3].any(axis=1), :3]
    captures = np.vstack([np.tile(three_nights, (3, 1)), [[1, 0, 1]] * 4])  # the last four give a trend to test
    size = 2.0 + (np.arange(len(captures)) % 3 == 0) * (captures[:, 0] == 1)
    regression = partial(CaptureRegression, captures, np.zeros(len(captures), dtype=bool), {"size": size})
    yield regression(["size", "behaviour"]).example(is_sampled=True)
    yield regression(["time", "size"]).example()
    yield _with_formula()


def random_survey(draw: Draw) -> Example | None:
    """Draw a survey with a random choice of effects.

    Time and behaviour together need a covariate to tell them apart, and much data.
    """
    choices = ("", "size", "habitat", "time,habitat,size", "behaviour,size", "time,behaviour,size", "behaviour")
    effects = draw.option("effects", (*choices, "individual", "time,individual", "individual,size,behaviour")).split(
        ","
    )
    N, occasions = draw.count(120, 200), draw.count(4 if "individual" in effects else 3, 5)
    size, habitat = draw.rng.normal(30, 4, N).round(), draw.rng.choice(["wood", "edge", "field"], N)
    by_animal = 0.15 * (size - 30) + 0.5 * (habitat == "edge") + draw.rng.normal(0, 0.8 * ("individual" in effects), N)
    captures = draw.captures(
        by_animal[:, None] + draw.rng.normal(-0.3, 0.15, occasions), 0.6 * ("behaviour" in effects)
    )
    seen = captures.any(axis=1)
    covariates = {"size": size[seen], "habitat": habitat[seen]}
    return CaptureRegression(captures[seen], draw.losses(seen.sum()), covariates, list(filter(None, effects))).example()


def calibration_model(drawn: Mapping[str, Json]) -> Huggins:
    """Return a model of histories that are simulated here from the parameters drawn.

    The statement is conditional on the animals seen, so it cannot draw their number.
    """
    intercept, response = drawn["effects"]
    rng = np.random.default_rng(int(1e9 * abs(intercept)))
    captures = Violations().histories(rng, np.full((drawn["N"], 5), special.expit(intercept)), np.exp(response))
    return Huggins(captures, effects="behaviour", priors=SIZE_PRIOR | {"effects": "normal(-0.7, 0.4)"})


EVIDENCE = Evidence(
    "huggins",
    examples,
    designs=(
        *sparse(60, occasions=[3, 6], p=[0.15, 0.5], slope=[0.0, 1.0]),
        *sparse(200, occasions=5, p=[0.15, 0.4], response=2.0, effects=("size", "behaviour")),
        *ample(400, occasions=6, p=[0.15, 0.3, 0.6]),
        *ample(400, occasions=6, p=0.35, response=2.0, effects=("size", "behaviour")),
    ),
    random_surveys=RandomSurveys(random_survey, 10),
    calibration=CalibrationDesign(calibration_model, {"N": 100, "effects": [-0.7, 0]}),
    departures=(
        UNEQUAL,
        TRAP_HAPPY,
        TURNOVER,
        departures.closed("time is fitted, and animals differ", spread=1.0, effects="time"),
        departures.closed(
            "behaviour is fitted, and effort falls", p=np.linspace(0.45, 0.1, 8).tolist(), effects="behaviour"
        ),
        departures.closed("behaviour is fitted, and 15% are replaced each time", turnover=0.15, effects="behaviour"),
    ),
)
