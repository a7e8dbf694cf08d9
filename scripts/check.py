#!/usr/bin/env python3
"""Run every check: lint, format, types, the order of imports, and the tests."""

import sys
from concurrent.futures import ThreadPoolExecutor

from environment import install, run

if __name__ == "__main__":
    install("dev")
    run("ruff", "check", ".")
    run("ruff", "format", "--check", ".")
    run("lint-imports")
    with ThreadPoolExecutor() as pool:
        types = pool.submit(run, "mypy")  # on its own it would leave all cores but one idle
        run("pytest", "-q", "-n", "auto", "--maxprocesses=4", "--dist=worksteal", *sys.argv[1:])
        types.result()
