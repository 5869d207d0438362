"""Output loses nothing, and no failure of it ends in a traceback."""

import os
import re
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import recapture as rc

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these use /dev/full, ulimit and file modes")
CATCHES = "catch\n60\n25\n9\n"
FIT = "fit removal --catches 60,25,9"


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """Runs a line of bash, in which `recapture` is this Python's."""
    monkeypatch.chdir(tmp_path)

    def run(line, **streams):
        script = f'recapture() {{ "{sys.executable}" -m recapture "$@"; }}; {line}'
        done = subprocess.run(["bash", "-c", script], text=True, **{"stdout": -1, "stderr": -1} | streams)
        assert "Traceback" not in done.stderr
        assert "Exception" not in done.stderr
        return done

    return run


def test_files_are_written_though_the_pipe_is_closed(shell):
    reader, writer = os.pipe()
    os.close(reader)
    done = shell(f"recapture {FIT} --csv out.csv", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, "")
    assert '"N","mle"' in Path("out.csv").read_text()


@pytest.mark.parametrize(
    "line",
    [
        "recapture fit removal - --csv d.csv < d.csv",
        "recapture fit removal /dev/stdin --csv d.csv < d.csv",
        "ln d.csv other.csv; recapture fit removal other.csv --report d.csv",
        f"recapture {FIT} --csv d.csv >> d.csv",
    ],
)
def test_no_output_replaces_a_file_in_use(shell, line):
    Path("d.csv").write_text(CATCHES)
    done = shell(line)
    assert done.returncode == 2
    assert "would destroy" in done.stderr
    assert Path("d.csv").read_text() == CATCHES


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_permissions(command, mode):
    Path("out.csv").touch()
    Path("out.csv").chmod(mode)
    assert command(f"{FIT} --csv out.csv")[0] == 0
    assert Path("out.csv").read_text()
    assert stat.S_IMODE(Path("out.csv").stat().st_mode) == mode


@pytest.mark.parametrize("line", [f"{FIT} --csv", "template m0", "fit m0"])
def test_a_name_that_is_too_long(command, line):
    status, out, err = command(f"{line} {'a' * 300}")
    assert (status, out) == (2, "")
    assert "too long" in err


@pytest.mark.slow
def test_a_full_disk_keeps_the_old_files_and_the_printed_result(shell):
    for name in ("old.nc", "old.html"):
        Path(name).write_text("old")
    done = shell(f"ulimit -f 4; recapture {FIT} --save old.nc --report old.html --csv small.csv")
    assert done.returncode == 2
    assert "cannot write old.nc" in done.stderr
    assert "cannot write old.html" in done.stderr
    assert "The population is estimated at" in done.stdout
    assert Path("old.nc").read_text() == Path("old.html").read_text() == "old"
    assert sorted(os.listdir()) == ["old.html", "old.nc", "small.csv"]


@pytest.mark.slow
def test_a_full_disk_under_the_printed_output(shell):
    done = shell(f"recapture {FIT} > /dev/full")
    assert done.returncode == 2
    assert "No space left" in done.stderr


@pytest.mark.slow
def test_a_home_that_cannot_be_written(shell):
    done = shell(f"unset XDG_CACHE_HOME PYTENSOR_FLAGS; HOME=/proc/none recapture {FIT} --mcmc --seed 1")
    assert done.returncode == 0
    assert "R-hat" in done.stdout


def test_labels_stay_text(tmp_path):
    labels = ["$w_$", "b\x1b[31m\x07$^$\u202e"]
    result = rc.Groups(dict(zip(labels, [rc.Removal([60, 25, 9]), rc.Removal([90, 41, 15])]))).fit()
    result.report(tmp_path / "page.html")
    result.to_csv(tmp_path / "rows.csv")
    for text in (str(result), (tmp_path / "page.html").read_text(), (tmp_path / "rows.csv").read_text()):
        assert not re.search("[\x1b\x07\u202e]", text)
        assert r"b\x1b[31m\x07$^$\u202e" in text


def test_a_label_in_the_name_of_a_quantity_is_drawn():
    histories = ["1100", "0110", "1010", "0001", "1000", "0111", "1001", "0100"] * 4
    covariates = {"kind": ["$a_$", "$w_$"] * 16}
    result = rc.Huggins({"captures": histories, "covariates": covariates}, effects="kind").fit()
    name = next(row.quantity for row in result.estimates if "$w_$" in row.quantity)
    ax = result.plot("estimates", name)
    ax.figure.canvas.draw()
    assert name in ax.get_xlabel()
