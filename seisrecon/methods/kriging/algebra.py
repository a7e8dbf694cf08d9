"""Single-precision LAPACK on covariances, real or complex."""

import numpy as np
from scipy.linalg import blas, lapack

from seisrecon.traces import Array

JITTER = 3e-6  # of the diagonal: about what single precision needs to stay positive


def factor(covariance: Array, noise: float = 0) -> Array:
    """L with L Lᴴ = K + noise · I.

    A real K is read from its upper triangle and a complex one from its lower, as they are built.
    """
    is_real = covariance.dtype.kind == "f"
    potrf, source = (lapack.spotrf, covariance.T) if is_real else (lapack.cpotrf, covariance)
    for jitter in JITTER * 5.0 ** np.arange(12):
        work = np.array(source, order="F")
        np.fill_diagonal(work, (source.diagonal() + noise) * (1 + jitter))
        lower, failed = potrf(work, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(lower)
    raise FloatingPointError("a covariance is not positive")


def solved(lower: Array, data: Array) -> Array:
    """K⁻¹ d."""
    potrs = lapack.spotrs if lower.dtype.kind == "f" else lapack.cpotrs
    return np.asarray(potrs(lower, data, lower=True)[0])


def explained(lower: Array, cross: Array) -> Array:
    """kᴴ K⁻¹ k for each column k."""
    trsm = blas.strsm if lower.dtype.kind == "f" else blas.ctrsm
    return np.asarray(power(trsm(1, lower, cross, lower=True)).sum(axis=0))


def inverted(lower: Array) -> Array:
    """L⁻¹, so that K⁻¹ = L⁻ᴴ L⁻¹."""
    trtri = lapack.strtri if lower.dtype.kind == "f" else lapack.ctrtri
    return np.asarray(trtri(lower, lower=True)[0])


def inverse(covariance: Array, noise: float) -> Array:
    white = inverted(factor(covariance, noise))
    return np.asarray(white.T @ white)


def power(values: Array) -> Array:
    return np.asarray(values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2)


def as_real(columns: Array) -> Array:
    """Each complex column as two real ones, for a real matrix to act on."""
    return np.ascontiguousarray(columns, np.complex64).view(np.float32)


def as_complex(columns: Array) -> Array:
    return np.ascontiguousarray(columns, np.float32).view(np.complex64)
