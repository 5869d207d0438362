"""`recapture inspect`, on made-up files."""

from pathlib import Path

import pytest

from recapture.models.registry import MODELS

EXPORT = """site,year,month,day,tag,observer
N,2024,5,30,A,ab
N,2024,5,30,B,ab
N,2024,5,31,A,cd
N,2024,5,31,none,cd
N,2024,6,1,B,ab
N,2024,6,1,C,ab
S,2024,5,30,D,ab
S,2024,5,31,D,cd
S,2024,6,1,E,cd
"""


@pytest.mark.slow
def test_it_shows_the_roles_the_data_and_what_was_left_out(command):
    Path("export.csv").write_text(EXPORT)
    status, found, _ = command("inspect export.csv --untagged none --where site=N --json")
    roles = {each["name"]: each["role"] for each in found["columns"]}
    assert (status, found["layout"], found["problem"]) == (0, "a row for each capture", None)
    assert (roles["tag"], roles["site"], roles["observer"]) == ("animal", "filter", None)
    assert (found["data"]["animals"], found["data"]["caught"]) == (3, [2, 1, 2])
    assert any("no tag" in note for note in found["notes"])
    for each in found["fits"]:
        if "X" not in each["command"]:
            assert command(each["command"].removeprefix("recapture "))[0] == 0, each


def test_it_shows_how_far_it_came_with_a_file_that_needs_a_flag(command):
    Path("export.csv").write_text(EXPORT)
    status, out, err = command("inspect export.csv")
    assert status == 2
    assert "a row for each capture" in out
    assert err.splitlines()[-1] == "  recapture inspect export.csv --untagged none"


@pytest.mark.parametrize("name", MODELS)
def test_each_starter_file_suits_its_own_model(name, command):
    command(f"template {name} start.csv")
    status, found, _ = command("inspect start.csv --json")
    assert status == 0
    assert name in [each["model"] for each in found["fits"]]
