import numpy as np
import pandas as pd
from pytest import approx
from scipy import stats


def test_one_failure_is_enough_with_a_known_sigma():
    frame = pd.DataFrame({"part": ["a", "b"], "age": np.exp([2, 3])})
    fit = frame.lognorm.fit(by="part", sigma=pd.Series({"b": 2, "a": 0.5}).rename_axis("part"))
    assert fit.params[["mu", "sigma", "mu_se"]].to_numpy().ravel() == approx([2, 0.5, 0.5, 3, 2, 2])
    assert fit.interval("mu").loc["b", "upper"] == approx(stats.norm.ppf(0.975, 3, 2))


def test_a_known_shape_gives_the_weibayes_scale():
    fit = pd.Series([3, 4, 12]).lognorm.fit(failed=[1, 0, 0], dist="weibull", shape=2)
    assert (fit.scale, fit.shape) == approx((13, 2))
