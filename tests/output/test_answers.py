"""The opening, the table, the figures and the methods, as a manager or an editor meets them. The data are made up."""

import csv
import html
import re
from dataclasses import replace
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import recapture as rc
from recapture.inference.results import Estimate
from recapture.output import methods
from recapture.output.plots import fonts
from recapture.output.rounding import rounded, with_limits

YEARS = "year,marked,caught,recaptured\n2021,80,70,28\n2019,100,120,20\n2020,90,100,25\n"


def flat(page):
    return " ".join(str(page).split())


def report_of(result, folder, **options):
    result.report(folder / "page.html", **options)
    return html.unescape(re.sub(r'<style.*?</style>|src="[^"]*"', "", (folder / "page.html").read_text(), flags=re.S))


def dwindling_log(samples, nights=1):
    """The rows of a log of 400 animals that nothing replaces, with a session each April from 2015."""
    rng, alive, rows = np.random.default_rng(1), np.arange(400), ["tag,year,date"]
    for year in range(2015, 2015 + samples):
        for night in range(nights):
            rows += [f"A{i},{year},{date(year, 4, 20 + night):%d/%m/%Y}" for i in alive if rng.random() < 0.4]
        alive = alive[rng.random(len(alive)) < 0.8]
    return "\n".join(rows)


@pytest.fixture(scope="module")
def dippers():
    return rc.dataset("dippers", days=range(1981, 1988)).fit()


@pytest.mark.parametrize(
    ("figures", "is_count", "written"),
    [
        ((44578.2, 38424.7, 52407.1), True, "44,600 (38,400 to 52,500)"),
        ((20.25, 16, 155106), True, "20 (16 to 156,000)"),
        ((39.64, 19.01, 115.6), True, "40 (19 to 116)"),
        ((20.2, 15.9999999, np.inf), True, "20 (16 or more)"),
        ((0.38924, 0.27361, 0.51884), False, "0.39 (0.27 to 0.52)"),
        ((0.998123, 0.997911, 0.998342), False, "0.99812 (0.99791 to 0.99834)"),
        ((-0.5223, -1.045, -4e-5), False, "-0.52 (-1.04 to 0.00)"),
    ],
)
def test_figures_have_only_the_digits_that_their_interval_supports(figures, is_count, written):
    assert with_limits(Estimate("x", "mle", figures[0], None, *figures[1:]), is_count) == written


@given(st.lists(st.floats(0, 1e12), min_size=3, max_size=3).map(sorted))
def test_rounding_never_narrows_the_interval_of_a_count(figures):
    lower, value, upper = figures
    found = [float(each.replace(",", "")) for each in rounded(Estimate("N", "mle", value, 1, lower, upper), True)]
    assert found[2] <= lower * 1.00001 + 1e-3
    assert found[3] >= upper * 0.99999 - 1e-3
    assert found[2] <= found[0] <= found[3]


def test_an_open_population_opens_with_the_latest_year_and_not_with_all_ever_present(dippers):
    opening = flat(str(dippers).partition("By occasion")[0])
    assert "survival and capture constant" in opening
    assert f"At the latest occasion (1987), the population is estimated at {round(93 / 0.9026)} " in opening
    assert "Survival over one year is estimated at 0.560" in opening  # Lebreton et al. (1992)
    assert "310" not in opening
    assert dippers.headline.quantity == "N"


def test_a_long_series_prints_a_line_for_each_occasion_and_keeps_every_row_elsewhere():
    rng, t = np.random.default_rng(2), np.arange(35)
    born = rng.integers(-5, 35, (300, 1))
    captures = (t >= born) & (t < born + rng.geometric(0.1, (300, 1))) & (rng.random((300, 35)) < 0.3)
    result = rc.JollySeber(captures[captures.any(axis=1)]).fit()
    assert str(result).count("\n") < 120
    assert " seber " not in str(result)
    assert (
        str(result.summary(all_methods=True)).count(" seber ") == (result.to_dataframe().method == "seber").sum() > 60
    )
    assert result.table().caught.tolist() == captures.sum(axis=0).tolist()
    assert (result.table().lower >= result.table().caught).all()


