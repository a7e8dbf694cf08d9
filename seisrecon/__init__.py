"""Fill in missing seismic traces and remove erratic noise.

The names in `__all__`, and those of `seisrecon.optim.sparse`, are the public API.
"""

import importlib
from typing import TYPE_CHECKING, Any

from seisrecon.errors import InputError, SeisreconError
from seisrecon.version import __version__

if TYPE_CHECKING:
    from seisrecon.api import (
        Reconstruction,
        denoise,
        denoise_files,
        inspect,
        interpolate,
        interpolate_files,
        regularize,
        run_job,
        snr,
    )

__all__ = [
    "InputError",
    "Reconstruction",
    "SeisreconError",
    "__version__",
    "denoise",
    "denoise_files",
    "inspect",
    "interpolate",
    "interpolate_files",
    "regularize",
    "run_job",
    "snr",
]


def __dir__() -> list[str]:
    return sorted(__all__)


def __getattr__(name: str) -> Any:
    """Load the API on first use, so that `seisrecon --help` need not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'seisrecon' has no attribute {name!r}")
    return getattr(importlib.import_module("seisrecon.api"), name)
