"""Single-precision LAPACK on covariances, real or complex."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from seisrecon.traces import Array

JITTER = 1e-5  # of the diagonal: about what single precision needs to stay positive


def factor(covariance: Array) -> Array:
    """L with K = L Lᴴ, from the lower triangle of K."""
    (potrf,) = get_lapack_funcs(("potrf",), (covariance,))
    diagonal = np.diag_indices(len(covariance))
    for jitter in JITTER * 10.0 ** np.arange(8):
        work = np.array(covariance, order="F")
        work[diagonal] *= 1 + jitter
        lower, failed = potrf(work, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(lower)
    raise FloatingPointError("a covariance is not positive")


def whitener(covariance: Array) -> Array:
    """L⁻¹, so that K⁻¹ = L⁻ᴴ L⁻¹."""
    (trtri,) = get_lapack_funcs(("trtri",), (covariance,))
    return np.asarray(trtri(factor(covariance), lower=True, overwrite_c=True)[0])


def inverse(covariance: Array) -> Array:
    white = whitener(covariance)
    return np.asarray(white.conj().T @ white)


def power(values: Array) -> Array:
    return np.asarray(values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2)


def as_real(columns: Array) -> Array:
    """Each complex column as two real ones, for a real matrix to act on."""
    return np.ascontiguousarray(columns, np.complex64).view(np.float32)


def as_complex(columns: Array) -> Array:
    return np.ascontiguousarray(columns, np.float32).view(np.complex64)