@pytest.mark.parametrize("model", ["jolly-seber", "robust-design"])
def test_dates_reach_the_answer_the_table_and_the_axis_even_after_saving(model, command):
    Path("log.csv").write_text(dwindling_log(5, nights=1 + 2 * (model == "robust-design")))
    status, out, _ = command(f"fit {model} log.csv --save fit.nc --table table.csv")
    assert status == 0
    assert re.search(r"declined from 2015\S* to 2019\S*, by an average of (1[5-9]|2[0-5])[.\d]*% a year", flat(out))
    assert re.search(r"Survival over one year is estimated at 0\.[78]", flat(out))
    rows = list(csv.DictReader(Path("table.csv").read_text("utf-8-sig").splitlines()))
    assert [row["date"] for row in rows] == [f"{year}-04-20" for year in range(2015, 2020)]
    restored = rc.load("fit.nc")
    assert str(restored) + "\n" == out
    ax = restored.plot("population", ax=Figure().subplots())
    assert ax.lines[0].get_xdata()[0] == (date(2015, 4, 20) - date(1970, 1, 1)).days


def test_dates_given_as_a_flag_label_the_samples(command):
    days = ",".join(f"{year}-06-01" for year in range(1981, 1988))
    assert "(1987-06-01)" in command(f"fit dippers --days {days}")[1]


def test_rates_between_weeks_are_not_called_daily(command):
    Path("a.csv").write_text("week,caught,released,last_1,last_2\n1,120,120,,\n2,140,138,42,\n5,130,130,17,47\n")
    assert "Survival over one week" in flat(command("fit jolly-seber a.csv")[1])


def test_a_sum_over_years_is_no_headline_and_no_ratio_is_shown_unasked(command):
    Path("a.csv").write_text(YEARS)
    page = flat(command("fit petersen a.csv")[1])
    assert f"In the latest year (2021), the population is estimated at {80 * 70 // 28} " in page
    assert not re.search("N_total|N_ratio|double-counted|Do not report", page)
    found = command("fit petersen a.csv --json")[1]
    assert {"N_total", "N_ratio"} <= {row["quantity"] for row in found["estimates"]}
    assert "double-counted" in {each["code"] for each in found["warnings"]}
    assert "The ratio 2021 / 2019 is" in command("fit petersen a.csv --ratio 2021,2019")[1]


def test_groups_named_by_years_in_python_are_not_added_either():
    result = rc.Groups({"2019": rc.Petersen(100, 120, 20), "2020": rc.Petersen(90, 100, 25)}).fit()
    assert "latest year (2020)" in str(result)
    assert result.table()[["year", "caught"]].to_numpy().tolist() == [["2019", 120], ["2020", 100]]
    assert result.table().N.tolist() == pytest.approx([600, 360])


def test_no_population_is_printed_below_the_catch():
    result = rc.Removal([180, 115, 94]).fit()
    assert result["N", "leslie"].lower == 0
    assert re.search(r"leslie .* 389\* ", str(result))


def test_the_table_is_safe_in_a_spreadsheet(command):
    Path("a.csv").write_text("=site,pass1,pass2,pass3\n=1+1,60,25,9\n007,9,8,7\n")
    assert command("fit removal a.csv --groups =site --table b.csv")[0] == 0
    header, first, second = csv.reader(Path("b.csv").read_text("utf-8-sig").splitlines())
    assert header[:5] == ["'=site", "caught", "N", "lower", "upper"]
    assert (first[:2], second[:2]) == (["'=1+1", "94"], ["007", "24"])
    assert "unbounded-interval" in second[-1]
    assert not first[-1]


def test_a_report_has_its_parts_in_order_and_its_title_as_text(tmp_path):
    (tmp_path / "eagles.csv").write_text("sightings,marked_sightings,distinct\n107,7,3\n")
    result = rc.Arnason.read(tmp_path / "eagles.csv").fit()
    page = report_of(result, tmp_path, title="<b>Eagles</b>")
    parts = ["<b>Eagles</b></h1>", "estimated at", "<figure", ">Warnings<", ">Methods<", "from eagles.csv", "<details"]
    assert sorted(parts, key=page.index) == parts
    assert "<b>" not in (tmp_path / "page.html").read_text()
    assert str(tmp_path) not in page


def test_priors_are_said_in_words_that_cannot_be_misread(tmp_path):
    model = rc.MhLogitNormal(frequencies=[25, 22, 13, 5, 1, 2], occasions=6, priors={"N": "lognormal(90, 0.5)"})
    assert "sigma half-normal with scale 1.5" in flat(model)
    page = report_of(rc.Petersen(30, 20, 9, priors={"N": "lognormal(60, 0.5)"}).fit(), tmp_path)
    assert "on N, log-normal with median 60, and an SD of 0.5 on the log scale" in page


def test_the_methods_cite_the_model_that_was_fitted():
    weeks = {"released": [100, 90, 80], "recaptured": [10, 12, 9], "unmarked": [300, 500, 200]}
    assert "Darroch" not in " ".join(rc.Stratified(**weeks, hierarchical=True).description.methods)
    table = rc.Stratified([[40, 10], [5, 45]], not_recovered=[150, 250], unmarked=[450, 650])
    assert "Darroch" in " ".join(table.description.methods)


