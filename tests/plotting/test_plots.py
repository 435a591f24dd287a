import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import pandas_lognormal as pln

import plans
from reference import TABLES, fit_table

KINDS = ["probability", "reliability", "cdf", "pdf", "hazard", "lives"]


def texts(ax):
    ax.figure.canvas.draw()
    return " | ".join(text.get_text() for text in ax.figure.findobj(plt.Text))


def test_importing_the_package_loads_no_extra():
    code = "import sys, pandas_lognormal; assert not {'matplotlib', 'dask'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("dist", ["lognormal", "weibull", "exponential"])
def test_the_fitted_line_is_straight_on_its_paper(dist):
    ax = fit_table("fans", dist=dist).plot.probability()
    x, y = ax.transData.transform(ax.lines[0].get_xydata()).T
    assert np.corrcoef(x, y)[0, 1] == approx(1, abs=1e-9)
    assert ax.lines[1].get_ydata()[0] == approx(0.7 / 70.4)  # Benard's first rank
    assert "10%" in texts(ax) and "Age (hours)" in texts(ax) and ax.collections


def test_reliability_is_drawn_over_the_kaplan_meier_steps():
    ax = fit_table("fans").plot.reliability()
    fitted = stats.lognorm(1.679592614, scale=np.exp(10.14323909))
    assert ax.lines[0].get_ydata() == approx(fitted.sf(ax.lines[0].get_xdata()), abs=1e-7)
    steps = next(line for line in ax.lines if line.get_linewidth() < 1)
    assert np.unique(steps.get_ydata())[:-1] == approx(
        TABLES["fans"]["kaplan_meier"]["reliability"][::-1]
    )


def test_the_hazard_is_dashed_beyond_the_data_and_its_peak_marked():
    inside, beyond, peak, *_ = fit_table("fans").plot.hazard().lines
    assert inside.get_xdata()[-1] == beyond.get_xdata()[0] == 11_500
    assert beyond.is_dashed() and not inside.is_dashed()
    assert peak.get_ydata()[0] == approx(inside.get_ydata().max(), rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_labels_are_plain_text_and_given_axes_are_used(kind):
    names = ["_hidden", r"$\nonsense{$", "a$b$c"]
    frame = plans.simulate(plans.stopped(6, 4), 3)
    fit = frame.lognorm.fit(by=frame["g"].map(dict(enumerate(names))).rename("$_^$"), unit="$^$")
    ax = plt.subplots()[1]
    assert getattr(fit.plot, kind)(ax=ax) is ax
    assert all(name in texts(ax) for name in names)


def test_a_large_fleet_draws_little_and_says_what_it_left_out():
    fit = plans.simulate(plans.stopped(2000, 2000), 40).lognorm.fit(by="g")
    for kind in KINDS:
        ax = getattr(fit.plot, kind)(**({"confidence": None} if kind == "probability" else {}))
        assert sum(len(line.get_xdata()) for line in ax.lines) < 10_000
        assert ("10 left out" if kind == "lives" else "34 left out") in texts(ax)
    assert [ax.get_title("left") for ax in fit.plot.probability(groups=[7, 3], panels=True)] == [
        "7",
        "3",
    ]
    with pytest.raises(ValueError, match="groups= names 99"):
        fit.plot.cdf(groups=[99])


def test_lives_are_ranked_shortest_first():
    ax = pln.datasets.load("insulating_fluid").lognorm.fit("minutes", by="kilovolts").plot.lives()
    assert ax.get_yticklabels()[0].get_text().startswith("38")
    assert (np.diff(ax.lines[0].get_xdata()) > 0).all()


@pytest.mark.parametrize("kind", KINDS[1:5])
def test_a_bare_distribution_has_the_same_curves(kind):
    life = pln.Weibull(pd.Series({"a": 0.7, "b": 3}), 100)
    x, y = getattr(life.plot, kind)(groups="b").lines[0].get_data()
    assert y == approx(getattr(pln.Weibull(3, 100), kind)(x))


@pytest.mark.parametrize(
    "stress", [pln.Arrhenius("celsius", "C"), pln.InversePower("celsius"), pln.LogLinear("celsius")]
)
def test_life_is_straight_on_the_relationships_own_axes(stress):
    fit = pln.datasets.load("motor_insulation").lognorm.fit("hours", failed="failed", stress=stress)
    ax = fit.at({"celsius": 130}).plot.stress()
    assert "run-out" in texts(ax)
    x, y = ax.transData.transform(ax.lines[1].get_xydata()).T
    assert np.corrcoef(x, y)[0, 1] == approx(-1, abs=1e-9)
    assert [len(line.get_xdata()) for line in ax.lines[3:5]] == [17, 23]
    labels = texts(fit.at({"celsius": 130}).plot.probability())
    assert all(name in labels for name in ["celsius 150", "celsius 220", "use: celsius 130"])


def test_data_that_enter_late_lie_on_a_true_model():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"age": rng.lognormal(7, 0.6, 9000), "entry": rng.uniform(900, 1500, 9000)}
    )
    fit = frame.query("age > entry").lognorm.fit(sigma=0.6)
    for ax in (fit.plot.probability(confidence=None), fit.plot.cdf()):
        ages, heights = max(ax.lines, key=lambda line: len(line.get_xdata())).get_data()
        assert "first entry" in texts(ax)
        assert heights == approx(stats.lognorm.cdf(ages, 0.6, scale=np.exp(7)), abs=0.04)


