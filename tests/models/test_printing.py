"""Statements as text and as LaTeX."""

import runpy
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recapture as rc
from recapture.inference.general.expressions import expression
from recapture.inference.general.printing import distribution

OPERATIONS = "+-*/"
TREES = st.recursive(
    st.sampled_from(["a", "b", "2", "3"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from(OPERATIONS), inner),
        st.builds("(-{})".format, inner),
        st.builds("({} ** 2)".format, inner),
    ),
    max_leaves=5,
).filter(lambda text: "a" in text)


@given(TREES)
def test_printed_arithmetic_has_the_value_of_what_was_written(written):
    values = {"a": np.float64(1.37), "b": np.float64(0.61)}
    with pm.Model() as model, np.errstate(all="ignore"):
        try:
            graph = eval(written, {name: pm.Normal(name) for name in values})
        except ZeroDivisionError:
            return
        printed = expression(model, graph).text
        assert eval(printed, dict(values)) == pytest.approx(eval(written, dict(values)), rel=1e-3, nan_ok=True)


def test_parameters_are_printed_as_pymc_takes_them():
    with pm.Model() as model:
        x = pm.HalfNormal("x", 2)
        made = {
            "HalfNormal(2)": x,
            "Gamma(3, x)": pm.Gamma("g", 3, x),
            "Exponential(4)": pm.Exponential("e", 4),
            "NegativeBinomial(10 * x, 5)": pm.NegativeBinomial("n", mu=10 * x, alpha=5),
            "HyperGeometric(n, 5, 3)": pm.HyperGeometric("h", model["n"], 5, 3),
            "Poisson(f(x))": pm.Poisson("p", pm.math.erf(x)),
        }
    assert [distribution(model, each).text for each in made.values()] == list(made)


def test_the_eagles_show_the_share_of_marks():
    eagles = rc.dataset("eagles")
    assert "marked_sightings ~ Binomial(107, M / N)" in eagles.pymc("textbook").str_repr()
    assert r"\mathrm{Binomial}(107,\ M / N)" in eagles.pymc("textbook")._repr_latex_()
    assert r"\frac{M!}{(M - m')!\, M^m}" in eagles._repr_latex_()


@pytest.mark.slow
def test_every_model_has_a_likelihood_that_can_be_typeset(any_model):
    converter = pytest.importorskip("docutils.utils.math.latex2mathml")
    latex = any_model._repr_latex_()
    assert "\nL" in latex
    assert converter.tex2mathml(latex.strip("$\n"), as_block=True).startswith("<math")


def test_a_notebook_gets_both_the_tables_and_the_formulas(monkeypatch):
    shown = []
    monkeypatch.setattr(pytest.importorskip("IPython.display"), "display", lambda bundle, raw: shown.append(bundle))
    rc.Petersen(100, 120, 10)._ipython_display_()
    assert "<table" in shown[0]["text/html"]
    assert ["Binomial(120, 100 / N)" in each["text/plain"] for each in shown if "text/latex" in each] == [True]


def test_a_slider_redraws_the_picture_and_survives_impossible_data(monkeypatch):
    widgets, display = pytest.importorskip("ipywidgets"), pytest.importorskip("IPython.display")
    pictures, sliders, made, slider = [], [], [], widgets.IntSlider

    class Shown:
        update = pictures.append

    def pond(recaptured):
        made.append(recaptured)
        return rc.Petersen(100, 100, recaptured)

    monkeypatch.setattr(display, "display", lambda *_, **__: Shown())
    monkeypatch.setattr(widgets, "IntSlider", lambda *a, **k: sliders.append(slider(*a, **k)) or sliders[-1])
    explore = runpy.run_path(str(Path(__file__).parents[2] / "notebooks" / "sliders.py"))["explore"]
    explore(pond, (100, 3000), recaptured=(0, 10, 200))
    for value in (20, 0, 150):
        sliders[0].value = value
    assert made == [10, 20, 0, 150]
    assert len({each.data for each in pictures}) == 3
