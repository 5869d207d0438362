"""What differs on macOS and Windows, by stand-ins for them."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from recapture.cli import caches, datasets
from recapture.cli.delivery import command_line
from recapture.cli.main import main


@pytest.fixture
def environment(monkeypatch, tmp_path):
    """That of a user with no home folder, and no settings."""
    monkeypatch.setattr(os, "environ", {name: str(tmp_path / "none") for name in ("HOME", "USERPROFILE")})
    return os.environ


@pytest.fixture
def read_only_on_macos(environment, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    monkeypatch.setattr(sys, "platform", "darwin")
    return environment


@pytest.mark.parametrize("name", ["NUMBA_CACHE_DIR", "MPLCONFIGDIR"])
def test_a_library_that_ignores_xdg_on_macos_gets_a_folder_by_its_own_setting(read_only_on_macos, name):
    with caches.writable():
        folder = Path(read_only_on_macos[name])
        assert folder.parent.is_dir()
    assert not folder.parent.exists()


def test_the_users_own_folders_are_kept(read_only_on_macos, tmp_path):
    read_only_on_macos.update(XDG_CACHE_HOME=str(tmp_path), MPLCONFIGDIR="mine")
    with caches.writable():
        assert Path(read_only_on_macos["NUMBA_CACHE_DIR"]).parent == tmp_path
        assert read_only_on_macos["MPLCONFIGDIR"] == "mine"


def test_numba_keeps_its_lasting_cache_in_an_installation_that_can_be_written(environment, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: True)
    with caches.writable():
        assert "NUMBA_CACHE_DIR" not in environment


# The expected forms follow Microsoft's "Parsing C command-line arguments".
@pytest.mark.parametrize(
    ("word", "typed"),
    [
        ("catch=pass1", "catch=pass1"),
        ("my file.csv", '"my file.csv"'),
        ("cost$=tagged!", '"cost$=tagged!"'),
        ("a,b", '"a,b"'),
        (r"\\server\field data\a.csv", r'"\\server\field data\a.csv"'),
        ("C:\\my data\\", r'"C:\my data\\"'),
        ('length=6" net', '"length=6"" net"'),
        ("", '""'),
    ],
)
def test_a_command_for_windows_has_only_double_quotes(monkeypatch, word, typed):
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(["fit", word]) == f"  recapture fit {typed}"


class InvalidOutput(io.StringIO):
    def write(self, text):
        raise OSError(errno.EINVAL, "Invalid argument")


@pytest.mark.parametrize(("platform", "status"), [("win32", 0), ("linux", 2)])
def test_a_closed_pipe_on_windows_ends_quietly(capsys, monkeypatch, platform, status):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        patch.setattr(sys, "stdout", InvalidOutput())
        assert main(["datasets"]) == status
    assert bool(capsys.readouterr().err) == bool(status)


def test_the_same_error_from_elsewhere_is_still_reported_on_windows(command, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(datasets, "run", lambda arguments: InvalidOutput().write(""))
    status, _, err = command("datasets")
    assert status == 2
    assert "Invalid argument" in err


@pytest.mark.slow
def test_losing_the_race_to_write_arvizs_daily_note_is_no_failure(tmp_path):
    """Another process renames the shared draft first, as happens when two fits start together on a new day."""
    script = (
        "import os, pathlib\n"
        "def replace(draft, target):\n"
        "    os.replace(draft, target)\n"
        "    os.replace(draft, target)\n"
        "pathlib.Path.replace = replace\n"
        "from recapture.likelihoods.distributions.libraries import pm\n"
        "print(pm.Normal.__name__)"
    )
    settings = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    assert subprocess.run([sys.executable, "-c", script], env=settings, capture_output=True).stdout.strip() == b"Normal"
