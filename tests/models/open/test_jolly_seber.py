"""Jolly-Seber and the robust design. All data but the dippers' are made up."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import optimize, special

import recapture as rc
from recapture.estimators import returns
from recapture.inference.sampling.stack import pm
from recapture.models.open.jolly.surface import JollySurface
from recapture.validation.families import as_listed
from recapture.validation.lifetimes import OpenSurvey, simulate_histories

TABLE = {"caught": [20, 25, 30], "released": [20, 24, 30], "recaptures": [[], [8], [3, 9]]}


def survey_of(seed, lengths):
    rng = np.random.default_rng(seed)
    captures = simulate_histories(rng, [15] * len(lengths), 0.7, 0.5, lengths)
    return OpenSurvey(captures, rng.random(len(captures)) < 0.2, lengths, np.cumsum(rng.uniform(0.3, 3, len(lengths))))


def model_of(survey, **variant):
    histories = as_listed(survey.captures, survey.lost)
    if max(survey.lengths) == 1:
        return rc.JollySeber(histories, days=survey.days, **variant)
    return rc.RobustDesign(histories, sessions=survey.lengths, days=survey.days, **variant)


ways = st.sampled_from(["constant", "time"])
any_study = given(
    seed=st.integers(0, 1000),
    lengths=st.lists(st.integers(1, 3), min_size=3, max_size=5),
    variant=st.fixed_dictionaries({"survival": ways, "capture": ways, "entry": ways}),
)


@any_study
def test_the_likelihood_is_the_sum_over_every_lifetime(seed, lengths, variant):
    survey, rng = survey_of(seed, lengths), np.random.default_rng(seed)
    solver = model_of(survey, **variant).analysis.solver
    chances = {
        name: rng.uniform(0.05, 0.95, np.shape(each.guess)) for name, each in solver.relaxed().parameters.items()
    }
    values = chances | {"N": len(survey.captures) + 30 * chances["N"]}
    [expected] = survey.log_likelihood(
        {name: np.asarray(each)[None] for name, each in values.items()}
    ) + special.gammaln(len(survey.captures) + 1)
    assert solver.likelihood.kernel(**solver.joint.arguments(values)) == pytest.approx(expected)


@pytest.mark.parametrize("is_conditional", [False, True])
@any_study
def test_the_slopes_are_those_of_the_heights_and_the_quantities(is_conditional, seed, lengths, variant):
    surface = JollySurface(model_of(survey_of(seed, lengths), **variant).analysis.survey, is_conditional)
    z = surface.starts()[seed % 6]
    step, every = 1e-5 * np.eye(len(z)), np.arange(len(surface.quantities))
    assert surface.gradient(z) == pytest.approx(
        (surface.log_likelihood(z + step) - surface.log_likelihood(z - step)) / 2e-5, abs=1e-4
    )
    differences = (surface.values(z + step) - surface.values(z - step)).T / 2e-5
    assert surface.quantity_and_gradient(np.tile(z, (len(every), 1, 1)), every)[1][:, 0] == pytest.approx(
        differences, abs=1e-4
    )


def test_a_limit_is_found_on_a_ridge_that_does_not_touch_the_maximum():
    """Every recapture came at once, so p = 1 fits best. But high survival with a low p fits nearly as well."""
    histories = {"1000": 5, "0100": 10, "0110": 2, "0010": 15, "0011": 5, "0001": 22}
    captures = np.repeat([list(map(int, each)) for each in histories], list(histories.values()), axis=0)
    survey = OpenSurvey(captures, np.zeros(len(captures), bool), [1] * 4, range(4))
    upper = rc.JollySeber(captures).fit()["survival", "conditional-mle"].upper

    def fall(z, survival):
        p, first = special.expit(z[:2])
        values = {"survival": survival, "p": p, "first_share": first, "entry_odds": np.exp(z[2:])}
        return -survey.given_seen({name: np.asarray(each)[None] for name, each in values.items()})[0]

    best = -optimize.minimize(lambda z: fall(z[1:], special.expit(z[0])), [-1, 8, -1, 0, 0]).fun
    least = min(optimize.minimize(fall, [start, -1, 0, 0], args=upper).fun for start in (-2, 0, 3))
    assert best + least == pytest.approx(1.9207, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variant", "lacking"),
    [
        ({"capture": "time"}, {"N", "N[1]", "p[1]", "recruits[1]"}),
        ({"capture": "time", "survival": "time", "entry": "constant"}, {"N[7]", "p[7]", "survival[6]"}),
    ],
)
def test_what_cannot_be_estimated_is_named_and_gets_no_number(variant, lacking):
    result = rc.dataset("dippers", **variant).fit()
    [warning] = [each for each in result.warnings if each.code == "not-estimable"]
    assert set(warning.message.replace(",", " ").replace(".", " ").split()) >= lacking
    assert not lacking & {row.quantity for row in result.estimates}
    assert result.headline.quantity == ("N[4]" if "N" in lacking else "N")


def test_a_sample_without_marks_has_no_population():
    table = {"caught": [30, 25, 30, 30], "released": [30, 25, 30, 30], "recaptures": [[], [0], [0, 0], [0, 0, 9]]}
    result = rc.JollySeber(**table, survival="time", capture="time").fit()
    assert result.headline is None
    assert "N[2]" in next(each.message for each in result.warnings if each.serious and each.code == "not-estimable")
    assert "N[2]" not in {row.quantity for row in result.estimates}


def test_no_recaptures_give_no_number(codes):
    result = rc.JollySeber(["100", "010", "001"]).fit(mcmc=True)
    assert (result.estimates, codes(result)) == ((), {"no-information", "improper-posterior"})


def test_the_unit_of_the_days_changes_nothing_but_a_days_survival():
    yearly, daily = rc.dataset("dippers").fit(), rc.dataset("dippers", days=range(0, 7 * 365, 365)).fit()
    for ours, theirs in (("N", "N"), ("gap_survival", "survival")):
        for figure in ("value", "se", "lower", "upper"):
            assert getattr(daily[ours, "mle"], figure) == pytest.approx(getattr(yearly[theirs, "mle"], figure), 1e-5)


def test_a_million_times_the_animals_give_the_same_chances():
    """The conditional likelihood is then just a multiple of the dippers' own."""
    own = rc.dataset("dippers")
    table = own.analysis.survey.table
    large = rc.JollySeber(
        caught=table.caught * 10**6, released=table.released * 10**6, recaptures=table.recaptures * 10**6
    )
    small, vast = (each.fit()["N", "conditional-mle"] for each in (own, large))
    assert (vast.value, vast.se) == pytest.approx((1e6 * small.value, 1e3 * small.se), rel=1e-4)
    assert vast.upper - vast.lower == pytest.approx(3.92 * vast.se, rel=1e-3)


