"""SGD-exp as a scikit-learn regressor."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from driftcheck._parallel import stream as random_stream
from driftcheck.errors import InputError
from driftcheck.sgdexp._regression import diagnostics
from driftcheck.sgdexp._regression.batch import fit_rows
from driftcheck.sgdexp._regression.model_file import Model, read_model
from driftcheck.sgdexp._regression.rows import Rows
from driftcheck.sgdexp._regression.settings import check_settings
from driftcheck.sgdexp._regression.streaming import Stream, require_finite


class SGDExpRegressor(RegressorMixin, BaseEstimator):
    """Linear or ReLU regression that tolerates corrupted responses.

    Each row a moves the coefficients by ``G * lam**-k * sign(y - prediction) * a``: stochastic
    descent on the absolute error, with a step that decays exponentially [1]_. With `G` and `lam`
    given, ``fit_intercept=False`` and ``precondition=False``, `partial_fit` is exactly that.

    Parameters
    ----------
    model : {"linear", "relu"}
        "relu" predicts ``max(0, X @ coef_ + intercept_)``.
    G : float, optional
        The first step size. With preconditioning, it is how far that step moves the prediction
        of a typical row. By default it comes from a robust scale of the responses.
    lam : float, optional
        The step is divided by this, which is above 1, after every row. By default it comes from
        the number of columns and the budget.
    budget : int, optional
        The number of steps that `fit` takes, or of rows that `partial_fit` should expect. With
        none of `G`, `lam` and `budget`, `fit` goes on until a new start no longer helps.
    fit_intercept : bool
    precondition : bool
        Whether to centre and whiten the rows. The results are in the data's units either way.
    covariance : array of shape (n_features, n_features), optional
        The covariance of the rows, if it is known; otherwise it is estimated. It may be singular.
    warmup : int, optional
        How many rows `partial_fit` gathers to choose the whitening and the step. The default is
        2,000, or 20 for each column if that is more.
    schedule : result of `tune`, optional
        Sets `G`, `lam` and `budget`. A `FitWarning` says when its certificate does not apply.
    random_state : int, RandomState or None
        Seeds the order in which rows are revisited.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    intercept_ : float
    G_, lam_ : float
        The schedule in use.
    n_samples_seen_ : int
    n_features_in_, feature_names_in_
        As everywhere in scikit-learn.

    Warns
    -----
    FitWarning
        If the fit has not converged, a column is not fitted, or high-leverage rows steer it.

    References
    ----------
    .. [1] H. Jeong, D. Needell and E. Rebrova, arXiv:2403.01204.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(500, 2))
    >>> y = X @ [2.0, -3.0] + 1
    >>> y[::4] = 1000
    >>> SGDExpRegressor().fit(X, y).coef_.round(6)
    array([ 2., -3.])
    """

    def __init__(
        self,
        *,
        model: str = "linear",
        G: float | None = None,
        lam: float | None = None,
        budget: int | None = None,
        fit_intercept: bool = True,
        precondition: bool = True,
        covariance: Any = None,
        warmup: int | None = None,
        schedule: Any = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.model = model
        self.G = G
        self.lam = lam
        self.budget = budget
        self.fit_intercept = fit_intercept
        self.precondition = precondition
        self.covariance = covariance
        self.warmup = warmup
        self.schedule = schedule
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Fit afresh, in as many shuffled passes as the data needs."""
        with self._all_or_nothing():
            X, y = self._validated(X, y, reset=True)
            require_finite(X)
            settings = check_settings(self.get_params(deep=False), X.shape[1])
            rows = Rows.in_memory(X, y, random_stream(settings.seed, "pieces"))
            self._stream = fit_rows(rows, settings).stream
        diagnostics.warn(self._stream.warnings.values())
        return self

    def partial_fit(self, X: Any, y: Any) -> Self:
        """Take one step for each row, in order.

        The result does not depend on how the stream is cut into calls, and a call that raises an
        error changes nothing. The parameters are read at the first call.
        """
        with self._all_or_nothing():
            first = not self.__sklearn_is_fitted__()
            X, y = self._validated(X, y, reset=first)
            if first:
                settings = check_settings(self.get_params(deep=False), X.shape[1])
                self._stream = Stream.start(settings, X.shape[1])
            known = self._stream.warnings
            names = tuple(getattr(self, "feature_names_in_", ()))
            self._stream = replace(self._stream, names=names).extended(X, y)
        diagnostics.warn(text for kind, text in self._stream.warnings.items() if kind not in known)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The predicted responses."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=[np.float64, np.float32])
        coefficients = self._stream.current().coefficients()
        return diagnostics.predictions(X, *coefficients, self._stream.settings.relu)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The model in a file that `driftcheck fit` saved, ready to predict or go on fitting."""
        return cls._from_model(read_model(path))

    @classmethod
    def _from_model(cls, model: Model) -> Self:
        estimator = cls(**model.parameters)
        estimator._stream = model.stream()
        estimator.n_features_in_ = len(model.features)
        estimator.feature_names_in_ = np.array(model.features, dtype=object)
        return estimator

    @property
    def coef_(self) -> np.ndarray:
        return self._fitted().current().coefficients()[0]

    @property
    def intercept_(self) -> float:
        return self._fitted().current().coefficients()[1]

    @property
    def G_(self) -> float:
        return self._fitted().current().G

    @property
    def lam_(self) -> float:
        return self._fitted().current().lam

    @property
    def n_samples_seen_(self) -> int:
        return self._fitted().rows_seen

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # scikit-learn scores on centred responses, half of which a ReLU cannot predict.
        tags.regressor_tags.poor_score = self.model == "relu"
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_stream")

    def _fitted(self) -> Stream:
        check_is_fitted(self)
        return self._stream

    def _validated(self, X: Any, y: Any, reset: bool) -> tuple[np.ndarray, np.ndarray]:
        # The update checks X as it goes; a separate pass would double the time.
        X, y = validate_data(self, X, y, reset=reset, y_numeric=True, ensure_all_finite=False)
        try:
            X, y = X if X.dtype.kind in "fiub" else X.astype(float), y.astype(float, copy=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"X and y must hold numbers: {error}") from None
        if not np.isfinite(y).all():
            raise InputError(f"Input y contains NaN or infinity at row {np.isfinite(y).argmin()}")
        return X, y

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise
