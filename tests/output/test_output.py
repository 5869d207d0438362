import csv
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import recapture as rc
from recapture.inference.sampling.stack import az, group
from recapture.output.plots.style import BLUE

LABELS = ("=1+1", "<script>$\\bad$</script>")
SAVED = Path(__file__).with_name("saved")


@pytest.fixture(scope="module")
def labelled():
    return rc.Groups(dict(zip(LABELS, (rc.Removal([60, 25, 9]), rc.Removal([9, 8, 7]))))).fit()


@pytest.mark.slow_except("petersen", "jolly-seber")
def test_every_model_is_reported_saved_and_restored(any_model, tmp_path):
    result = any_model.fit()
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert all(word in page for word in ("The model assumes", rc.__version__, "data:image/svg"))
    assert ("priors were" in page) == (result.headline.method == "posterior")
    assert len(result.table()) >= 1
    assert "http" not in page
    result.save(tmp_path / "fit.nc")
    restored = rc.load(tmp_path / "fit.nc")
    assert restored.to_dict() == result.to_dict() == restored.model.fit().to_dict()


def test_a_report_of_useless_data_gives_no_number(tmp_path):
    rc.Petersen(50, 40, 0).fit().report(tmp_path / "page.html")
    assert "no estimate of the population that should be reported" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    "kind", ["posterior", "profile", "estimates", "sensitivity", "frequencies", "contours", "predictive", "joint"]
)
def test_plots_use_the_given_axes_and_leave_them_room(kind, eagles_sampled):
    figure = Figure((8, 3), layout="constrained")
    ax = figure.subplots(1, 2)[0]
    assert eagles_sampled.plot(kind, ax=ax) is ax
    figure.draw_without_rendering()
    assert ax.get_xlabel() or kind == "predictive"  # which names its counts beneath each
    assert ax.get_position().width > 0.3


def test_the_plot_of_estimates_picks_out_the_headline():
    result = rc.Petersen(100, 100, 20).fit()
    points = [line for line in result.plot("estimates").lines if line.get_marker() == "o"]
    assert [line.get_xdata()[0] for line in points if line.get_color() == BLUE] == [pytest.approx(100 * 100 / 20)]


def test_users_labels_stay_text(labelled, tmp_path):
    labelled.report(tmp_path / "page.html")
    assert "<script>" not in (tmp_path / "page.html").read_text() + labelled._repr_html_()
    labelled.to_csv(tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0]["group"] == "'=1+1"
    assert labelled.to_dataframe()["group"][0] == "=1+1"


def test_saved_draws_open_in_arviz(eagles_sampled, tmp_path):
    eagles_sampled.save(tmp_path / "fit.nc")
    assert (
        group(az.from_netcdf(tmp_path / "fit.nc"), "posterior")["N"] == eagles_sampled.draws["posterior"]["N"]
    ).all()
    assert rc.load(tmp_path / "fit.nc").draws.identical(eagles_sampled.draws)


@pytest.mark.parametrize("name", ["format-1-pymc5.nc", "format-1-pymc6.nc", "format-2.nc"])
def test_files_of_each_format_and_stack_still_open(name, tmp_path):
    result = rc.load(SAVED / name)
    assert result.model.data["frequencies"] == (0, 2, 1)
    assert result.posteriors["M"].density(3) == pytest.approx(0.5726, abs=5e-5)
    assert result.draws["posterior"]["N"].shape == (4, 25)
    assert result.headline == result["N", "posterior"]
    assert {each.code: each.serious for each in result.warnings}.items() >= {
        ("few-recaptures", True),
        ("inadmissible", False),
    }
    result.report(tmp_path / "page.html")


def test_a_saved_hierarchical_fit_still_opens():
    result = rc.load(SAVED / "format-1-groups.nc")
    assert result.model.models["b"].data["caught"] == [2, 2, 1]
    assert str(result.model.priors["mu"]) == "normal(-1, 1)"
    assert result["N", "mcmc", "a"].lower >= 4


def test_an_interrupted_save_keeps_the_old_file(labelled, tmp_path, monkeypatch):
    def interrupted(path, content):
        path.write_text("half")
        raise KeyboardInterrupt

    (path := tmp_path / "fit.nc").write_text("old")
    monkeypatch.setattr(type(path), "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        labelled.save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_damaged_and_newer_files_are_refused(labelled, tmp_path, monkeypatch):
    (path := tmp_path / "fit.nc").write_text("not NetCDF")
    with pytest.raises(rc.InputError, match="damaged"):
        rc.load(path)
    with monkeypatch.context() as patch:
        patch.setattr("recapture.output.storage.FORMAT", 99)
        labelled.save(path)
    with pytest.raises(rc.InputError, match="upgrade"):
        rc.load(path)
