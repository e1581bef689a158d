"""What stands in for the duality gap of least squares without a penalty, which has none."""

import numpy as np

from ._inputs import Floats
from ._solve import Coefficients, Problem


def squared_gradients(problem: Problem, coefficients: Coefficients) -> Floats:
    """‖Xᵀr‖² over the number of rows for each target, as in scikit-learn. It is 0 at the optimum.

    A weight that a bound holds back does not count. Joint targets have one sum.
    """
    X, (weights, intercepts) = problem.X, coefficients
    X = X.tocsr() if not hasattr(X, "T") else X
    residuals = problem.targets.T - X @ weights.T.astype(X.dtype) - intercepts
    if problem.offsets is not None:
        residuals -= problem.offsets[:, None]
    if problem.weights is not None:
        residuals *= problem.weights[:, None] / problem.weights.mean()
    pulls = (X.T @ residuals.astype(X.dtype)).T.astype(np.float64)
    lower, upper = problem.bounds or (-np.inf, np.inf)
    lower = np.maximum(lower, 0) if problem.positive else lower
    lower, upper = np.asarray(lower, weights.dtype), np.asarray(upper, weights.dtype)
    pulls[((weights <= lower) & (pulls < 0)) | ((weights >= upper) & (pulls > 0))] = 0
    squares = np.sum(pulls**2, axis=1) / X.shape[0]
    return np.asarray(squares.sum(keepdims=True) if problem.joint else squares)