def test_every_model_describes_its_sample_and_its_catch(any_model):
    described = any_model.description
    assert re.search(r"\d", described.sample)
    assert "were analysed with" not in described.methods[0]
    assert described.populations[None].caught > 0


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_a_plot_is_written_in_the_format_of_its_name(name, start, command):
    assert command(f"fit eagles --plot {name} --plot posterior:M=m{name}")[0] == 0
    assert Path(name).read_bytes().startswith(start)
    assert Path(name).read_bytes() != Path(f"m{name}").read_bytes()


@pytest.mark.parametrize(("flag", "said"), [("a.jpeg", ".png, .svg or .pdf"), ("survival=a.png", "no survival")])
def test_a_plot_that_cannot_be_written_says_why(flag, said, command):
    status, _, err = command(f"fit eagles --plot {flag}")
    assert (status, said in err) == (2, True)


def test_a_script_that_no_font_has_is_kept_in_svg_and_refused_in_png(command, monkeypatch):
    monkeypatch.setattr(fonts, "_installed", list)
    Path("a.csv").write_text("site,pass1,pass2,pass3\n北川,60,25,9\nЯщик,90,41,15\n", encoding="utf-8")
    status, _, err = command("fit removal a.csv --plot a.svg --plot a.png")
    assert "北川" in Path("a.svg").read_text(encoding="utf-8")
    assert (status, "no font" in err, Path("a.png").exists()) == (2, True, False)


def test_groups_share_the_axes_of_survival(dippers):
    model = rc.JollySeber(**dippers.model.arguments | {"survival": "time"})
    ax = rc.Groups({"east": dippers.model, "west": model}).fit().plot("survival", ax=Figure().subplots())
    assert [each.get_text() for each in ax.get_legend().get_texts()] == ["east", "west"]
    assert ax.get_ylabel() == "Survival over one year"
    assert ax.lines[1].get_ydata()[1] == pytest.approx(0.45, abs=0.01)  # the flood; Lebreton et al. (1992)


def test_a_comparison_has_an_answer_a_table_and_a_report(dippers, tmp_path):
    found = rc.compare(dippers.model)
    assert "At the latest occasion (1987)" in str(found)
    assert found.table().year.tolist() == list(map(str, range(1981, 1988)))
    assert "8 models were ranked by AICc" in report_of(found, tmp_path, title="Dippers")
    assert "_about" not in found.to_dict()


@pytest.mark.slow
def test_a_users_own_vector_is_a_table_by_its_coords(tmp_path):
    import pymc as pm

    with pm.Model(coords={"year": [2019, 2020, 2021]}) as model:
        pm.Poisson("recaptured", 1e4 / pm.LogNormal("N", 7, 2, dims="year"), observed=[10, 20, 40], dims="year")
    result = rc.fit(model, seed=1)
    assert result.table().year.tolist() == ["2019", "2020", "2021"]
    assert result.table().N.tolist() == pytest.approx([1000, 500, 250], rel=0.1)
    assert "By year" in report_of(result, tmp_path)


def test_the_methods_never_say_that_a_test_with_a_low_p_showed_nothing():
    result = rc.dataset("cottontails").fit()
    for p, is_passed in ((0.5, True), (0.04, False)):
        found = SimpleNamespace(tests=[replace(each, p=p) for each in result.tests], warnings=())
        assert ("showed no lack of fit" in " ".join(methods._of_tests(found))) == is_passed


def test_a_trough_between_the_ends_is_named(tmp_path):
    rng, rows, alive, born = np.random.default_rng(1), ["tag,year"], np.zeros(0, dtype=int), 0
    for year, size in enumerate((900, 900, 250, 900, 900), 2015):
        alive = alive[rng.random(len(alive)) < min(0.8, 0.9 * size / max(len(alive), 1))]
        alive, born = np.append(alive, born + np.arange(size - len(alive))), born + size
        rows += [f"A{i},{year}" for i in alive if rng.random() < 0.6]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    assert re.search(r"risen since a low of [^.]* 2017", flat(rc.JollySeber.read(tmp_path / "log.csv").fit().summary()))


def test_survival_is_given_for_each_sex(tmp_path):
    header, *rows = dwindling_log(5).splitlines()
    sexed = [f"{row},{'FM'[int(row.split(',')[0][1:]) % 2]}" for row in rows]
    (tmp_path / "log.csv").write_text("\n".join([f"{header},sex", *sexed]))
    opening = flat(rc.CJS.read(tmp_path / "log.csv", survival="~ sex").fit().summary()).partition("By ")[0]
    assert re.search(r"for sex=F; .* for sex=M", opening)
