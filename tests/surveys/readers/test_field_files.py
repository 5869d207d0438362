"""Each file of field/ gives the right data, or a message that names its fault. Each message's remedy works."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from recapture.cli import fit
from recapture.cli.main import main
from recapture.models.model import Model
from recapture.studies.groups import Groups
from recapture.surveys.errors import InputError, LackingError

HERE = Path(__file__).parent
CASES = tomllib.loads((HERE / "field.toml").read_text(encoding="utf-8"))["case"]
each_case = pytest.mark.parametrize("case", CASES, ids=[case["command"] for case in CASES])


class ReadError(Exception):
    """Ends a command once its file is read, to spare the fit."""


@pytest.fixture
def read(monkeypatch):
    """The data that `recapture fit` reads with these words, if any, and each complaint with its flags."""

    def stop(model, *_, **__):
        raise ReadError(model)

    monkeypatch.chdir(HERE / "field")
    monkeypatch.setattr(Model, "fit", stop)
    monkeypatch.setattr(Groups, "fit", stop)

    def run(words):
        with pytest.raises((ReadError, InputError)) as caught:
            fit.run(words)
        if isinstance(error := caught.value, InputError):
            return None, {str(error): () if isinstance(error, LackingError) else error.flags}
        [model] = error.args
        return json.loads(json.dumps(model.data)), {warning.message: warning.flags for warning in model.read_warnings}

    return run


@each_case
def test_it_is_read_rightly_or_the_fault_is_named(case, read):
    data, complaints = read(case["command"].split())
    if complaints and "says" in case:
        assert re.search(case["says"], " ".join(complaints), re.IGNORECASE)
    else:
        assert {name: data[name] for name in case["data"]} == case["data"]


@each_case
def test_each_remedy_settles_its_complaint(case, read):
    words = case["command"].split()
    for message, flags in read(words)[1].items():
        if flags:
            data, remaining = read([*words, *flags])
            assert data is not None, remaining
            assert message not in remaining


@pytest.mark.parametrize(("name", "status"), [("long-unmarked.csv", 2), ("two-sessions.csv", 0)])
def test_the_command_that_is_printed_can_be_pasted(name, status, capsys, tmp_path):
    (path := tmp_path / f"my {name}").write_bytes((HERE / "field" / name).read_bytes())
    assert main(["fit", "m0", str(path)]) == status
    program, *words = shlex.split("".join(capsys.readouterr()).splitlines()[-1])
    assert (program, main(words)) == ("recapture", 0)
    assert "ambiguous-input" not in capsys.readouterr().out
