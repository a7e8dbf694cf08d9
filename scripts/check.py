#!/usr/bin/env python3
"""Run every check: lint, format, types, the order of imports, and the tests."""

import sys

from environment import install, run

if __name__ == "__main__":
    install("dev")
    run("ruff", "check", ".")
    run("ruff", "format", "--check", ".")
    run("mypy")
    run("lint-imports")
    run("pytest", "-q", "--numprocesses=auto", "--maxprocesses=4", *sys.argv[1:])
