"""Kriging: a Gaussian process at the traces' true positions, in windows of time and space.

In each time window and at each frequency, the spectra d of a neighbourhood's traces are taken to
be Gaussian, with a signal covariance K and a diagonal noise N (see `seisrecon.covariance`). A new
trace whose covariance with them is k has

    mean = kᴴ (K + N)⁻¹ d        variance = k₀ − kᴴ (K + N)⁻¹ k

K is a weighted sum of smooth kernels, learnt once for the survey by maximum likelihood
(`learning`), and on lines and single gathers of plane waves, learnt in each window (`waves`).
Erratic noise gets a large variance in N where and when it occurs. That is the sparse residual of
Baraldi, Kumar and Aravkin, "Basis Pursuit Denoise with Nonsmooth Constraints", in the form of
weights; an explicit ball is kept by their projection (`model`).
"""