def test_ranked_lives_do_not_squeeze_a_panel():
    with pytest.warns(pln.FitWarning):
        fit = plans.sparse_fleet(40, seed=0)[0].lognorm.fit(by="g")
    axes = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")[1]
    texts(fit.plot.lives(ax=axes[1], confidence=None))
    assert axes[1].get_position().width > 0.3


def test_a_group_with_a_unit_seen_from_new_starts_at_one():
    frame = pd.DataFrame({"age": [1, 2, 3, 5], "entry": [0, 0, 1, 2]})
    steps = frame.lognorm.fit().plot.reliability().lines[-2]
    assert steps.get_xydata()[0].tolist() == [0, 1]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def scaled_fans(factor, **options):
    fans = pln.datasets.load("fans")
    return fans.assign(hours=fans["hours"] * factor).lognorm.fit(
        "hours", failed="failed", **options
    )


@pytest.mark.parametrize("factor", [0.01, 100])
@pytest.mark.parametrize("kind", KINDS)
def test_two_fits_on_one_plot_are_both_visible_and_told_apart(kind, factor):
    fits = scaled_fans(1), scaled_fans(factor, dist="weibull")
    alone = [getattr(fit.plot, kind)().get_xlim() for fit in fits]
    ax = getattr(fits[0].plot, kind)(label="_old $a$")
    assert getattr(fits[1].plot, kind)(ax=ax, label="new") is ax
    assert ax.get_xlim() == approx((np.min(alone), np.max(alone)))
    assert legend(ax)[:2] == ["_old $a$", "new"] and len(set(legend(ax))) == len(legend(ax))
    old, new = ax.get_legend().legend_handles[:2]
    assert old.get_color() != new.get_color()
    assert len(ax.texts) == 1  # one line of small print, not two on top of each other


def test_a_second_model_is_drawn_on_the_first_ones_paper_and_cleared_axes_start_afresh():
    ax = scaled_fans(1).plot.probability()
    scaled_fans(1, dist="weibull").plot.probability(ax=ax)
    assert legend(ax) == ["lognormal fit 1", "Weibull fit 2"]
    x, y = ax.transData.transform(ax.lines[0].get_xydata()).T
    assert np.corrcoef(x, y)[0, 1] == approx(1, abs=1e-9)
    ax.clear()
    scaled_fans(100).plot.probability(ax=ax)
    assert ax.get_legend() is None and ax.get_xlim()[0] > 1000


def test_stress_fits_panels_and_distributions_share_axes_too():
    motors, heat = pln.datasets.load("motor_insulation"), pln.Arrhenius("celsius", "C")
    hotter = motors.assign(celsius=motors["celsius"] + 100, hours=motors["hours"] / 1000)
    ax = None
    for label, frame in {"A": motors, "B": hotter}.items():
        ax = frame.lognorm.fit("hours", failed="failed", stress=heat).plot.stress(
            ax=ax, label=label
        )
    assert legend(ax)[:2] == ["A", "B"] and ax.get_xlim()[0] < 150 < 320 < ax.get_xlim()[1]
    assert ax.get_ylim()[0] < 0.408 < 8064 < ax.get_ylim()[1]

    fit = plans.simulate(plans.stopped(6, 4), 2).lognorm.fit(by="g")
    panels = fit.plot.probability(panels=True, label="A")
    assert legend(fit.plot.probability(panels=True, ax=panels, label="B")[1]) == ["A", "B"]

    ax = pln.Lognormal(0, 1).plot.cdf(label="short")
    pln.Lognormal(3, 1).plot.cdf(ax=ax, label="long")
    assert legend(ax) == ["short", "long"] and ax.lines[0].get_xdata()[-1] == ax.get_xlim()[1]
