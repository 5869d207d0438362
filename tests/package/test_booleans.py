"""An argument that is True or False takes no other value, since Python would read "no" as true."""

import io

import numpy as np
import pandas as pd
import pytest

import recapture as rc

POOLS = {"a": rc.Removal([60, 25, 9]), "b": rc.Removal([90, 41, 15])}
FILE = "group,pass1,pass2,pass3\na,60,25,9\nb,90,41,15\n"
CALLS = [
    ("hierarchical", lambda **given: rc.Groups(POOLS, **given)),
    ("hierarchical", lambda **given: rc.Groups.read(rc.Removal, io.StringIO(FILE), **given)),
    ("hierarchical", lambda **given: rc.Groups.read(rc.Stratified, io.StringIO(FILE), **given)),
    ("mcmc", lambda **given: rc.Groups(POOLS).fit(**given)),
    ("mcmc", lambda **given: rc.compare(["110", "011", "101", "100"], **given)),
    ("pool", lambda **given: rc.Removal.read(io.StringIO(FILE), **given)),
    ("progress", lambda **given: POOLS["a"].sample(**given)),
    ("predictive", lambda **given: POOLS["a"].sample(**given)),
    ("mcmc", lambda **given: POOLS["a"].fit(**given)),
    ("relaxed", lambda **given: POOLS["a"].pymc(**given)),
    ("hierarchical", lambda **given: rc.Stratified(released=[9] * 3, recaptured=[3] * 3, unmarked=[9] * 3, **given)),
    ("mcmc", lambda **given: rc.simulate("petersen", 100, marked=20, caught=20, **given)),
    ("progress", lambda **given: rc.simulate("petersen", 100, marked=20, caught=20, **given)),
]


@pytest.mark.parametrize(("name", "call"), CALLS)
def test_text_is_refused(name, call):
    with pytest.raises(rc.InputError, match=f"{name} is 'no'; it must be True or False"):
        call(**{name: "no"})


@pytest.mark.parametrize("value", ["False", "", 2, 0.5, np.nan, pd.NA, ["p"], np.array([True, False])], ids=repr)
def test_other_values_are_refused(value):
    with pytest.raises(rc.InputError, match="True or False"):
        rc.Groups(POOLS, hierarchical=value)


@pytest.mark.parametrize("value", [True, False, 1, 0, None, np.True_, np.False_, np.int64(1)], ids=repr)
def test_the_usual_ways_to_write_true_and_false_serve(value):
    assert ("mu" in rc.Groups(POOLS, hierarchical=value).priors) == bool(value)
