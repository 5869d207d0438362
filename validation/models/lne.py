"""Evidence for `lne`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np
from scipy import special

from recapture.inference.results import Json
from recapture.models.resight.jhe import JHE
from recapture.models.resight.lne import LNE
from recapture.validation import claims, count_tests, ranges, resight_sessions
from recapture.validation.checks import Check, Source
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, KnownTest, RandomSurveys, ample, sparse
from recapture.validation.families import SHARE_PRIOR, SIZE_PRIOR, UNIFORM
from recapture.validation.maximum import Maximum
from recapture.validation.resight_sessions import EFFECTS, WEIGHTS

# Made up: 36 marks on five occasions, and then most of them on four more.
_FIRST = "00000 00000 00000 10000 00100 00001 11000 01010 11100 10111 11111 01111"
_SECOND = "0000 0100 .... 0000 1000 1111 0011 0000 1110 0010 1111 0110"


@dataclass(frozen=True, eq=False)
class _Survey:
    """A witness for the logit-normal model.

    `seen` has the shape (marked animals, occasions), with NaN in a session that an animal was not in. `lengths` and
    `unmarked` are by session, and `unread` is by occasion.
    """

    seen: np.ndarray
    lengths: Sequence[int]
    unmarked: Sequence[int]
    unread: np.ndarray
    capture: str
    unread_totals: Sequence[int] = ()  # by session, if the model is told only those

    @cached_property
    def spans(self) -> list[slice]:
        """The occasions of each session, as a slice."""
        return [slice(end - length, end) for end, length in zip(np.cumsum(self.lengths), self.lengths)]

    @cached_property
    def by_session(self) -> list[np.ndarray]:
        """The histories in each session, of the marked animals that were in it."""
        return [self.seen[~np.isnan(self.seen[:, span.start]), span] for span in self.spans]

    def by_occasion(self, p: np.ndarray) -> np.ndarray:
        """Return p with an element for each occasion."""
        return np.repeat(p, self.lengths) if self.capture == "session" else p * np.ones(sum(self.lengths))

    def likelihood(self, N: np.ndarray, p: np.ndarray, sigma: float) -> float:
        """Return the log-likelihood as McClintock et al. give it.

        Their gamma is the mean, over the animals, of the product of two occasions' probabilities.
        """
        chances, total = special.expit(special.logit(self.by_occasion(p))[:, None] + sigma * EFFECTS), 0.0
        for size, seen, span, unmarked in zip(np.ravel(N), self.by_session, self.spans, self.unmarked):
            chance = chances[span]
            total += np.log(np.where(seen[..., None], chance, 1 - chance).prod(axis=1) @ WEIGHTS).sum()
            raised = chance + self.unread[span, None] / len(seen)
            mu, gamma = raised @ WEIGHTS, raised * WEIGHTS @ raised.T
            covariances = gamma - np.outer(mu, mu)
            variance = mu @ (1 - mu) + covariances.sum() - covariances.trace()
            total += resight_sessions.unmarked(unmarked, size - len(seen), mu.sum(), variance)
        return total

    def tests(self, maximum: Maximum) -> Iterator[KnownTest]:
        [p], tallies = maximum.best["p"], []
        for seen, span in zip(self.by_session, self.spans):
            chances = partial(_by_total, self.by_occasion(p)[span])
            observed = np.bincount(seen.sum(axis=1).astype(int), minlength=seen.shape[1] + 1)
            tallies.append(count_tests.multinomial(observed, chances, [1.0, maximum.value("sigma") ** 2]))
        yield resight_sessions.frequencies(tallies)
        if self.capture != "time":
            statistic, df = sum(map(_cochran, self.by_session)), sum(self.lengths) - len(self.lengths)
            yield count_tests.chi_square("time-variation", "Cochran's Q", statistic, df)
        if self.capture == "constant" and len(self.lengths) > 1:
            totals = np.column_stack([self.seen[:, span].sum(axis=1) for span in self.spans])
            yield from resight_sessions.between_sessions(
                totals, maximum, replace(self, capture="session").example("").maximum()
            )

    def example(self, label: str, lists_the_unseen: bool = True) -> Example:
        """Return the example. Unless it `lists_the_unseen` marks, the model is told how many each session has."""
        marks, sessions = [len(each) for each in self.by_session], len(self.lengths)
        model = LNE(
            self.seen if lists_the_unseen else self.seen[np.nansum(self.seen, axis=1) > 0],
            self.unmarked,
            sessions=self.lengths,
            unidentified=self.unread_totals or self.unread.tolist(),
            marked=None if lists_the_unseen else marks,
            capture=self.capture,
        )
        least = np.squeeze(marks + np.ceil(np.divide(self.unmarked, self.lengths)))
        shape = {"constant": (), "session": (sessions,) * (sessions > 1), "time": (sum(self.lengths),)}[self.capture]
        return Example(
            label,
            model,
            self.likelihood,
            has_power_tail=False,
            tests=self.tests,
            headline=resight_sessions.headline(marks, self.capture == "constant", sessions == 1 and not shape),
            priors={"p": UNIFORM, "sigma": "normal(0, 1.5)"},
            parameters={
                "N": ranges.size(least, 2.2 * least),
                "p": ranges.chance(np.full(shape, 0.4)),
                "sigma": ranges.sd(0.7),
            },
        )


def _by_total(p: np.ndarray, odds: float, variance: float) -> np.ndarray:
    """Return the probabilities of 0, 1, ... sightings, by summing over every history.

    `odds` multiplies the odds of every p, and `variance` is that of the animals' logits.
    """
    every = np.array(list(product((0, 1), repeat=len(p))))
    chance = special.expit(special.logit(p[:, None]) + np.log(odds) + np.sqrt(variance) * EFFECTS)
    return np.bincount(every.sum(axis=1), np.where(every[..., None], chance, 1 - chance).prod(axis=1) @ WEIGHTS)


def _cochran(seen: np.ndarray) -> float:
    """Return Cochran's Q for one session's histories."""
    k, by_occasion, by_animal = seen.shape[1], seen.sum(axis=0), seen.sum(axis=1)
    return (k - 1) * (k * by_occasion @ by_occasion - seen.sum() ** 2) / (by_animal @ (k - by_animal))


def examples() -> Iterator[Example]:
    histories = [first + second for first, second in zip(_FIRST.split() * 3, np.roll(_SECOND.split() * 3, 2))]
    seen = np.array([[np.nan if each == "." else int(each) for each in history] for history in histories])
    unread = np.array([0, 2, 0, 1, 0, 1, 0, 0, 3])
    yield _Survey(seen[:, :5], [5], [210], unread[:5], "constant").example("one session")
    yield _Survey(seen, [5, 4], [210, 130], unread, "constant").example("two sessions")
    yield replace(_Survey(seen, [5, 4], [210, 130], unread, "time").example("p by occasion"), is_sampled=False)


def random_survey(draw: Draw) -> Example | None:
    designs = ((1, "constant"), (1, "time"), (2, "session"), (3, "constant"), (2, "constant"))
    sessions, capture = draw.option("sessions and capture", designs)
    lengths, marks = draw.rng.integers(3, 7, sessions).tolist(), draw.option("marks", (12, 25, 45))
    effects = draw.rng.normal(0, draw.option("sigma", (0.0, 0.9)), (marks + draw.count(60, 200), sessions))
    seen = draw.captures(np.repeat(effects, lengths, axis=1) + draw.rng.normal(-0.3, 0.2, sum(lengths))).astype(float)
    unmarked = np.add.reduceat(seen[marks:].sum(axis=0), np.cumsum(lengths) - lengths).astype(int).tolist()
    is_listed = sessions > 1 or draw.whether("the unseen are listed")
    is_absent = (draw.rng.random((marks, sessions)) < 0.15) & (np.arange(sessions) > 0)
    own = np.where(np.repeat(is_absent, lengths, axis=1), np.nan, seen[:marks])
    unread = draw.rng.binomial(np.sum(own == 0, axis=0), draw.option("unread", (0.0, 0.04, 0.08)))
    if not draw.whether("unread by session"):
        return _Survey(own, lengths, unmarked, unread, capture).example("", is_listed)
    # A session's total is shared among its occasions in proportion to the marks that each of them missed.
    missed, starts = np.sum(own == 0, axis=0), np.cumsum(lengths) - lengths
    totals = np.add.reduceat(unread, starts)
    shared = missed * np.repeat(totals / np.add.reduceat(missed, starts), lengths)
    return _Survey(own, lengths, unmarked, shared, capture, totals.tolist()).example("", is_listed)


def when_all_are_alike() -> Iterator[Check]:
    """Check that `lne` approaches `jhe` when the animals are all alike.

    Each of the 16 histories is as common as any other, as is expected if p is a half for all.
    """
    ours = LNE(list(product((0, 1), repeat=4)) * 25, unmarked=[800] * 4)
    simpler = JHE(400, [200] * 4, [800] * 4).profile()
    source = Source("lne", "jhe, on 400 marks that are all alike")
    yield source.within("sigma", 0, ours.profile("sigma").value, 0.01)
    yield source.agrees("N", simpler.value, ours.profile().value, 0.001)
    yield source.agrees("N, se", simpler.se, ours.profile().se, 0.01)


def calibration_model(drawn: Mapping[str, Json]) -> LNE:
    """Return a model of the data drawn.

    With so many unmarked animals, the least N that their sightings prove never binds.
    """
    histories: Sequence[Sequence[int]] = drawn["sightings"]
    return LNE(histories, drawn["unmarked"], priors=SIZE_PRIOR | {"p": SHARE_PRIOR, "sigma": "gamma(4, 6)"})


EVIDENCE = Evidence(
    "lne",
    examples,
    designs=(
        *sparse(40, marked=[5, 12], occasions=4, p=[0.15, 0.5], sigma=0.7),
        *sparse(200, marked=[5, 10], occasions=8, p=0.3, sigma=1.5),
        *sparse(20, marked=15, occasions=4, p=0.3, sigma=0.7),
        *ample(400, marked=60, occasions=6, p=0.3, sigma=[0.0, 1.5]),
        *ample(400, marked=30, occasions=4, p=0.4, sigma=0.7, sessions=3, unread=0.04),
    ),
    studies=(when_all_are_alike,),
    random_surveys=RandomSurveys(random_survey, 5),
    calibration=CalibrationDesign(calibration_model, {"sightings": [[1, 0, 0, 0]] * 15, "unmarked": [100]}),
    departures=resight_sessions.departures(is_counted=False),
    long_studies=claims.whites_claims("lne"),
    runs=200,
)
