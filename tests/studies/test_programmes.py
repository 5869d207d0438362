"""Many sites under one model, and a season at a trap. `validate` checks the maximum against a direct sum."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import recapture as rc
from recapture.distributions import RemovalCounts
from recapture.likelihoods import abundance

AREA = {"columns": {"area": "area"}}


def programme(seed=1, sites=8, year_sd=0.0, site_sd=0.0, capture_sd=0.0, size=8):
    """Made-up removals of six years, at a density of 0.5 that falls by 10% a year. Half have one pass."""
    rng, rows = np.random.default_rng(seed), []
    by_year, by_site = rng.normal(0, year_sd, 6), rng.normal(0, site_sd, sites)
    for s in range(sites):
        for t in range(6):
            area, p = 100 + 20 * s, special.expit(rng.normal(0.2, capture_sd))
            N = rng.poisson(rng.gamma(size, 0.5 * area * 0.9**t * np.exp(by_year[t] + by_site[s]) / size))
            catches = rng.multinomial(N, [*(p * (1 - p) ** np.arange(3)), 0])[: 1 if (s + t) % 2 else 3]
            rows.append([f"S{s}", 2018 + t, area, *[*catches, None, None][:3]])
    return pd.DataFrame(rows, columns=["site", "year", "area", "pass1", "pass2", "pass3"]).convert_dtypes()


def read(frame, model=rc.Removal, **options):
    return rc.Groups.read(model, frame, **options)


def serious(result):
    return " ".join(each.message for each in result.warnings if each.serious)


@pytest.fixture(scope="module")
def sampled():
    return read(programme(), abundance="~ year", totals="year", **AREA).fit(mcmc=True, seed=1, draws=500)


@given(st.integers(0, 40), st.floats(0.05, 0.95), st.floats(0.1, 60), st.floats(0.01, 2))
def test_the_closed_form_is_the_sum_over_n(seen, missed, mu, a):
    N = np.arange(seen, 3000)
    terms = stats.nbinom.logpmf(N, 1 / a, 1 / (1 + a * mu)) + special.gammaln(N + 1) - special.gammaln(N - seen + 1)
    terms += (N - seen) * np.log(missed)
    mean = special.softmax(terms) @ N
    expected = special.logsumexp(terms), mean, special.softmax(terms) @ (N - mean) ** 2
    assert tuple(abundance.thinned(np.float64(seen), np.log(missed), mu, a)) == pytest.approx(
        expected, rel=1e-6, abs=1e-9
    )


@given(st.sampled_from([30, 400, 20_000]), st.integers(1, 15), st.floats(0.5, 2), st.floats(0.02, 1))
def test_the_grid_is_the_sum_over_every_n(size, recaptured, ratio, a):
    marked, mu = size // 2, size * ratio

    def likelihood(N):
        return stats.binom.logpmf(recaptured, 30, marked / N)

    N = np.arange(marked, 150 * size)
    terms = likelihood(N) + stats.nbinom.logpmf(N, 1 / a, 1 / (1 + a * mu))
    grid = abundance.SizeGrid.of([marked], [likelihood])
    assert grid.summed(np.array([marked]), np.zeros(1), np.array([mu]), a).mean == pytest.approx(
        special.softmax(terms) @ N, rel=0.02
    )


@pytest.mark.usefixtures("uncompiled")
def test_removal_counts_are_a_negative_binomial_split_among_the_passes():
    counts, p, chances = [7, 3, 0], [0.5, 0.4, 0.0], np.array([0.5, 0.2, 0])
    expected = stats.nbinom.logpmf(10, 3, 3 / (3 + 20 * 0.7)) + stats.multinomial.logpmf(counts, 10, chances / 0.7)
    assert pm.logp(RemovalCounts.dist(20, 3, p), counts).eval() == pytest.approx(expected)
    drawn = pm.draw(RemovalCounts.dist(20, 3, p, shape=(4000, 3)), random_seed=1)
    assert drawn.mean(axis=0) == pytest.approx(20 * chances, abs=0.4)  # 4 SE
    assert drawn[:, 0].var() == pytest.approx(10 + 100 / 3, rel=0.15)


def test_the_trend_is_the_coefficient_of_the_year_and_the_headline(sampled):
    growth, slope = sampled["mean_growth", "mle"], sampled["abundance:year", "mle"]
    assert [growth.value, growth.lower] == pytest.approx(np.exp([slope.value, slope.lower]), rel=1e-5)
    assert (sampled.headline, serious(sampled)) == (growth, "")
    assert sampled["probability_of_decline", "mcmc"].value == pytest.approx(
        stats.norm.cdf(0, slope.value, slope.se), abs=0.02
    )


def test_the_trend_of_a_factor_is_the_line_through_its_levels():
    result = read(programme(), abundance="~ factor(year)", **AREA).fit()
    levels = [0, *(result[f"abundance:year={year}", "mle"].value for year in range(2019, 2024))]
    assert np.log(result.headline.value) == pytest.approx(np.polyfit(range(6), levels, 1)[0])


def test_totals_add_up_and_densities_divide_them(sampled):
    sites = [sampled["N", "mle", f"S{s} 2020"].value for s in range(8)]
    assert sampled["N_total[year=2020]", "mle"].value == pytest.approx(sum(sites))
    assert sampled["density[year=2020]", "mle"].value == pytest.approx(sum(sites) / 1360)
    assert sampled["density", "mcmc", "S1 2020"].upper == pytest.approx(sampled["N", "mcmc", "S1 2020"].upper / 120)
    draws = sampled.draws["posterior"]
    assert (draws["N"].sum("group") == draws["totals"].sel(total="N_total")).all()


def test_the_limits_at_the_maximum_are_near_those_of_the_draws(sampled):
    for quantity, group in (("N", "S0 2018"), ("N", "S0 2019"), ("N_total", None)):
        at_maximum, drawn = (sampled[(quantity, method, group)[: 2 + bool(group)]] for method in ("mle", "mcmc"))
        assert [at_maximum.lower, at_maximum.upper] == pytest.approx([drawn.lower, drawn.upper], abs=0.4 * drawn.se + 1)


def test_a_programme_is_saved_whole_and_has_its_plot(sampled, tmp_path):
    sampled.save(tmp_path / "fit.nc")
    for again in (rc.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(sampled))):
        assert again.to_dict() == sampled.to_dict()
    assert [text.get_text() for text in again.plot().get_legend().get_texts()][-1] == "trend"


def test_a_site_with_no_survey_has_the_distribution_of_its_covariates():
    frame = programme()
    frame.loc[3, ["pass1", "pass2", "pass3"]] = None
    result = read(frame, abundance="~ 1", **AREA).fit()
    mean, size, row = (
        100 * result["abundance", "mle"].value,
        result["dispersion", "mle"].value,
        result["N", "mle", "S0 2021"],
    )
    assert row.value == pytest.approx(mean)
    assert [row.lower, row.upper] == pytest.approx(stats.nbinom.interval(0.95, size, size / (size + mean)), abs=2)


def test_site_data_add_covariates_and_sites():
    habitat = pd.DataFrame(
        {"site": [f"S{s}" for s in range(9)], "depth": np.arange(9.0), "area": 100 + 20 * np.arange(9)}
    )
    frame = programme().query("year == 2018").drop(columns=["year", "area"])
    result = read(frame, abundance="~ depth", site_data=habitat, **AREA).fit()
    assert result["density", "mle", "S8"].value == pytest.approx(result.predict("abundance", {"depth": 8}).value[0])
    with pytest.raises(rc.InputError, match="no row for S0"):
        read(frame, abundance="~ depth", site_data=habitat[1:])


def test_free_sizes_calibrate_one_pass_and_allow_an_empty_site():
    """Two passes of 60 and 20 give p = 2/3 and N = 90, so a single pass of 30 stands for 45."""
    frame = pd.DataFrame({"site": list("abc"), "pass1": [60, 30, 0], "pass2": [20, None, 0]})
    result = read(frame, capture="~ 1").fit()
    assert [result["N", "conditional-mle", site].value for site in "abc"] == pytest.approx([90, 45, 0], abs=1e-3)
    assert result["N", "conditional-mle", "c"].upper == 1  # its chances go as 1, 1/18, 1/243, ...


def test_a_hierarchical_fit_gives_an_empty_site_the_prior_of_n_plus_one():
    frame = pd.DataFrame({"site": list("abc"), "pass1": [600, 300, 0], "pass2": [420, None, 0]})
    draws = (
        read(frame, hierarchical=True, priors={"sigma": "normal(0, 0.01)"}).fit(seed=1, draws=1000).draws["posterior"]
    )
    missed = (1 - draws["p"].sel(group="c").values) ** 2
    assert (draws["N"].sel(group="c") == 0).mean() == pytest.approx(np.mean(missed / -np.log1p(-missed)), abs=0.03)


def test_a_species_with_no_row_at_a_site_caught_nothing_there():
    rows = [(s, p, kind) for s in "abc" for p in (1, 2) for kind in ("eel", "trout") for _ in range(20 // p**2)]
    fish = pd.DataFrame([row for row in rows if row[::2] != ("c", "eel")], columns=["site", "pass", "species"])
    result = read(fish.assign(area=50), groups="site,species", capture="~ 1", **AREA).fit()
    assert result["N", "conditional-mle", "c eel"].value == 0
    assert result["density", "conditional-mle"].value == pytest.approx(5 * 20**2 / 15 / 150)
    assert read(fish, where={"species": "eel"}, abundance="~ 1").data["with_no_catch"] == 1


def test_a_site_that_was_trapped_for_one_night_is_calibrated_by_the_others():
    rng = np.random.default_rng(1)
    nights = {"a": 4, "b": 4, "c": 1}
    rows = [(s, f"{s}{i}", n + 1) for s in nights for i in range(100) for n in range(nights[s]) if rng.random() < 0.3]
    log = pd.DataFrame(rows, columns=["site", "tag", "night"])
    assert "in a column nights" in serious(read(log, rc.M0, groups="site", capture="~ 1").fit())
    result = read(log.assign(nights=log.site.map(nights)), rc.M0, groups="site", capture="~ 1").fit()
    assert "nights" not in serious(result)
    expected = (log.site == "c").sum() / result["p", "conditional-mle"].value
    assert result["N", "conditional-mle", "c"].value == pytest.approx(expected)


def test_arnasons_years_have_their_own_posteriors_if_they_share_next_to_nothing():
    """A very wide gamma is the prior 1/N."""
    years = {"a": rc.Arnason(200, 40, 11, released=30), "b": rc.Arnason(150, 45, 9, released=30)}
    priors = {"abundance:intercept": "normal(5, 0.01)", "abundance:sd(extra)": "normal(8, 0.01)"}
    result = rc.Groups(years, abundance="~ 1", priors=priors).fit(seed=1, draws=1000)
    for name in ("N", "M"):
        own, row = years["a"].posterior(name), result[name, "mcmc", "a"]
        assert [row.value, row.lower, row.upper] == pytest.approx([own.median, *own.interval()], rel=0.04, abs=1)


@pytest.mark.parametrize(
    ("broken", "options", "says"),
    [
        ({"size": 2}, {"distribution": "poisson"}, "more than a Poisson allows"),
        ({"year_sd": 0.6}, {}, '"~ year + (1 | year)"'),
        ({"site_sd": 0.8}, {}, '"~ year + (1 | site)"'),
        ({"capture_sd": 1.0}, {}, '--capture "~ (1 | group)"'),
    ],
)
def test_a_broken_assumption_names_its_remedy(broken, options, says):
    assert says in serious(read(programme(**broken), abundance="~ year", **options, **AREA).fit())


def test_a_site_that_does_not_fit_is_named():
    frame = programme(sites=15)
    frame.loc[1, "pass1"] = 400
    assert "far more animals in S0 2019" in serious(read(frame, abundance="~ year", **AREA).fit())


def test_areas_that_are_not_used_are_warned_of():
    assert "--column area=area" in serious(read(programme(), abundance="~ year").fit())


@pytest.mark.parametrize(("area", "says"), [(0, "above 0"), (-5, "above 0"), (None, "missing"), (7, "differs")])
def test_a_bad_area_is_refused_at_its_place(area, says):
    frame = pd.DataFrame({"site": list("aabb"), "pass": [1, 2] * 2, "count": [9, 3, 8, 2], "area": [5, area, 4, 4]})
    with pytest.raises(rc.InputError, match=f"row 2, column area: .*{says}"):
        read(frame, **AREA)


def test_any_model_gives_a_density():
    frame = pd.DataFrame({"marked": [100], "caught": [100], "recaptured": [10], "ha": [4]})
    assert rc.Petersen.read(frame, columns={"area": "ha"}).fit()["density", "mle"].value == pytest.approx(250)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"abundance": "year"}, "give a formula"),
        ({"abundance": "~ pass"}, "occasion within a survey"),
        ({"abundance": "~ yaer"}, "did you mean year"),
        ({"capture": "~ 1", "distribution": "poisson"}, "needs a formula of abundance"),
        ({"totals": "year"}, "needs a formula"),
    ],
)
def test_choices_that_make_no_model_are_refused(options, says):
    with pytest.raises(rc.InputError, match=says):
        read(programme(), **options)


SEASON = pd.DataFrame(
    {
        "week": pd.date_range("2023-04-03", periods=9, freq="7D").astype(str),
        "released": [2000] * 4 + [0] + [2000] * 4,
        "recaptured": [400, 400, 200, 200, 0, 200, 200, 400, 400],
        "unmarked": [200, 1000, 750, 2500, None, 2500, 1500, 1000, 200],
        "fished": [1, 1, 0.5, 1, 0, 1, 1, 1, 1],
        "flow": [5, 5, 20, 20, None, 20, 20, 5, 5],
    }
).convert_dtypes()


@pytest.mark.slow
def test_a_season_allows_for_flow_part_weeks_and_an_outage(tmp_path):
    """The run is symmetric about the middle of its fifth week, and is 15,000 in the third and the seventh."""
    result = rc.Stratified.read(SEASON, hierarchical=True, capture="~ flow").fit(seed=1, draws=500)
    assert result["N_stratum[2023-04-17]", "mcmc"].value == pytest.approx(2000 + 15_000, rel=0.05)
    assert 25_000 < result["N_stratum[2023-05-01]", "mcmc"].value < 35_000
    assert result["capture:flow", "mcmc"].value == pytest.approx(
        (special.logit(0.1) - special.logit(0.2)) / 15, rel=0.1
    )
    assert "50% by 2023-05-04" in " ".join(each.message for each in result.warnings)
    result.save(tmp_path / "season.nc")
    assert rc.load(tmp_path / "season.nc").to_dict() == result.to_dict()


def test_an_outage_is_never_advised_to_be_zero():
    with pytest.raises(rc.InputError, match=r"row 5, column unmarked: there is no count here; add --hierarchical"):
        rc.Stratified.read(SEASON.drop(columns="fished"))


def test_a_few_large_counts_give_the_trend_students_interval():
    """Nearly every fish is caught, and the counts are large, so this is a regression of their logs on the year."""
    counts, years = np.array([100_000, 108_000, 97_000, 104_000, 112_000]), np.arange(2019, 2024)
    frame = pd.DataFrame({"year": years, "pass1": counts, "pass2": counts // 100, "pass3": counts // 10_000})
    line, found = stats.linregress(years, np.log(counts)), read(frame, abundance="~ year").fit().headline
    assert np.log([found.lower, found.upper]) == pytest.approx(
        stats.t.interval(0.95, 3, line.slope, line.stderr), abs=0.001
    )


def test_species_that_go_opposite_ways_have_a_trend_each():
    falling = programme().assign(species="trout")
    both = pd.concat([falling, falling.assign(species="salmon", year=2018 + 2023 - falling.year)])
    result = read(both, groups="site,year,species", abundance="~ species * year", **AREA).fit()
    alone = read(programme(), abundance="~ year", **AREA).fit().headline.value
    assert result["mean_growth[species=trout]", "mle"].value == pytest.approx(alone, rel=1e-4)
    assert result["mean_growth[species=salmon]", "mle"].value == pytest.approx(1 / alone, rel=1e-4)
    assert "Their mean hides both" in serious(result)


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (lambda frame: frame.assign(year=frame.year.mask(frame.index == 5, 23)), "have the year 23"),
        (lambda frame: frame.assign(site=frame.site.str[1:].astype(int)), "write factor(site)"),
        (lambda frame: frame.fillna(0), "If the later passes were not made"),
        (lambda frame: frame.drop(index=[4, 5]), "The totals of 2022 and 2023 lack some sites"),
    ],
)
def test_a_slip_in_the_file_is_named(change, says):
    assert says in serious(read(change(programme()), abundance="~ site + year", totals="year", **AREA).fit())


def test_flights_by_year_need_no_flag_and_may_lack_a_year():
    flights = pd.DataFrame(
        {"year": np.repeat(range(2015, 2021), 2), "marked": 30, "marked_seen": 12, "unmarked_seen": 90}
    )
    flights = flights.convert_dtypes()
    flights.loc[flights.year == 2018, ["marked_seen", "unmarked_seen"]] = None
    found = read(flights, rc.JHE, abundance="~ year").data
    assert (found["surveys"], found["not_surveyed"]) == (5, 1)


def test_days_fished_are_not_passed_over():
    frame = SEASON.dropna().rename(columns={"fished": "days_fished"})
    assert "days_fished was not used" in " ".join(each.message for each in rc.Stratified.read(frame).read_warnings)


def test_a_subtotal_that_repeats_a_site_is_no_population():
    by_site, by_year = (read(programme(), abundance="~ year", totals=each).fit() for each in ("site", "year"))
    assert "count its animals again" in serious(by_site)
    assert "count its animals again" not in serious(by_year)


def test_the_answer_is_of_the_latest_year_that_was_surveyed():
    planned = pd.DataFrame({"site": ["S0"], "year": [2030], "area": [100]})
    result = read(pd.concat([programme(), planned]), abundance="~ year", totals="year", **AREA).fit()
    assert "In the latest year surveyed (2023)" in " ".join(str(result.summary()).split())


def test_over_a_thousand_surveys_are_read():
    assert read(programme(sites=170), abundance="~ year", **AREA).data["surveys"] == 1020


@pytest.mark.parametrize(("last_flight", "fails"), [(15, False), (1, True)])
def test_a_survey_that_fails_its_own_test_fails_in_a_programme(last_flight, fails):
    seen = {year: [15, 14, 16, last_flight if year == 2021 else 15] for year in range(2019, 2023)}
    flights = {str(year): rc.JHE(30, own, [130, 140, 135, 138]) for year, own in seen.items()}
    result = rc.Groups(flights, covariates={"year": list(seen)}, abundance="~ year").fit()
    assert ("in 2021, by its homogeneity test" in serious(result)) == fails
    assert "untested" not in {each.code for each in result.warnings}


def by_season():
    frame = programme()
    return frame.assign(season=[f"{year}/{year - 1999}" for year in frame.year]).drop(columns="year")


@pytest.mark.parametrize("source", ["the seasons", "site data", "a column beside them"])
def test_seasons_give_the_trend_and_the_totals_that_years_do(source):
    expected = read(programme(), abundance="~ site + year", totals="year", **AREA).fit()
    frame, years = by_season(), programme().year
    table = pd.DataFrame({"season": frame.season, "year": years}).drop_duplicates()
    more = {"site_data": table} if source == "site data" else {}
    frame = frame.assign(year=years) if source == "a column beside them" else frame
    found = read(frame, abundance="~ site + year", totals="season", **more, **AREA).fit()
    assert found.headline.value == pytest.approx(expected.headline.value, rel=1e-5)
    latest = expected[f"N_total[year={years.max()}]", "mle"].value
    opening = " ".join(str(found).split())
    assert (
        f"season ({frame.season.max()}), the total population of the 8 sites is estimated at {latest:,.0f}" in opening
    )


@pytest.mark.parametrize(("prefix", "totals"), [("Winter ", "season"), ("", "year")])
def test_the_latest_total_is_found_under_any_name_of_the_year(prefix, totals):
    frame = by_season().assign(season=lambda frame: prefix + frame.season)
    found = read(frame, abundance="~ site + year", totals=totals, **AREA).fit()
    assert "2023/24), the total population of the 8 sites is estimated" in " ".join(str(found).split())


def test_a_factor_of_seasons_has_the_trend_of_a_factor_of_years():
    expected = read(programme(), abundance="~ site + factor(year)", **AREA).fit().headline
    found = read(by_season(), abundance="~ site + season", **AREA).fit().headline
    assert (found.quantity, found.value) == ("mean_growth", pytest.approx(expected.value, rel=1e-5))


def test_without_a_trend_the_headline_is_the_latest_seasons_total():
    found = read(by_season(), abundance="~ site", totals="season", **AREA).fit()
    assert found.headline.quantity == f"N_total[season={by_season().season.max()}]"


def test_a_site_that_only_the_site_data_have_is_named():
    habitat = pd.DataFrame({"site": [f"S{s}" for s in range(9)], "depth": np.arange(9.0)})
    notes = read(programme(), abundance="~ depth", site_data=habitat, **AREA).notes
    assert any("have S8, which no survey has and no total counts" in each for each in notes)
