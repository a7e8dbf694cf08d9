import numpy as np
from scipy.optimize import linprog


def draw(rng, shape, is_complex=False):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if is_complex else values


def spike_problem(seed=0, is_complex=False, rows=30, columns=60):
    """A, three spikes, and data with two outliers."""
    rng = np.random.default_rng(seed)
    A = draw(rng, (rows, columns), is_complex) / np.sqrt(columns)
    x = np.zeros(columns, A.dtype)
    signs = draw(rng, 3, is_complex)
    x[rng.choice(columns, 3, replace=False)] = signs / abs(signs)
    b = A @ x
    b[rng.choice(rows, 2, replace=False)] += 3
    return A, x, b


def linear_program(A, b, norm, sigma, C=None):
    """The least ‖Cx‖₁ with an ℓ1 or ℓ∞ residual, over x and bounds on |Cx| and |Ax − b|."""
    rows, columns = A.shape
    C = np.eye(columns) if C is None else C
    count = len(C)
    bounds = [
        np.hstack([sign * C, -np.eye(count), np.zeros((count, rows))]) for sign in (1, -1)
    ] + [np.hstack([sign * A, np.zeros((rows, count)), -np.eye(rows)]) for sign in (1, -1)]
    budget = np.ones((1, rows)) if norm == "l1" else np.eye(rows)
    bounds.append(np.hstack([np.zeros((len(budget), columns + count)), budget]))
    limits = np.r_[np.zeros(2 * count), b, -b, np.full(len(budget), sigma)]
    cost = np.r_[np.zeros(columns), np.ones(count), np.zeros(rows)]
    return linprog(cost, np.vstack(bounds), limits, bounds=(None, None)).fun


def error(truth, estimate):
    return np.linalg.norm(np.ravel(truth) - estimate) / np.linalg.norm(truth)
