"""Single-precision LAPACK on covariances, real or complex."""

import numpy as np
from scipy.linalg import blas, lapack

from seisrecon.traces import Array

# Added to the diagonal, for each trace. Rounding moves the eigenvalues of an n × n covariance by
# about n · 1e-8. One that lands near zero still factors, and makes the solution ring.
JITTER = 2.5e-8


def factor(covariance: Array, noise: Array | float = 0) -> Array:
    """L with L Lᴴ = K + diag(noise).

    A real K is read from its upper triangle and a complex one from its lower, as they are built.
    """
    is_real = covariance.dtype.kind == "f"
    potrf, source = (lapack.spotrf, covariance.T) if is_real else (lapack.cpotrf, covariance)
    jitter, diagonal = JITTER * max(len(source), 100), source.diagonal() + noise
    for _ in range(12):
        work = np.array(source, order="F")
        np.fill_diagonal(work, diagonal * (1 + jitter))
        lower, failed = potrf(work, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(lower)
        jitter *= 5
    raise FloatingPointError("a covariance is not positive")


def solved(lower: Array, data: Array) -> Array:
    """K⁻¹ d."""
    potrs = lapack.spotrs if lower.dtype.kind == "f" else lapack.cpotrs
    return np.asarray(potrs(lower, data, lower=True)[0])


def whitened(lower: Array, data: Array) -> Array:
    """L⁻¹ d."""
    trsm = blas.strsm if lower.dtype.kind == "f" else blas.ctrsm
    return np.asarray(trsm(1, lower, data, lower=True))


def whitened_rows(lower: Array, rows: Array) -> Array:
    """L⁻¹ d for each complex row d. BLAS does this faster than for columns."""
    return np.asarray(blas.ctrsm(1, lower, rows, side=1, lower=True, trans_a=1))


def explained(lower: Array, cross: Array) -> Array:
    """kᴴ K⁻¹ k for each column k."""
    return np.asarray(power(whitened(lower, cross)).sum(axis=0))


def inverted(lower: Array) -> Array:
    """L⁻¹, so that K⁻¹ = L⁻ᴴ L⁻¹."""
    trtri = lapack.strtri if lower.dtype.kind == "f" else lapack.ctrtri
    return np.asarray(trtri(lower, lower=True)[0])


def inverse(covariance: Array, noise: Array | float) -> Array:
    """The precision (K + diag(noise))⁻¹ of a real K."""
    white = inverted(factor(covariance, noise))
    return np.asarray(white.T @ white)


def power(values: Array) -> Array:
    return np.asarray(values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2)


def as_real(columns: Array) -> Array:
    """Each complex column as two real ones, for a real matrix to act on."""
    return np.ascontiguousarray(columns, np.complex64).view(np.float32)


def as_complex(columns: Array) -> Array:
    return np.ascontiguousarray(columns, np.float32).view(np.complex64)


def across_traces(matrix: Array, spectra: Array) -> Array:
    """A real (m, traces) matrix applied to spectra (windows, traces, bins)."""
    windows, traces, bins = spectra.shape
    product = matrix @ as_real(spectra.swapaxes(0, 1)).reshape(traces, -1)
    return as_complex(product).reshape(len(matrix), windows, bins).swapaxes(0, 1)
