"""Nearby traces as a Gaussian process: what kriging and the station terms both build on.

A neighbourhood's traces are cut into time windows that follow the moveout. In each window and at
each frequency the spectra d are taken to be complex Gaussian, with covariance

    level · (K + σ · diag(steady) + diag(transient))

K is the signal's correlation between traces (`kernels`), σ the usual fraction of noise, and the
two diagonals are each trace's own noise (`noise`). Positions are rows (sx, sy, rx, ry) in trace
spacings, times are in samples, and spectra are (windows, traces, bins).
"""
