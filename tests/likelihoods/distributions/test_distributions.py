from itertools import product

import numpy as np
import pytest
from scipy import integrate, special, stats

from recapture import InputError
from recapture import distributions as rd
from recapture.inference.sampling.stack import pm, pt

pytestmark = pytest.mark.usefixtures("uncompiled")


def vectors(length, most):
    return np.array(list(product(range(-1, most + 2), repeat=length)))


# Each is small enough to list every value that it can take, and some that it cannot.
CASES = {
    "occupancy": (rd.Occupancy, (5, 7), np.arange(-1, 9)),
    "occupancy, few sightings": (rd.Occupancy, (9, 2), np.arange(-1, 11)),
    "occupancy, none": (rd.Occupancy, (4, 0), np.arange(-1, 6)),
    "resighted": (rd.Resighted, (12, 5, 9), np.arange(-1, 11)),
    "frequencies": (rd.CaptureFrequencies, (4, [0.3, 0.4, 0.2, 0.1]), vectors(3, 4)),
    "frequencies, none missed": (rd.CaptureFrequencies, (3, [0.0, 0.6, 0.4]), vectors(2, 3)),
    "first captures": (rd.FirstCaptures, (4, [0.3, 0.0, 0.6]), vectors(3, 4)),
    "trellis": (rd.Trellis, (50, 4, [12.5, 20.0]), vectors(2, 4)),
    "history": (rd.CaptureHistory, ([-1.0, 0.2, -0.4], 0.8), vectors(3, 1)),
    "history, random effect": (rd.CaptureHistory, ([-1.0, 0.2, -0.4], -0.5, 1.3), vectors(3, 1)),
    "sighting history": (rd.SightingHistory, ([0.2, 0.6, 0.4], 1.3), vectors(3, 1)),
    "log-normal rate": (rd.PoissonLogNormal, (2.5, 0.5), np.arange(-1, 90)),
    "log-normal rate, seen": (rd.SeenPoissonLogNormal, (0.6, 0.7), np.arange(-1, 90)),
    "total sightings": (rd.TotalSightings, (3, 0.8, 1.5), np.arange(-1, 25)),
    "total sightings of none": (rd.TotalSightings, (0, 0.8, 1.5), np.arange(-1, 3)),
    "scale": (rd.Scale, (3, 12), np.arange(0, 15)),
    "count": (rd.Count, ("lognormal(8, 0.5)", 2, 20), np.arange(0, 23)),
    "count, no upper bound": (rd.Count, (stats.poisson(4), 0), np.arange(-1, 40)),
}
each_case = pytest.mark.parametrize(("family", "parameters", "values"), CASES.values(), ids=CASES)


def chances(variable, values):
    return np.exp(pm.logp(variable, values).eval())


@each_case
def test_the_chances_sum_to_one(family, parameters, values):
    assert chances(family.dist(*parameters), values).sum() == pytest.approx(1, abs=1e-9)


@pytest.mark.slow
@each_case
def test_draws_follow_the_chances(family, parameters, values):
    n = 4000
    drawn = pm.draw(family.dist(*parameters, size=n), random_seed=1)
    seen = (drawn.reshape(n, 1, -1) == values.reshape(len(values), -1)).all(axis=-1).sum(axis=0)
    lower, upper = stats.binom.interval(1 - 1e-5, n, np.minimum(chances(family.dist(*parameters), values), 1))
    assert seen.sum() == n
    assert ((lower <= seen) & (seen <= upper)).all()


@pytest.mark.slow
@each_case
def test_dims_give_the_shape_and_a_sampler_has_a_possible_start(family, parameters, values):
    own = {"cell": range(values.shape[1])} if values.ndim == 2 else {}
    with pm.Model(coords={"site": "ab", **own}) as model:
        variable = family("x", *parameters, dims=("site", *own))
    assert pm.draw(variable, draws=3, random_seed=1).shape == (3, 2, *values.shape[1:])
    assert np.isfinite(model.compile_logp()(model.initial_point()))


def test_occupancy_against_a_list_of_every_way_to_fall():
    distinct = [len(set(falls)) for falls in product(range(4), repeat=6)]
    assert chances(rd.Occupancy.dist(4, 6), np.arange(5)) == pytest.approx(np.bincount(distinct) / 4**6)


