"""Every example in the docstrings, the README and the manual."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

import recapture
from recapture import distributions, extending
from recapture.models.registry import MODELS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.slow
def test_docstrings():
    names = [
        each.name for each in pkgutil.walk_packages(recapture.__path__, "recapture.") if "__main__" not in each.name
    ]
    results = [doctest.testmod(importlib.import_module(name), optionflags=FLAGS) for name in names]
    assert sum(each.attempted for each in results) > 40
    assert not any(each.failed for each in results)


@pytest.mark.slow_except("README.md", "input.md")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, command):
    """A console block holds commands and their output, a pycon block a session, and "csv NAME" a file to write."""
    runner, names = doctest.DocTestRunner(optionflags=FLAGS), {}
    for kind, name, body in re.findall(r"^```(\S*) ?(\S*)\n(.*?)^```", page.read_text(), re.M | re.S):
        assert kind in ("console", "pycon", "csv", "sh", "text", "math", "{eval-rst}"), "this block would not be run"
        if name:
            Path(name).write_text(body)
        if kind == "pycon":
            test, report = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0), []
            assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(report)
            names = test.globs
        for line, shown in re.findall(r"^\$ recapture (.*)\n((?:[^$].*\n)*)", body, re.M) if kind == "console" else ():
            status, out, err = command(shlex.split(line))
            assert status == (2 if shown.startswith("recapture:") else 0), err
            assert not shown or doctest.OutputChecker().check_output(shown, str(out) + err, FLAGS), out
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_api_reference_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text()
    listed = dict(re.findall(r"^\.\. auto\w+:: (?:[\w.]+\.)?(\w+).*\n(?: +:members: (.*))?", text, re.M)[::-1])
    assert {*recapture.__all__, *distributions.__all__, "register"} <= listed.keys()
    assert all(f"`{name}`" in text for name in extending.__all__ if name != "register")
    for cls in (recapture.Model, recapture.Result, recapture.Groups):
        methods = {name for name, each in vars(cls).items() if name[0] != "_" and hasattr(each, "__get__")}
        assert methods - {"description"} == set(listed[cls.__name__].split(", "))


def test_every_model_has_a_page_that_opens_with_an_example_and_a_picture():
    named = []
    for page in (ROOT / "docs" / "models").glob("*.md"):
        title, first = page.read_text().split("\n## ")[:2]
        assert re.match(r"A worked example\n.*```pycon.*\n!\[", first, re.S), page.name
        assert f"models/{page.stem}" in (ROOT / "docs" / "gallery.md").read_text()
        named += re.findall(r"`(.+?)`", title)
    assert sorted(named) == sorted(MODELS)


@pytest.mark.slow
def test_the_manual_opens_its_validation_with_the_commands_tables():
    refresh = runpy.run_path(str(ROOT / "docs" / "site" / "refresh.py"))
    assert refresh["TABLES"].findall((ROOT / "docs" / "validation.md").read_text()) == [refresh["papers_tables"]()]


def test_every_warning_is_explained():
    source = "".join(
        path.read_text() for layer in ("models", "inference", "studies") for path in (ROOT / layer).rglob("*.py")
    )
    explained = set(re.findall(r"`([a-z-]+)`", (ROOT / "docs" / "output.md").read_text()))
    assert set(re.findall(r'(?:Caution|\bnote)\(\s*"([a-z-]+)"', source)) <= explained


def test_every_test_of_fit_is_explained():
    source = "".join(path.read_text() for path in (ROOT / "models").rglob("*.py"))
    explained = set(re.findall(r"`([a-z-]+)`", (ROOT / "docs" / "tests-of-fit.md").read_text()))
    assert set(re.findall(r'(?:explained|named_test|Test)\(\s*"([a-z-]+)"', source)) <= explained
