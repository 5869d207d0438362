import io
from dataclasses import astuple
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import recapture as rc

CELLS = ["100", "010", "001", "110", "101", "011", "111"]
HEPATITIS = [69, 55, 63, 21, 17, 18, 28]  # Chao et al. 2001
EVERY_PAIR = "A:B,A:C,B:C"


def read(text, **options):
    return rc.Lists.read(io.StringIO(text), **options)


def test_independent_lists_are_model_mt():
    ours = rc.Lists(CELLS, HEPATITIS, priors={"p": "beta(1, 1)"}).fit()
    simpler = rc.Mt({"captures": CELLS, "counts": HEPATITIS}, priors={"p": "beta(1, 1)"}).fit()
    for method in ("mle", "conditional-mle", "posterior"):
        assert astuple(ours["N", method])[2:6] == pytest.approx(astuple(simpler["N", method])[2:6], rel=1e-5)


def test_every_pair_has_fienbergs_closed_form():
    a, b, c, ab, ac, bc, abc = HEPATITIS
    unseen = abc * a * b * c / (ab * ac * bc)
    row = rc.Lists(CELLS, HEPATITIS, interactions=EVERY_PAIR).fit()["N", "conditional-mle"]
    variance = unseen + unseen**2 * sum(1 / each for each in HEPATITIS)
    assert (row.value, row.se) == pytest.approx((sum(HEPATITIS) + unseen, variance**0.5), rel=1e-5)


@given(st.lists(st.sampled_from([0, 0, 1, 4, 20]), min_size=4, max_size=4), st.sets(st.sampled_from([0, 1, 2])))
def test_an_estimate_exists_just_when_a_linear_programme_says_so(overlaps, chosen):
    """Chan, Silverman & Vincent's test: some positive table has the same margins; and the design has full rank."""
    counts, on = np.array([30, 25, 40, *overlaps]), np.array([list(map(int, cell)) for cell in CELLS])
    pairs = [pair for i, pair in enumerate(combinations(range(3), 2)) if i in chosen]
    together = np.array([on[:, pair].all(axis=1) for pair in pairs], dtype=bool).reshape(-1, 7)
    is_shared = together @ counts > 0
    kept = ~together[~is_shared].any(axis=0)
    design = np.vstack([np.ones(7), on.T, together[is_shared]])[:, kept]
    least = optimize.linprog(
        -np.eye(kept.sum() + 1)[-1], A_eq=np.column_stack([design, design.sum(axis=1)]), b_eq=design @ counts[kept]
    )
    exists = -least.fun > 1e-9 and np.linalg.matrix_rank(design) == len(design)
    result = rc.Lists(CELLS, counts, interactions=["ABC"[i] + ":" + "ABC"[j] for i, j in pairs]).fit()
    refused = {each.code for each in result.warnings} & {"no-information", "not-estimable"}
    assert exists == (not refused)


@pytest.mark.parametrize(
    "model",
    [rc.Lists(CELLS, HEPATITIS, interactions="A:B:C"), rc.Lists(["10", "01", "11"], [9, 8, 7], interactions="A:B")],
)
def test_a_model_that_no_data_could_identify_gives_no_number(model, codes):
    result = model.fit()
    assert (result.estimates, "no-information" in codes(result)) == ((), True)


def test_compare_ranks_every_pairwise_model_and_shows_their_spread():
    found = rc.compare(rc.Lists(CELLS, [69, 55, 63, 21, 17, 18, 12]))
    assert len(found.models) == 8
    assert {"independent", EVERY_PAIR} < {each.model for each in found.models}
    assert "models-disagree" in {each.code for each in found.warnings}
    assert len(rc.compare(rc.Lists(CELLS, HEPATITIS, interactions="A:B")).models) == 4


def test_a_search_of_six_lists_finds_the_pair_that_is_dependent():
    on = np.array(list(product((0, 1), repeat=6))[1:])
    model = rc.Lists(on, np.round(3000 * 0.3 ** on.sum(axis=1) * 3.0 ** (on[:, 1] * on[:, 4])))
    assert "--interactions B:E" in next(each.message for each in model.fit().warnings if each.code == "poor-fit")
    best = rc.compare(model).models[0]
    assert (best.model, best.N.value) == ("B:E", pytest.approx(3000 * 1.3**4 * (1.6 + 0.27), rel=0.01))


@pytest.mark.parametrize(
    "text",
    [
        "police,treatment,n\n1,0,2\n0,1,1\n1,1,1\n0,0,\n",
        "case,police,sex,treatment\n1,x,0,\n2,x,1,\n3,,1,x\n4,x,0,x\n",
        "id,police,treatment\n1,yes,no\n2,yes,no\n3,no,yes\n4,yes,yes\n",
    ],
)
def test_layouts(text):
    data = read(text).data
    assert (data["lists"], data["on_each"], data["on_several"]) == (("police", "treatment"), [3, 2], 1)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b,n\n1,0,2\n0,1,3\n1,1,5\n", {"interactions": "a:z"}, "no list 'z'; the lists are a, b"),
        ("a,b,n\n1,0,2\n0,1,3\n1,1,5\n", {"interactions": "a:a"}, "different lists"),
        ("a,b,n\n1,0,2\n0,0,3\n1,1,5\n", {}, "line 3.*no list"),
        ("a,b,n\n1,0,2\n0,1,-3\n1,1,5\n", {}, "line 3, column n"),
        ("a,b,c,n\n1,0,0,2\n0,1,0,3\n1,1,0,5\n", {}, "no case is on the list c"),
        ("id,a,b\n7,1,0\n7,0,1\n8,1,1\n", {}, "7 is listed twice, as it is also on line 2"),
        (",".join("abcdefghijklm") + "\n" + ",".join("1" * 13), {}, "13 list.*2 to 12"),
    ],
)
def test_a_table_that_cannot_be_is_refused(text, options, message):
    with pytest.raises(rc.InputError, match=message):
        read(text, **options)


def test_one_list_as_singlercapture_gives_it(codes):
    result = rc.SingleList([1645, 183, 37, 13, 1, 1]).fit()  # van der Heijden et al. 2003
    found = [result["N", method].value for method in ("conditional-mle", "chao", "zelterman")]
    assert found == pytest.approx([7079.928, 9273.511, 9424.555], abs=0.01)
    assert "poor-fit" in codes(result)


def test_one_list_with_no_repeats(codes):
    assert {"no-information", "improper-posterior"} <= codes(rc.SingleList([40, 0]).fit())


def test_counts_that_are_too_even_never_say_that_n_is_too_low():
    messages = [each.message for each in rc.SingleList([0, 50]).fit().warnings if each.code == "poor-fit"]
    assert messages
    assert not any("too low" in each for each in messages)
