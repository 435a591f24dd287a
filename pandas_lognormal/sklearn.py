"""Life models as scikit-learn estimators. Both are thin wrappers over `fit`.

`X` is a DataFrame; an array's columns are numbered from 0. `y` is a frame of `age` and `failed`,
or of the other standard columns (`lower`, `upper`, `entry`, `count`), or scikit-survival's
structured array. Their rows are matched by position, and a `sample_weight` counts units.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

try:
    from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin
    from sklearn.model_selection import BaseCrossValidator, check_cv
    from sklearn.utils import Tags, check_array, check_consistent_length, check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'These estimators need scikit-learn 1.6 or later: pip install "pandas-lognormal[sklearn]".'
    ) from error

from pandas_lognormal.accessors import calls
from pandas_lognormal.checks.held_out import read_in_order, require_same_unit, score_rows
from pandas_lognormal.distributions.life_curve import LifeCurve
from pandas_lognormal.exceptions import LifeDataError, collected, counted, listed, warn
from pandas_lognormal.lifedata.ages import find_ages, read_ages
from pandas_lognormal.lifedata.covariates import Covariates
from pandas_lognormal.lifedata.groups import By
from pandas_lognormal.lifedata.lives import Layout
from pandas_lognormal.lifedata.roles import Roles
from pandas_lognormal.lifedata.sample import Sample
from pandas_lognormal.lifedata.stress import Stresses
from pandas_lognormal.models.options import DistName, GivenSpread, Threshold
from pandas_lognormal.models.pooled import TooFewGroupsError
from pandas_lognormal.models.strata import Strata
from pandas_lognormal.numerics.arrays import Floats, Ints, is_share
from pandas_lognormal.numerics.segments import Segments
from pandas_lognormal.results.fit import Fit

__all__ = ["LifeEncoder", "LifeRegressor"]

E = TypeVar("E", bound="_LifeEstimator")
Rows = pd.DataFrame | ArrayLike


class _LifeEstimator(BaseEstimator):
    """A fit, and the fits to all the rows that answer where it cannot."""

    unit: str | None

    def fit(self: E, X: Rows, y: Rows, sample_weight: ArrayLike | None = None) -> E:
        """Fit the lives `y` of the rows `X`."""
        self._fit(X, y, sample_weight)
        return self

    def _fit(self, X: Rows, y: Rows, weights: ArrayLike | None) -> tuple[pd.DataFrame, Sample]:
        frame = self._frame(X, reset=True)
        lives, layout = _read_lives(frame, y, weights, self.unit)
        fits = _fits(frame, lives, self._options(frame))
        self.fit_, *self._fallbacks = (_with_columns_of(layout, fit) for fit in fits)
        return frame, lives

    def _options(self, frame: pd.DataFrame) -> dict[str, Any]:
        """The arguments of `fit` that choose the groups and the model."""
        raise NotImplementedError

    def _frame(self, X: Rows, reset: bool = False) -> pd.DataFrame:
        if not reset:
            check_is_fitted(self, "fit_")
        if not isinstance(X, pd.DataFrame):
            values = check_array(X, dtype=None, ensure_all_finite=False, estimator=self)
            X = pd.DataFrame(values).infer_objects()
        validate_data(self, X, reset=reset, skip_check_array=True)
        if reset:
            self._columns = X.columns
        # Where only one of the two had names, scikit-learn goes by position, and has warned.
        alike = (X.columns.inferred_type == "string") == (self._columns.inferred_type == "string")
        return X if alike else X.set_axis(self._columns, axis=1)

    @property
    def _all_fits(self) -> list[Fit]:
        return [self.fit_, *self._fallbacks]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.target_tags.required = True
        return tags


class LifeRegressor(RegressorMixin, _LifeEstimator):
    """A life model that scikit-learn can cross-validate and search over.

    A row whose group is new, or has no estimate, is answered by a fit to all the rows as one
    group. If that has no answer either, as for an unseen level, the covariates are left out too.
    So every candidate in a search is scored on the same rows.

    Parameters
    ----------
    by, covariates, dist, shrink, sigma, shape, stress, threshold, unit
        As in `fit`, naming columns of `X`. Without `by` there is nothing for `shrink` to pool.

    Attributes
    ----------
    fit_ : Fit
        The fit itself, with its statuses, bounds and plots.

    Examples
    --------
    >>> fleet = pln.datasets.load("fleet").rename(columns={"hours": "age"})  # simulated
    >>> X, y = fleet[["component"]], fleet[["age", "failed"]]
    >>> model = LifeRegressor(by="component").fit(X, y)
    >>> model.predict(pd.DataFrame({"component": ["battery", "fan belt"]})).round(-2)
    array([12900.,  9600.])
    """

    def __init__(
        self,
        by: By = None,
        *,
        covariates: Covariates = None,
        dist: DistName = "lognormal",
        shrink: bool = False,
        sigma: GivenSpread = None,
        shape: GivenSpread = None,
        stress: Stresses = None,
        threshold: Threshold = 0,
        unit: str | None = None,
    ) -> None:
        self.by = by
        self.covariates = covariates
        self.dist = dist
        self.shrink = shrink
        self.sigma = sigma
        self.shape = shape
        self.stress = stress
        self.threshold = threshold
        self.unit = unit

    def predict(self, X: Rows) -> Floats:
        """Each row's median life from new."""
        frame = self._frame(X)
        medians = np.empty(len(frame))
        for rows, curve in _curves(self._all_fits, frame):
            with np.errstate(all="ignore"):
                medians[rows] = curve.median()
        return medians

    def predict_reliability(self, X: Rows, times: ArrayLike) -> Floats:
        """Each row's chance of lasting from new to a time; for a list, a column for each time."""
        frame, asked = self._frame(X), pd.Series(times, name="times")  # type: ignore[arg-type]
        ages = read_ages(find_ages(asked, asked), self.fit_.unit)
        chances = np.empty((len(frame), len(ages)))
        for rows, curve in _curves(self._all_fits, frame):
            with np.errstate(all="ignore"):
                chances[rows] = curve.reliability(ages[:, None]).T
        return chances if np.ndim(times) else chances[:, 0]

    def score(self, X: Rows, y: Rows, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-likelihood of a unit, survivors included. Higher is better."""
        frame = self._frame(X)
        lives, _ = _read_lives(frame, y, sample_weight, self.fit_.unit, self.fit_._model.layout)
        total = 0.0
        for rows, curve in _curves(self._all_fits, frame):
            part = lives.take(rows)
            some = part.weights > 0
            total += part.weights[some] @ score_rows(curve, part).loglik[some]
        return float(total / lives.weights.sum())

    def _options(self, frame: pd.DataFrame) -> dict[str, Any]:
        options = self.get_params(deep=False)
        return {name: v for name, v in options.items() if v is not None and name != "unit"}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the score is no R²
        return tags


class LifeEncoder(TransformerMixin, _LifeEstimator):
    """A target encoder for censored lives: each row's group as `mu`, `sigma` and `reliable_life`.

    `fit_transform` encodes each row from the other folds, so that no row's own outcome is in its
    features; `fit(X, y).transform(X)` does not. A group that is new, or has no estimate, gets the
    values of a fit to all the rows. For a Weibull, mu is ln(scale) and sigma is 1 / shape.

    Parameters
    ----------
    by : label or list of them, optional
        The key. By default, all the columns of `X` together.
    shrink, dist, sigma, shape, unit
        As in `fit`, but pooled by default.
    cv : int, splitter or list of (train, test) positions, default 5
        A number gives that many shuffled folds, which share the failures evenly.
    life : float, default 0.90
        The share that reaches `reliable_life`; 0.90 is the B10 life.
    random_state : int, RandomState or None, default 0
        For the shuffle.

    Attributes
    ----------
    fit_ : Fit
        The fit that `transform` uses, made from every fold.

    Examples
    --------
    >>> fleet = pln.datasets.load("fleet").rename(columns={"hours": "age"})  # simulated
    >>> encoder = LifeEncoder().set_output(transform="pandas")
    >>> encoder.fit_transform(fleet[["component"]], fleet[["age", "failed"]]).head(2).round(1)
         mu  sigma  reliable_life
    0  10.9    0.7        21101.4
    1  10.1    0.7         9602.6
    """

    def __init__(
        self,
        by: By = None,
        *,
        shrink: bool = True,
        cv: int | BaseCrossValidator | Iterable[tuple[Ints, Ints]] = 5,
        life: float = 0.90,
        dist: DistName = "lognormal",
        sigma: GivenSpread = None,
        shape: GivenSpread = None,
        unit: str | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.by = by
        self.shrink = shrink
        self.cv = cv
        self.life = life
        self.dist = dist
        self.sigma = sigma
        self.shape = shape
        self.unit = unit
        self.random_state = random_state

    def fit_transform(self, X: Rows, y: Rows, sample_weight: ArrayLike | None = None) -> Floats:
        """Fit, and encode each row by a fit to the folds that it is not in."""
        frame, lives = self._fit(X, y, sample_weight)
        features = np.empty((len(frame), 3))
        for train, test in self._folds(frame, lives):
            with collected():  # the fit to every fold has said what there is to say
                fits = _fits(frame.iloc[train], lives.take(train), self._options(frame))
            features[test] = self._encode(fits, frame.iloc[test])
        return features

    def transform(self, X: Rows) -> Floats:
        """Encode rows that were not fitted."""
        frame = self._frame(X)
        return self._encode(self._all_fits, frame)

    def get_feature_names_out(self, input_features: Sequence[str] | None = None) -> np.ndarray:
        """`mu`, `sigma` and `reliable_life`, whatever the key."""
        check_is_fitted(self, "fit_")
        if input_features is not None:
            names = getattr(self, "feature_names_in_", input_features)
            if list(input_features) != list(names):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(names) != self.n_features_in_:
                raise ValueError("input_features should have length equal to n_features_in_.")
        return np.array(["mu", "sigma", "reliable_life"], dtype=object)

    def _options(self, frame: pd.DataFrame) -> dict[str, Any]:
        if not is_share(self.life):
            raise ValueError(
                "life must be the share that survives, between 0 and 1 (0.90 is B10); "
                f"got {self.life!r}."
            )
        by = list(frame.columns) if self.by is None else self.by
        return {"by": by} | {n: getattr(self, n) for n in ("shrink", "dist", "sigma", "shape")}

    def _folds(self, frame: pd.DataFrame, lives: Sample) -> list[tuple[Ints, Ints]]:
        rows = np.arange(len(frame))
        if not isinstance(self.cv, Integral):
            folds = list(check_cv(self.cv).split(frame, lives.failed))
            if not np.array_equal(np.sort(np.concatenate([test for _, test in folds])), rows):
                raise ValueError("cv must hold out every row exactly once, as KFold does.")
            return folds
        if (count := int(self.cv)) < 2:
            raise ValueError(f"cv must be at least 2 folds; got {self.cv!r}.")
        shuffled = check_random_state(self.random_state).permutation(rows)
        fold = np.empty_like(rows)
        fold[shuffled[np.argsort(lives.failed[shuffled], kind="stable")]] = rows % count
        return [(rows[fold != k], rows[fold == k]) for k in range(min(count, len(rows)))]

    @np.errstate(all="ignore")
    def _encode(self, fits: list[Fit], frame: pd.DataFrame) -> Floats:
        features = np.empty((len(frame), 3))
        for rows, curve in _curves(fits, frame):
            life = curve.quantile(np.array(1 - self.life))
            features[rows] = np.column_stack([curve.mu, curve.sigma, life])
        return features


def _read_lives(
    frame: pd.DataFrame,
    y: Rows,
    weights: ArrayLike | None,
    unit: str | None,
    fitted: Layout | None = None,
) -> tuple[Sample, Layout]:
    """A segment for each row of `frame`. One that is left out stays, with a count of 0."""
    table = _as_table(y)
    check_consistent_length(frame, table)
    data = read_in_order(table, Roles(unit=unit))
    if fitted is not None:
        require_same_unit(data, fitted)
    kept, columns = data.sample, np.zeros((4, len(frame)))
    columns[1] = np.inf
    columns[:, kept.segments.codes] = kept.lower, kept.upper, kept.entries, kept.weights
    if weights is not None:
        factors = np.asarray(weights, dtype=float)
        if factors.shape != (len(frame),) or not ((factors >= 0) & (factors < np.inf)).all():
            raise ValueError("sample_weight must be a finite number, at least 0, for each row.")
        columns[3] *= factors
    if not columns[3].any():
        raise LifeDataError("y has no usable row, or every row's weight is zero.")
    return Sample(Segments(np.ones(len(frame), dtype=np.intp)), *columns), data.layout


def _as_table(y: Rows) -> pd.DataFrame:
    if isinstance(y, np.ndarray) and y.dtype.names:
        table = pd.DataFrame(y)
        if table.shape[1] == 2 and y.dtype[0].kind == "b":  # scikit-survival's, under any names
            return table.set_axis(["failed", "age"], axis=1)
        y = table
    if isinstance(y, pd.DataFrame) and ({"age", "failed"} <= {*y} or {"lower", "upper"} <= {*y}):
        return y
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    found = f"the columns {listed(y.columns)}" if isinstance(y, pd.DataFrame) else type(y).__name__
    raise LifeDataError(
        "y must say how old each unit is and whether it has failed: a DataFrame with the columns "
        "'age' and 'failed' (or 'lower' and 'upper'), or scikit-survival's structured array; "
        f"got {found}."
    )


def _fits(frame: pd.DataFrame, lives: Sample, options: dict[str, Any]) -> list[Fit]:
    """The fit that was asked for, then ever simpler ones. The last answers for any row."""
    if "by" not in options and options["shrink"] is True:
        options = options | {"shrink": False}
    with collected() as warnings:
        try:
            fits = [_fit(frame, lives, options)]
        except TooFewGroupsError:
            warnings.clear()
            warn(
                "Too few groups have failures for shrink=True to learn from, so each was fitted "
                "on its own. Pass shrink=False if that will do, or choose a key with more groups."
            )
            fits = [_fit(frame, lives, options | {"shrink": False})]
    for warning in warnings:
        if not str(warning).startswith("No estimate for"):  # those groups fall back
            warn(warning)

    known = {
        n: v for n in ("sigma", "shape") if not isinstance(v := options.get(n), str | pd.Series)
    }
    options = options | {"shrink": False, "sigma": None, "shape": None} | known
    for name in ("by", "covariates", "stress"):
        if options.pop(name, None) is not None:
            with collected():
                fits.append(_fit(frame, lives, options))
    if (status := fits[-1].params["status"].item()) != "ok":
        raise LifeDataError(
            f"Even as one group, {counted(len(frame), 'sample')} with "
            f"{counted(lives.weights @ lives.failed, 'failure')} cannot give an estimate: the "
            f"status is {status}. Give more failures to each fold, or a known spread."
        )
    return fits


def _fit(frame: pd.DataFrame, lives: Sample, options: dict[str, Any]) -> Fit:
    # Every role is given, so that a column of X named "count" or "failed" is only a feature.
    ends: dict[str, Any] = {"lower": lives.lower, "upper": lives.upper, "entry": lives.entries}
    return calls.fit(frame, failed=lives.failed, count=lives.weights, **(ends | options))


def _with_columns_of(y: Layout, fit: Fit) -> Fit:
    """The same fit, which looks for the columns of `y` when it is given another frame."""
    layout = replace(fit._model.layout, unit=y.unit, noted_unit=y.noted_unit, sources=y.sources)
    return Fit(replace(fit._model, layout=layout))


def _curves(fits: list[Fit], frame: pd.DataFrame) -> Iterator[tuple[Ints, LifeCurve]]:
    """For each fit, the rows that it is the first to have an answer for, and their lives."""
    left = np.ones(len(frame), dtype=bool)
    for model in (fit._model for fit in fits):
        with collected():  # of new groups and levels, which fall back
            strata = Strata.of(model, frame, model.layout.groups.locate(frame))
        (rows,) = np.nonzero(left & ~np.isnan(strata.life(0.5)))
        yield rows, strata.model.curve.take(strata.codes[rows])
        left[rows] = False
        if not left.any():
            return
