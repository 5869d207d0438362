"""A column of unequal effort draws a serious warning in every layout, unless the model lets capture vary."""

import numpy as np
import pandas as pd
import pytest

import recapture as rc

CAPTURES = np.random.default_rng(1).random((40, 6)) < 0.4
CAPTURES = CAPTURES[CAPTURES.any(axis=1)].astype(int)
RISING, EVEN, BY_SESSION = [10, 12, 15, 18, 22, 26], [10] * 6, [10, 10, 10, 20, 20, 20]


def log(effort):
    animal, occasion = np.nonzero(CAPTURES)
    return pd.DataFrame(
        {"id": [f"A{i}" for i in animal], "occasion": occasion + 1, "effort": np.take(effort, occasion)}
    )


def matrix(effort):
    columns = {f"y{j}": each for j, each in enumerate(CAPTURES.T, 1)}
    return pd.DataFrame(columns | {f"effort{j}": each for j, each in enumerate(effort, 1)})


def strings(effort):
    """Each animal has the effort of its first capture."""
    histories = ["".join(map(str, row)) for row in CAPTURES]
    return pd.DataFrame({"ch": histories, "effort": np.take(effort, CAPTURES.argmax(axis=1))})


def row_for_each_occasion(effort):
    return pd.DataFrame({"night": range(1, 7), "effort": effort} | {f"vole{i}": row for i, row in enumerate(CAPTURES)})


def doubts_effort(model):
    return any(each.code == "ambiguous-input" and "effort" in each.message for each in model.read_warnings)


@pytest.mark.parametrize("layout", [log, matrix, strings, row_for_each_occasion])
@pytest.mark.parametrize(
    ("cls", "arguments", "remedy"),
    [
        (rc.JollySeber, {}, {"capture": "time"}),
        (rc.RobustDesign, {"sessions": [3, 3]}, {"capture": "time"}),
        (rc.RobustDesign, {"sessions": [3, 3], "capture": "session"}, {"capture": "time"}),
        (rc.Huggins, {}, {"effects": "time"}),
        (rc.M0, {}, None),
        (rc.Mb, {}, None),
    ],
)
def test_unequal_effort_is_doubted_until_capture_may_vary(layout, cls, arguments, remedy):
    for make in (cls, cls.read):
        assert doubts_effort(make(layout(RISING), **arguments))
        assert not make(layout(EVEN), **arguments).read_warnings
        mended = make(layout(RISING), **arguments | remedy) if remedy else rc.Mt.read(layout(RISING))
        assert not mended.read_warnings
        assert mended.data["animals"] == len(CAPTURES)


def test_capture_by_session_allows_for_effort_by_session():
    assert doubts_effort(rc.RobustDesign.read(log(BY_SESSION), sessions=[3, 3]))
    assert not rc.RobustDesign.read(log(BY_SESSION), sessions=[3, 3], capture="session").read_warnings


def test_a_table_of_releases():
    table = pd.DataFrame({"caught": [50, 60, 90], "released": [50, 60, 90], "effort": [5, 6, 9]})
    table = table.assign(last_1=[None, 20, 10], last_2=[None, None, 30])
    assert doubts_effort(rc.JollySeber.read(table))
    assert not rc.JollySeber.read(table, capture="time").read_warnings


def test_effort_as_a_covariate_is_of_the_animals_and_not_of_the_occasions():
    assert not rc.Huggins.read(strings(RISING), effects="effort").read_warnings
    assert doubts_effort(rc.Huggins.read(log(RISING), effects="effort"))


def test_the_flights_of_one_session():
    assert doubts_effort(rc.LNE.read(log(RISING), unmarked=200, marked=40))
    assert not doubts_effort(rc.LNE.read(log(RISING), unmarked=200, marked=40, capture="time"))
