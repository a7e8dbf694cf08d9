"""Reconstruction of one frequency slice by robust low-rank matrix completion.

The problem. Arranged as a matrix X, for example midpoints by offsets, a fully sampled slice has few
large singular values, and missing shots raise its rank. With b the recorded entries, P their
sampling and X = LRᵀ, the factors are found from

    minimise  ½‖P(LRᵀ) − b − z‖² + λ/2 (‖L‖² + ‖R‖²) + prior(LRᵀ)   subject to   ψ(z) ≤ σ.

L is (rows, rank) and R is (columns, rank), both complex. z takes up the outliers, and ψ is the ℓ0,
ℓ1, ℓ2 or ℓ∞ norm. The prior is ours: it makes neighbouring shots alike at the same offset.

The parts. `matricizations` arranges the slice, on the offsets of `lattice`. `amplitudes` balances
it. `covariances` and `differences` are the two priors. `fit` sets up `optim.lowrank.solver`, and
`coupling` and `learned_filters` add what a smooth model misses. `model` stores the result.

Source. R. Baraldi, R. Kumar and A. Aravkin, "Basis Pursuit Denoise with Nonsmooth Constraints",
sections V and VI, and Algorithm 4.
"""

from seisrecon.methods.lowrank.method import LowRank

__all__ = ["LowRank"]
