"""Plant each mistake of mutants.toml in a copy of the source, and fail unless `recapture validate` reports it.

Any words given choose the mutants whose file, model or description holds one of them.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
_MOST_SECONDS = 600  # for one model; a mistake can make a search endless


class Mutant(NamedTuple):
    file: str
    old: str
    new: str
    model: str
    what: str


class Outcome(NamedTuple):
    """Only a failed check counts as caught. A crash shows nothing about the witnesses."""

    is_caught: bool
    detail: str


class CrashError(Exception):
    """`validate` ended without its list of checks."""


def listed() -> list[Mutant]:
    text = Path(__file__).with_name("mutants.toml").read_text()
    return [Mutant(**entry) for entry in tomllib.loads(text)["mutant"]]


def copy_source(package: Path) -> None:
    """As an installation lays it out, with each layer inside the package."""
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    for name, folder in folders.items():
        shutil.copytree(ROOT / folder, package.joinpath(*name.split(".")[1:]), ignore=_links)


def _links(folder: str, names: list[str]) -> list[str]:
    return [name for name in names if Path(folder, name).is_symlink()]


def failed_checks(package: Path, model: str) -> list[str]:
    """Python looks first in the working directory, so it finds the copy and not the installation."""
    command = [sys.executable, "-m", "recapture", "validate", model, "--json"]
    try:
        done = subprocess.run(command, cwd=package.parent, capture_output=True, text=True, timeout=_MOST_SECONDS)
    except subprocess.TimeoutExpired:
        raise CrashError(f"no answer in {_MOST_SECONDS} s") from None
    try:
        checks = json.loads(done.stdout)["checks"]
    except json.JSONDecodeError:
        raise CrashError(done.stderr.strip().rpartition("\n")[2]) from None
    return [check["name"] for check in checks if not check["passed"]]


def planted(package: Path, mutant: Mutant) -> Outcome:
    path = package / mutant.file
    original = path.read_text()
    if (times := original.count(mutant.old)) != 1:
        return Outcome(False, f"its text occurs {times} times in {mutant.file}")
    path.write_text(original.replace(mutant.old, mutant.new))
    try:
        failed = failed_checks(package, mutant.model)
    except CrashError as error:
        return Outcome(False, f"validate crashed: {error}")
    finally:
        path.write_text(original)
    if not failed:
        return Outcome(False, "validate passed")
    return Outcome(True, f"{len(failed)} failed, first {failed[0]}")


def in_a_copy(work: Callable, argument: object) -> object:
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder) / "recapture"
        copy_source(package)
        return work(package, argument)


def is_chosen(mutant: Mutant, words: list[str]) -> bool:
    return not words or any(word in f"{mutant.file} {mutant.model} {mutant.what}" for word in words)


def main(words: list[str]) -> int:
    mutants = [each for each in listed() if is_chosen(each, words)]
    if not mutants:
        sys.exit(f"no mutant mentions {' or '.join(words)}")
    caught, models = 0, list(dict.fromkeys(each.model for each in mutants))
    with ThreadPoolExecutor(os.cpu_count()) as workers:
        # A model that fails as it stands would seem to catch everything.
        for model, failed in zip(models, workers.map(partial(in_a_copy, failed_checks), models)):
            if failed:
                sys.exit(f"validate {model} fails with no mistake planted: {failed[0]}")
        for mutant, outcome in zip(mutants, workers.map(partial(in_a_copy, planted), mutants)):
            caught += outcome.is_caught
            verdict = "caught" if outcome.is_caught else "MISSED"
            print(f"{verdict}  {mutant.model}: {mutant.what} ({outcome.detail})", flush=True)
    print(f"{caught} of {len(mutants)} mistakes were caught")
    return 0 if caught == len(mutants) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