@pytest.mark.slow
def test_the_draws_count_every_animal_once_and_never_fewer_than_are_known_alive():
    posterior = rc.dataset("dippers").fit(mcmc=True, seed=1, draws=200).draws["posterior"]
    population, recruits = posterior["population"].values, posterior["recruits"].values
    assert (population[..., 0] + recruits.sum(axis=-1) == posterior["N"].values).all()
    assert (population >= [22, 62, 79, 82, 91, 100, 93]).all()
    assert (np.diff(population) <= recruits).all()


def test_the_dippers_trap_dependence_is_u_cares():
    statistic, is_positive = returns.summed(returns.tables_of_next_sample(rc.dataset("dippers").analysis.survey.table))
    assert (statistic.statistic, statistic.df, is_positive) == (pytest.approx(9.463, abs=0.001), 4, True)


@pytest.mark.parametrize(
    ("broken", "says"),
    [({"transients": 0.5}, "only pass through"), ({"response": 2.0}, "fond of"), ({"response": -2.0}, "shy of")],
)
def test_a_failed_test_says_which_way(broken, says):
    result = rc.JollySeber(simulate_histories(np.random.default_rng(1), [400] * 6, 0.8, 0.4, [1] * 6, **broken)).fit()
    assert says in next(each.message for each in result.warnings if each.code == "poor-fit")


def test_the_plots_show_the_animals_present_and_the_recruits():
    result = rc.dataset("dippers").fit()
    present, recruits = (result.plot("population", each, ax=Figure().add_subplot()) for each in ("N", "recruits"))
    assert present.lines[0].get_xydata()[3] == pytest.approx([4, result["N[4]", "realised"].value])
    assert recruits.lines[0].get_xydata()[0] == pytest.approx([1, result["recruits[1]", "conditional-mle"].value])


def test_compare_counts_only_the_parameters_that_can_be_told_apart():
    variants = [rc.dataset("dippers", survival=way, capture=way) for way in ("time", "constant")]
    best, full = rc.compare(variants).models
    assert (best.model, best.parameters, best.N.value) == ("entry=time", 9, pytest.approx(310.313, abs=0.01))
    assert (full.parameters, full.N.value, full.status) == (3 * 7 - 3, None, "N not estimable")


