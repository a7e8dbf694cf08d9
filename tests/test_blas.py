"""The limit on the numerical libraries' threads."""

import subprocess
import sys

PROGRAM = """
import numpy
from threadpoolctl import threadpool_info
from seisrecon.blas import blas_threads

def counts():
    return {library["num_threads"] for library in threadpool_info()}

blas_threads(2)
import scipy.linalg
blas_threads(3)
with blas_threads(1):
    assert counts() <= {1}, counts()
assert counts() <= {3}, counts()
"""


def test_a_library_that_is_imported_later_is_limited_too_and_then_restored():
    assert subprocess.run([sys.executable, "-c", PROGRAM], check=False).returncode == 0
