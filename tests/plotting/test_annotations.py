"""What a plot says besides its lines: numbers, suspensions, bounds, ticks and tied points."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_lognormal as pln

from reference import fit_table

pytestmark = pytest.mark.filterwarnings("ignore::pandas_lognormal.FitWarning")
MOTORS = pln.datasets.load("motor_insulation")
HEAT = pln.Arrhenius("celsius", "C")


def small_print(ax):
    return ax.texts[0].get_text().replace("\n", " ")


def table(ax):
    ax.figure.canvas.draw()
    (box,) = ax.artists
    columns = [
        [cell.get_text() for cell in c.get_children()] for c in box.get_child().get_children()
    ]
    rows = list(zip(*columns, strict=False))
    return {row[0]: dict(zip(rows[0][1:], row[1:], strict=True)) for row in rows[1:]}


def marks(ax):
    return [line for line in ax.lines if line.get_marker() == "|"]


def band(ax, k=0):
    edges = pd.DataFrame(ax.collections[k].get_paths()[0].vertices).groupby(0)[1]
    return edges.min(), edges.max()


def twins(groups="abc"):
    one = pd.DataFrame({"age": [10, 20, 30, 50, 60], "failed": [1, 1, 1, 1, 0]})
    return pd.concat([one.assign(g=g) for g in groups], ignore_index=True)


def test_a_lone_line_has_its_numbers_under_the_title(tmp_path):
    fit_table("fans").to_parquet(tmp_path / "fit.parquet")
    for fit in (fit_table("fans"), pln.read_fit(tmp_path / "fit.parquet")):
        # survreg gives 10.14324 and 1.679593.
        assert "mu 10.14, sigma 1.680; 12 failures, 58 suspensions" in small_print(
            fit.plot.probability()
        )
    weibull = fit_table("fans", dist="weibull").plot.probability()
    assert "shape 1.058, scale 26,300" in small_print(weibull)  # survreg: 1.05845 and 26296.8


def test_several_lines_have_a_table_that_counts_units_and_stays_in_the_figure():
    rows = twins(["$a_{$", "_b"]).assign(count=[1, 1, 1, 2, 1500] + [1] * 5)
    ax = rows.lognorm.fit(by="g", sigma=0.5).plot.probability()
    counts = {name: (row["failures"], row["suspensions"]) for name, row in table(ax).items()}
    assert counts == {"$a_{$": ("5", "1,500"), "_b": ("4", "1")}
    box = ax.artists[0].get_window_extent()
    assert 0 <= box.y0 < box.y1 < ax.xaxis.label.get_window_extent().y0


def test_a_second_fit_joins_the_table_even_where_the_figure_makes_no_room():
    ax = fit_table("fans").plot.probability(ax=plt.subplots()[1], label="A")
    rows = table(fit_table("fans", dist="weibull").plot.probability(ax=ax, label="B"))
    assert (rows["A"]["mu"], rows["A"]["shape"], rows["B"]["shape"]) == ("10.14", " ", "1.058")
    assert "mu" not in small_print(ax)
    assert ax.bbox.contains(*ax.artists[0].get_window_extent().min)


def test_a_long_table_is_cut_short_and_says_so():
    ax = plt.subplots(figsize=(6, 3), layout="constrained")[1]
    twins(range(8)).lognorm.fit(by="g").plot.probability(ax=ax, groups=range(8), confidence=None)
    assert len(table(ax)) == 6
    assert "and 2 more" in [text.get_text() for text in ax.findobj(plt.Text)]


def test_each_stress_level_has_its_own_counts_and_the_use_condition_none():
    fit = MOTORS.lognorm.fit("hours", failed="failed", stress=HEAT).at({"celsius": 130})
    rows = table(fit.plot.probability())
    assert {name: row["failures"] for name, row in rows.items()} == {
        "celsius 220": "5", "celsius 190": "5", "celsius 170": "7", "celsius 150": "0",
        "use: celsius 130": " ",
    }  # fmt: skip


@pytest.mark.parametrize("threshold", [0, 400])
def test_suspensions_are_marked_at_their_ages_below_every_point(threshold):
    ax = fit_table("fans", threshold=threshold).plot.probability()
    ax.figure.canvas.draw()
    (row,) = marks(ax)
    ages = pln.datasets.load("fans").query("not failed")["hours"]
    assert row.get_xdata() == approx(np.unique(ages) - threshold)
    marked, line = (a.get_transform().transform(a.get_xydata())[:, 1] for a in (row, ax.lines[0]))
    assert ax.bbox.y0 < marked.max() < line.min()


def test_the_axis_reaches_the_oldest_suspension_and_complete_data_have_no_marks():
    frame = pd.DataFrame({"age": [*range(10, 110), 1e4], "failed": [True] * 100 + [False]})
    assert frame.lognorm.fit().plot.probability().get_xlim()[1] > 1e4
    ax = frame[:100].lognorm.fit().plot.probability()
    assert not marks(ax) and "ticks" not in small_print(ax)


def test_many_suspensions_are_all_counted_but_few_are_drawn():
    life, age = np.random.default_rng(0).lognormal(size=(2, 20_000))
    frame = pd.DataFrame({"age": np.minimum(life, age), "failed": life < age})
    ax = frame.lognorm.fit().plot.probability(confidence=None)
    assert len(marks(ax)[0].get_xdata()) <= 300
    assert f"{(life >= age).sum():,} suspensions" in small_print(ax)


@pytest.mark.parametrize("kind", ["reliability", "cdf"])
def test_a_curves_band_is_the_noncentral_t_interval(kind):
    logs = np.random.default_rng(0).normal([[3], [4]], 0.5, (2, 8))
    frame = pd.DataFrame({"age": np.exp(logs).ravel(), "g": np.repeat([0, 1], 8)})
    ax = getattr(frame.lognorm.fit(by="g").plot, kind)(confidence=0.8)
    assert "80% bounds" in small_print(ax)
    for k, sample in enumerate(logs):
        lower, upper = (edge[edge.between(0.01, 0.99)] for edge in band(ax, k))
        for edge, share in ((lower, 0.9), (upper, 0.1)):
            z = (np.log(edge.index) - sample.mean()) / sample.std(ddof=1)
            t = np.sqrt(8) * (z if kind == "cdf" else -z)
            assert len(edge) > 10
            assert stats.nct.cdf(t, 7, np.sqrt(8) * stats.norm.ppf(edge)) == approx(share, abs=2e-3)


@pytest.mark.parametrize("kind", ["reliability", "cdf"])
def test_a_curve_without_bounds_is_still_drawn_and_says_why(kind, tmp_path):
    fit_table("fans").to_parquet(tmp_path / "fit.parquet")
    cases = [
        (pln.read_fit(tmp_path / "fit.parquet"), "no bounds without the data"),
        (fit_table("fans", method="rrx"), "this kind of fit has no bounds"),
    ]
    for fit, reason in cases:
        ax = getattr(fit.plot, kind)()
        assert reason in small_print(ax) and ax.lines and not ax.collections
    ax = getattr(fit_table("fans").plot, kind)(confidence=None)
    assert "bounds" not in small_print(ax) and not ax.collections
    with pytest.raises(ValueError, match="confidence"):
        getattr(fit_table("fans").plot, kind)(confidence=90)


@pytest.mark.parametrize("mu", [-12, -7, 0, 8, 15, 22])
@pytest.mark.parametrize("kind", ["probability", "hazard"])
def test_an_axis_keeps_to_one_style_of_number_and_each_label_is_true(kind, mu):
    lives = pd.Series(np.exp(mu + 1.5 * stats.norm.ppf(np.linspace(0.02, 0.98, 25))))
    plot = lives.lognorm.fit().plot
    ax = plot.hazard() if kind == "hazard" else plot.probability(confidence=None)
    for axis in (ax.xaxis, ax.yaxis)[: 1 + (kind == "hazard")]:
        low, high = axis.get_view_interval()
        ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
        shown = {at: text.get_text() for at, text in ticks if low <= at <= high and at}
        assert len({"e" in text for text in shown.values()}) == 1
        assert [float(t.replace(",", "")) for t in shown.values()] == approx(
            list(shown), rel=1e-6, abs=0
        )


def sizes_at(ax, x):
    """The size and the fill of each marker that is drawn at this x."""
    found = []
    for line in ax.lines:
        drawn = slice(None) if line.get_markevery() is None else line.get_markevery()
        if (
            line.get_marker() not in ("None", "|")
            and np.isclose(np.array(line.get_xdata())[drawn], x).any()
        ):
            found.append((line.get_markersize(), line.get_markerfacecolor()))
    return found


def test_tied_points_of_different_groups_are_open_and_drawn_around_each_other():
    together = twins().lognorm.fit(by="g").plot.probability(confidence=None)
    in_turn = None
    for _ in range(3):
        in_turn = twins("a").lognorm.fit().plot.probability(ax=in_turn, confidence=None)
    hot = pd.concat([MOTORS.assign(g=g) for g in "abc"]).query("failed")
    stress = hot.lognorm.fit("hours", failed="failed", by="g", stress=HEAT).plot.stress()
    for ax, x in ((together, 20), (in_turn, 20), (stress, 170)):
        sizes, fills = zip(*sizes_at(ax, x), strict=True)
        assert len(sizes) == 3 and (np.diff(sizes) >= 3).all() and fills[1:] == ("none", "none")
    assert len({line.get_ydata()[0] for line in marks(together)}) == 3


def test_the_band_on_probability_paper_is_the_noncentral_t_interval():
    n, root = 12, np.sqrt(12)
    logs = np.random.default_rng(0).normal([[3], [4]], 0.5, (2, n))
    frame = pd.DataFrame({"age": np.exp(logs).ravel(), "g": np.repeat([0, 1], n)})
    ax = frame.lognorm.fit(by="g").plot.probability()
    for shaded, sample in zip(ax.collections, logs, strict=True):
        ages = pd.DataFrame(shaded.get_paths()[0].vertices).groupby(1)[0]
        for edge, share in ((ages.min(), 0.05), (ages.max(), 0.95)):
            t = stats.nct.ppf(share, n - 1, root * stats.norm.ppf(edge.index))
            true = np.exp(sample.mean() + sample.std(ddof=1) * t / root)
            assert edge.to_numpy() == approx(true, rel=1e-5)
