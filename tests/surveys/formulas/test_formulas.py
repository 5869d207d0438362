"""Formulas as text, as terms and as design matrices. The expected columns are those of R's model.matrix."""

import builtins

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from recapture.surveys.errors import InputError
from recapture.surveys.formulas.design import DesignMatrix
from recapture.surveys.formulas.syntax import parse
from recapture.surveys.formulas.terms import Formula, term_text
from recapture.surveys.formulas.variables import Variable, VariableTable, true_name

DATA = {
    "a": np.array(list("uvwuvwuvwuvw")),
    "b": np.array(list("FFFMMMFFFMMM")),
    "x": np.array([3.0, 1, 4, 1.5, 5, 9, 2, 6, 5.5, 3.5, 8, 7]),
    "year": np.repeat([2001.0, 2002, 2004], 4),
    "body mass": np.arange(12.0),
}


def design(text, data=DATA):
    variables = {name: Variable(values, "animal") for name, values in data.items()}
    table = VariableTable(variables, np.ones(12, dtype=bool), np.ones(12))
    formula = Formula.of(text, lambda name: true_name(name, list(data), {}))
    return DesignMatrix.learnt(formula._replace(random=()), table)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("~ a * b", "1 a b a:b"),
        ("~ a:b + b:a + a", "1 a a:b"),
        ("~ 0 + a", "a"),
        ("~ a - 1", "a"),
        ("~ -1 + a + 1", "1 a"),
        ("~ a / x", "1 a a:x"),
        ("~ (a + b + x)^2 - a:b", "1 a b x a:x b:x"),
        ("~ (a + b):x", "1 a:x b:x"),
        ("~ a + (1 | b) + rw(year) + offset(x)", "1 a"),
    ],
)
def test_terms_expand_as_in_r(text, terms):
    assert [term_text(each) if each else "1" for each in Formula.of(text).fixed] == terms.split()


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("~ a * b", "intercept a=v a=w b=M a=v:b=M a=w:b=M"),
        ("~ 0 + a + b", "a=u a=v a=w b=M"),
        ("~ b:x", "intercept b=F:x b=M:x"),
        ("~ x + b:x", "intercept x b=M:x"),
        ("~ factor(year)", "intercept year=2002 year=2004"),
    ],
)
def test_factors_have_treatment_contrasts(text, labels):
    assert design(text).labels == labels.split()


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("~ scale(x)", (DATA["x"] - DATA["x"].mean()) / DATA["x"].std(ddof=1)),
        ("~ log(x + 1)", np.log1p(DATA["x"])),
        ("~ I(-x^2 / 2 - 1)", -(DATA["x"] ** 2) / 2 - 1),
        ("~ I(2^x^0.5)", 2 ** np.sqrt(DATA["x"])),
        ("~ I(x > 4 & b == 'M' | a == \"u\")", (DATA["x"] > 4) & (DATA["b"] == "M") | (DATA["a"] == "u")),
        ("~ `body mass`", DATA["body mass"]),
        ("~ Body_Mass", DATA["body mass"]),
    ],
)
def test_a_column_is_what_its_expression_says(text, column):
    assert design(text).matrix(DATA, 12)[:, 1] == pytest.approx(1.0 * column)


def test_a_spline_has_its_knots_at_the_quantiles():
    knots = np.pad(np.quantile(DATA["x"], [0, 1 / 3, 2 / 3, 1]), 3, mode="edge")
    expected = [BSpline(knots, each, 3)(DATA["x"]) for each in np.eye(6)[1:]]
    assert pytest.approx(np.array(expected)) == design("~ bs(x, df=5)").matrix(DATA, 12)[:, 1:].T


def test_new_values_are_coded_by_what_was_learnt():
    found = design("~ scale(x) + a + offset(log(x))")
    new = {"x": np.array([DATA["x"].mean()]), "a": np.array(["w"])}
    assert found.matrix(new, 1)[0] == pytest.approx([1, 0, 0, 1])
    assert found.offset(new, 1) == pytest.approx(np.log(new["x"]))
    with pytest.raises(InputError, match="have only u, v"):
        found.matrix(new | {"a": np.array(["z"])}, 1)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("a + b", "must start with ~"),
        ("~ a +", "ends where a variable should come"),
        ("~ body mass", "in backticks"),
        ("~ yaer", "did you mean year"),
        ("~ x^2", r"write I\(x\^2\)"),
        ("~ x > 2", "inside I"),
        ("~ (x | a)", "random slope"),
        ("~ 1 | a", "needs its brackets"),
        ("~ log(a)", "a is a factor"),
        ("~ log(x - 1)", "no finite value where x is 1"),
        ("~ factor(year) + year", "year is already accounted for by factor"),
        ("~ I(x > 0)", "never varies"),
        ("~ bs(year, df=4)", "needs over 4 different values"),
        ("~ I(x * 1e200)", "too large to fit"),
        ("~ 0", "no coefficient"),
        ("~ " + "(" * 400 + "x" + ")" * 400, "operations"),
    ],
)
def test_a_bad_formula_is_refused_in_its_own_words(text, says):
    with pytest.raises(InputError, match=says):
        design(text)


def test_a_missing_value_is_counted_with_the_flag_that_leaves_it_out():
    with pytest.raises(InputError, match=r"missing for 2 animal.*--where x=1\.5\.\.9"):
        design("~ x", DATA | {"x": np.append([np.nan, np.nan], DATA["x"][2:])})


@pytest.mark.parametrize(
    "text", ["~ __import__('os')", "~ I(eval('1'))", "~ x.__class__", "~ I(open('f'))", "~ I([1 for a in x])"]
)
def test_a_formula_is_never_run(text, monkeypatch):
    for name in ("eval", "exec", "open"):
        monkeypatch.setattr(builtins, name, pytest.fail)
    with pytest.raises(InputError):
        design(text)


WORDS = [*DATA, *"+-*/:^|&(),=", "==", ">", "0", "1", "2", "1e999", "'u'", "`", "df"]
CALLS = ["I(", "log(", "factor(", "scale(", "bs(", "offset(", "rw(", "sqrt("]
ARITHMETIC = st.recursive(
    st.sampled_from(["x", "year", "2", "0.5"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner) | st.builds("(-{})".format, inner)
    ),
    max_leaves=8,
)


@given(st.lists(st.lists(st.sampled_from(WORDS + CALLS), max_size=9), min_size=20, max_size=20))
def test_any_words_make_a_design_of_full_rank_or_are_refused(formulas):
    for words in formulas:
        try:
            matrix = design("~ " + " ".join(words)).matrix(DATA, 12)
        except InputError:
            continue
        assert np.linalg.matrix_rank(matrix / np.abs(matrix).max(axis=0)) == matrix.shape[1]


@given(ARITHMETIC)
def test_arithmetic_is_pythons_and_survives_being_written_out(text):
    assert parse(f"~ {parse(f'~ I({text})')}") == parse(f"~ I({text})")
    try:
        with np.errstate(all="ignore"):
            expected = eval(text, dict(DATA)) + DATA["body mass"] ** 0.5
    except ZeroDivisionError:
        return
    if np.isfinite(expected).all() and "/" not in text:  # a division by 0 on the way is refused
        assert design(f"~ 0 + I({text} + sqrt(`body mass`))").matrix(DATA, 12)[:, 0] == pytest.approx(expected)
