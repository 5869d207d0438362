"""The wheel that a fresh clone builds, which has none of the links that `make setup` makes."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
NOT_INSTALLED = ("benchmarks", "build", "dist", "docs", "notebooks", "tests")


def links_and_caches(folder, names):
    return [name for name in names if Path(folder, name).is_symlink() or name.endswith(("__pycache__", ".egg-info"))]


def test_the_wheel_holds_every_file_of_every_package(tmp_path):
    layers = [path.parent.name for path in ROOT.glob("*/__init__.py") if path.parent.name not in NOT_INSTALLED]
    expected = set()
    for folder, installed_as in {
        "src/recapture": "recapture",
        **{name: f"recapture/{name}" for name in layers},
    }.items():
        copy = shutil.copytree(ROOT / folder, tmp_path / folder, ignore=links_and_caches)
        files = [path for path in copy.rglob("*") if path.is_file() and not path.name.startswith(".")]
        expected |= {f"{installed_as}/{path.relative_to(copy).as_posix()}" for path in files}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)

    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    [wheel] = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
