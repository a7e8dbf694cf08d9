#!/usr/bin/env python3
"""Run every check: lint, format, types, the order of imports, and the tests.

With --lowest, run only the tests, in .venv-lowest, with the lowest versions that pyproject.toml
allows. Use Python 3.11 or 3.12 for that: later ones have no wheels of those versions.
Any other arguments go to pytest.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

from environment import LOWEST, install, run


def run_tests() -> None:
    arguments = [word for word in sys.argv[1:] if word != "--lowest"]
    run("pytest", "-q", "-n", "auto", "--maxprocesses=4", "--dist=worksteal", *arguments)


if __name__ == "__main__":
    install("dev" if LOWEST else "dev,das")  # DASCore needs a later SciPy than we do
    if LOWEST:
        run_tests()
        sys.exit()
    run("ruff", "check", ".")
    run("ruff", "format", "--check", ".")
    run("lint-imports")
    with ThreadPoolExecutor() as pool:
        types = pool.submit(run, "mypy")  # on its own it would leave all cores but one idle
        run_tests()
        types.result()