def test_against_scipy():
    assert chances(rd.Resighted.dist(40, 12, 9), 3) == pytest.approx(stats.hypergeom.pmf(3, 40, 12, 9))
    cells = [0.5, 0.3, 0.2]
    expected = stats.multinomial.pmf([11, 6, 3], 20, cells)
    assert chances(rd.CaptureFrequencies.dist(20, cells), [6, 3]) == pytest.approx(expected)
    assert chances(rd.FirstCaptures.dist(20, [0.3, 0.2 / 0.7]), [6, 3]) == pytest.approx(expected)
    assert chances(rd.Trellis.dist(100, 20, [30, 20]), [6, 3]) == pytest.approx(expected)


def test_a_history_against_a_slow_integral():
    def averaged(chance):
        return integrate.quad(lambda z: stats.norm.pdf(z) * chance(special.expit([-1 + z, z, 0.5 + z])), -9, 9)[0]

    expected = averaged(lambda p: (1 - p[0]) * p[0] * p[2]) / averaged(lambda p: 1 - (1 - p[0]) ** 2 * (1 - p[1]))
    assert chances(rd.CaptureHistory.dist([-1, -1, 0], 0.5, 1), [0, 1, 1]) == pytest.approx(expected, rel=1e-6)


def test_small_constants_do_not_overflow():
    assert chances(rd.Resighted.dist(127, 101, 101), 80) == pytest.approx(stats.hypergeom.pmf(80, 127, 101, 101))


@pytest.mark.parametrize(
    ("family", "parameters", "value"),
    [
        (rd.Occupancy, (0, 3), 1),
        (rd.Resighted, (10, -1, 3), 1),
        (rd.CaptureFrequencies, (5, [0.5, 0.2, 0.2]), [1, 1]),
        (rd.FirstCaptures, (5, [0.5, 1.2]), [1, 1]),
        (rd.Trellis, (50, 5, [-1.0, 3.0]), [0, 1]),
        (rd.CaptureHistory, ([0.0, 0.0], 0.0, -1.0), [0, 1]),
        (rd.Scale, (9, 3), 5),
    ],
)
def test_impossible_parameters_are_an_error(family, parameters, value):
    with pytest.raises(pm.logprob.utils.ParameterValueError):
        pm.logp(family.dist(*parameters), value).eval()
    with pytest.raises(ValueError, match=r"cannot draw|no value"):
        pm.draw(family.dist(*parameters))


def test_an_improper_prior_says_what_to_give():
    with pytest.raises(ValueError, match=r"improper.*upper bound"):
        pm.draw(rd.Scale.dist(5))


# The parameters that come before the vector, its name, and how long it must be for a value of length 3.
VECTORS = {
    "FirstCaptures": ((200,), "p", 3),
    "CaptureFrequencies": ((200,), "chances", 4),
    "Trellis": ((200, 100), "marks", 3),
    "CaptureHistory": ((), "logit_p", 3),
}


@pytest.mark.parametrize("family", VECTORS)
def test_a_single_number_in_place_of_a_vector_is_explained(family):
    before, name, _ = VECTORS[family]
    with pm.Model(), pytest.raises(InputError, match=f"{name} is a single number"):
        getattr(rd, family)("x", *before, pm.Beta("one", 1, 1), observed=[1, 0, 1])


@pytest.mark.parametrize("too_few", [1, 2])
@pytest.mark.parametrize("family", VECTORS)
def test_a_vector_of_the_wrong_length_is_never_broadcast(family, too_few):
    before, name, needed = VECTORS[family]
    length = needed - too_few
    with pytest.raises(InputError, match=f"{name} has length {length}, but 3 observed values need {needed}"):
        pm.logp(getattr(rd, family).dist(*before, np.full(length, 1 / length)), [1, 0, 1])


@pytest.mark.parametrize("family", VECTORS)
def test_nor_is_it_when_the_length_of_the_data_is_known_only_later(family):
    before, _, needed = VECTORS[family]
    value, length = pt.lvector(), needed - 2
    log_p = pm.logp(getattr(rd, family).dist(*before, np.full(length, 1 / length)), value)
    with pytest.raises(pm.logprob.utils.ParameterValueError, match="length"):
        log_p.eval({value: [1, 0, 1]})


def test_a_single_observed_number_is_explained():
    with pytest.raises(InputError, match="observed value is a single number"):
        pm.logp(rd.FirstCaptures.dist(200, [0.3, 0.2]), 50)