@pytest.mark.slow
def test_one_recapture_is_not_taken_to_show_that_every_animal_was_caught(codes):
    catches = [12, 14, 13, 15]
    model = rc.JollySeber(caught=catches, released=catches, recaptures=[[], [1], [0, 0], [0, 0, 0]])
    result, compared = model.fit(), rc.compare([model])
    assert compared.average.upper == pytest.approx(result.headline.upper, rel=0.01)
    assert result.headline.upper > 10 * sum(catches)
    assert "few-recaptures" in codes(compared)
    assert "weakly-identified" in codes(result)


def test_repeats_that_were_never_recorded_are_noticed():
    by_year = simulate_histories(np.random.default_rng(1), [200] * 5, 0.8, 0.5, [1] * 5)
    on_one_day = np.eye(3, dtype=int)[np.random.default_rng(2).integers(3, size=by_year.shape)] * by_year[..., None]
    result = rc.RobustDesign(on_one_day.reshape(len(by_year), -1), sessions=[3] * 5).fit()
    assert "repeats go unrecorded" in next(each.message for each in result.warnings if each.code == "poor-fit")


@pytest.mark.usefixtures("uncompiled")
def test_a_session_of_one_occasion_can_be_drawn():
    model = rc.RobustDesign(["1110", "0011", "1001"], sessions=[1, 3], priors={"N": (3, 30)})
    firsts = pm.draw(model.pymc("textbook")["firsts"], 100, random_seed=1)
    assert (firsts.sum(axis=-1) == [2, 3]).all()


def test_the_command_compares_every_variant(command):
    command("template jolly-seber table.csv")
    status, found, _ = command("compare jolly-seber table.csv --json")
    assert (status, found["variants_of"], len({row["model"] for row in found["models"]})) == (0, "jolly-seber", 8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rc.JollySeber(**TABLE | {"released": [10, 24, 30]}), "row 3: last_1 adds up to 11 .* only 10"),
        (lambda: rc.JollySeber(**TABLE | {"released": [20, 26, 30]}), "row 2: released is 26"),
        (lambda: rc.JollySeber(**TABLE | {"caught": [20, 25, 11], "released": [20, 25, 0]}), "row 3: caught is 11"),
        (lambda: rc.JollySeber(**TABLE | {"recaptures": [[], [8, 1], [3, 9]]}), "row 2: last_2 is 1"),
        (lambda: rc.JollySeber(**TABLE, days=[0, 5, 5]), "days must increase"),
        (lambda: rc.JollySeber(["110", "011"], days=[0, 5]), "days has 2 values, but there are 3"),
        (lambda: rc.JollySeber(["11", "01"]), "survival needs 3"),
        (lambda: rc.JollySeber(["110"], capture="session"), "choose from constant, time"),
        (lambda: rc.RobustDesign(["11011"], sessions=[2, 2]), "adds up to 4 occasions, but the histories have 5"),
        (lambda: rc.RobustDesign(["11011"]), "--sessions"),
        (lambda: rc.compare([rc.JollySeber(**TABLE), rc.dataset("dippers")]), "different data"),
        (lambda: rc.compare([rc.JollySeber(["110"]), rc.Mt(["110"])]), "only with its own variants"),
    ],
)
def test_bad_input_is_refused_with_its_place(make, message):
    with pytest.raises(rc.InputError, match=message):
        make()


def test_the_plot_keeps_its_room_beside_another():
    figure = Figure((8, 3), layout="constrained")
    ax = rc.dataset("dippers").plot(ax=figure.subplots(1, 2)[1])
    figure.draw_without_rendering()
    assert ax.get_position().width > 0.3


@pytest.mark.parametrize(("recruits", "is_warned"), [([0, 300, 0, 0, 0], True), ([60] * 5, False)])
def test_recruits_that_come_at_once_are_warned_of(recruits, is_warned):
    rng, nights = np.random.default_rng(1), np.arange(1, 7)
    first = np.repeat(nights, [200, *recruits])[:, None]
    is_alive = (first <= nights) & (nights < first + rng.geometric(0.2, first.shape))
    captures = is_alive & (rng.random(is_alive.shape) < 0.3)
    result = rc.JollySeber(captures[captures.any(axis=1)]).fit()
    assert any("at once, in recruits[2]" in each.message for each in result.warnings) == is_warned
