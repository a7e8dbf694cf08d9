"""How many threads the numerical libraries may use."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


def blas_threads(count: int) -> AbstractContextManager[object]:
    """Set the limit at once. As a context, it puts the old one back at its end."""
    return _libraries(len(sys.modules)).limit(limits=count)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them takes as long as a small task, and only an import can bring another."""
    return ThreadpoolController()
