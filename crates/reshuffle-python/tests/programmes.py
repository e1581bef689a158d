"""Piecewise linear losses under l1, solved as linear programmes by SciPy."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog


def least_objective(pieces, weights, penalties):
    """The minimum over w of Σᵢ weightsᵢ·max(0, maxₖ (Aₖw + bₖ)ᵢ) + Σⱼ penaltiesⱼ·|wⱼ|.

    `pieces` lists each (Aₖ, bₖ). The variables are both signs of w, and each row's loss.
    """
    losses = -sp.identity(len(weights))
    constraints = sp.vstack([sp.hstack([A, -A, losses]) for A, _ in pieces])
    limits = np.concatenate([-b for _, b in pieces])
    found = linprog(np.concatenate([penalties, penalties, weights]), constraints, limits)
    assert found.success, found.message
    return found.fun


def objective(pieces, weights, penalties, w):
    """The same function at w."""
    losses = np.max([A @ w + b for A, b in pieces], axis=0, initial=0)
    return weights @ losses + penalties @ np.abs(w)
