"""The parts of scripts/benchmark.py. Each has `measure`, which returns labelled figures."""
