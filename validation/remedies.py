"""Simulations of the formula that a failed test names: does following that advice restore the coverage?

The populations are made up here, without the models' own simulators.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.inference.results import Findings, Json
from recapture.models.driver import fitting, headline
from recapture.models.driver.contract import Simulated
from recapture.models.registry import make_model
from recapture.validation import coverage
from recapture.validation.checks import Check
from recapture.validation.evidence import Departure, Study
from recapture.validation.lifetimes import simulate_histories

_SURVIVAL, _SEED = 0.75, 5
_OCCASIONS, _SESSIONS = [1] * 8, [4] * 5


class _Case(NamedTuple):
    """A population of 1,000 in all that breaks an assumption of a `model`. `how` is for `simulate_histories`.

    `answer` has the arguments that the model's warnings should advise. `fitted_by` is the model that takes them.
    """

    model: str
    label: str
    lengths: Sequence[int]
    how: Mapping[str, Json]
    answer: Mapping[str, str]
    fitted_by: str = ""

    def draw(self, rng: np.random.Generator) -> Simulated:
        later = len(self.lengths) - 1
        entrants = rng.multinomial(1000, [0.4, *[0.6 / later] * later])
        histories = simulate_histories(rng, entrants, _SURVIVAL, lengths=self.lengths, **self.how)
        sessions = {"sessions": self.lengths} if max(self.lengths) > 1 else {}
        return Simulated({"histories": histories, **sessions}, {"survival": _SURVIVAL, "N": 1000})


_TRANSIENTS = "a third of the animals only pass through", _OCCASIONS, {"p": 0.4, "transients": 1 / 3}
_FOND = "a capture triples the odds of the next", _OCCASIONS, {"p": 0.4, "response": np.log(3)}
_SHY = "a capture divides the odds of the next by 3", _OCCASIONS, {"p": 0.4, "response": -np.log(3)}
_UNEQUAL = "the logit of p has an SD of 1 among animals", _OCCASIONS, {"p": 0.4, "spread": 1.0}
_FALLING = "p falls from 0.6 to 0.2", _OCCASIONS, {"p": np.linspace(0.6, 0.2, 8)}
_CASES = (
    _Case("cjs", *_TRANSIENTS, {"survival": "~ new"}),
    _Case("cjs", *_FOND, {"capture": "~ previous"}),
    _Case("cjs", *_SHY, {"capture": "~ previous"}),
    _Case("cjs", *_UNEQUAL, {"capture": "~ (1 | animal)"}),
    _Case("cjs", *_FALLING, {"capture": "~ time"}),
    _Case("jolly-seber", *_TRANSIENTS, {"survival": "~ new"}, "cjs"),
    _Case("jolly-seber", *_UNEQUAL, {"capture": "~ (1 | animal)"}),
    _Case("jolly-seber", *_FALLING, {"capture": "time"}),
    _Case(
        "robust-design",
        "a third of the animals are away from each session",
        _SESSIONS,
        {"p": 0.2, "absence": 1 / 3},
        {"emigration": "random"},
    ),
    _Case(
        "robust-design",
        "the logit of p has an SD of 1 among animals",
        _SESSIONS,
        {"p": 0.2, "spread": 1.0},
        {"capture": "~ (1 | animal)"},
    ),
)


def departures(model: str) -> tuple[Departure, ...]:
    """Return this model's cases as departures, for the check that few of its misses are silent."""
    return tuple(Departure(f"N = 1000, {case.label}", case.draw) for case in _CASES if case.model == model)


def _is_advised(found: Findings, answer: Mapping[str, str]) -> bool:
    words = " ".join(f"--{name} {value}" for name, value in answer.items())
    return any(words in each.message.replace('"', "") for each in found.warnings)


def _outcomes(case: _Case) -> Iterator[tuple[bool, bool, bool]]:
    """Yield for one survey after another whether the plain fit covers, whether it advises, and whether that covers.

    The interval is of N if the answer's headline is that, and otherwise of the survival of the residents.
    """
    rng = np.random.default_rng(_SEED)
    while True:
        arguments, truth = case.draw(rng)
        plain = make_model(case.model, arguments).analysis
        advised = make_model(case.fitted_by or case.model, {**arguments, **case.answer}).analysis
        name, covers = "N" if advised.solver.main == "N" else "survival", []
        for each in (plain, advised):
            own = each.solver.main if each.solver.main == "mean_survival" else name
            row = headline.best_fit(own, fitting.likelihood_rows(each, coverage.LEVEL, [own]))
            covers.append(bool(row and (row.lower or 0) <= truth[name] <= (row.upper or 0)))
        yield covers[0], _is_advised(fitting.verdict(plain, coverage.LEVEL), case.answer), covers[1]


def _of_case(case: _Case, runs: int = 200) -> Iterator[Check]:
    def checks_of(found: list[tuple[bool, bool, bool]]) -> Iterator[Check]:
        before, advised, after = np.mean(found, axis=0)
        source = (
            f"{len(found):,} surveys in which {case.label}: {before:.0%} covered before, {advised:.0%} were advised"
        )
        name = f"coverage with {', '.join(f'{name} {value}' for name, value in case.answer.items())}"
        yield Check(case.model, name, source, coverage.LEAST_COVERAGE, float(after), 0, "above")

    yield from coverage.judged(_outcomes(case), runs, checks_of)


def studies(model: str) -> list[Study]:
    """Return a study for each remedy that is tried on this model."""
    return [partial(_of_case, case) for case in _CASES if case.model == model]
