"""Reconstruction of binned and post-stack windows by low-rank Hankel matrices.

The problem. In a small window events are nearly plane, so at one frequency the traces x, on one to
four spatial axes, are a sum of k complex exponentials. Their multilevel Hankel matrix,
H(x)[i, j] = x[i + j], then has rank k, and gaps and noise raise it. With b the recorded traces and
P their sampling, each frequency is found from

    minimise  ½‖Px − b − z‖²   subject to   H(x) of low rank,  ψ(z) ≤ σ.

z takes up the outliers. It is measured on the time samples, so the frequencies are solved together.
The rank is lowered by scaling each singular value s by max(0, 1 − (λ / s)^damping).

The parts. `fit` runs `optim.hankel.solver` on a window, `residual_ball` supplies z, and
`dip_filter` resolves the aliases that one frequency cannot.

Sources. The method is known as Cadzow filtering, or multichannel singular spectrum analysis; the
`pydrr` package lists the papers on its damped form. The ball is that of R. Baraldi, R. Kumar and
A. Aravkin, "Basis Pursuit Denoise with Nonsmooth Constraints", Algorithm 4.
"""

from seisrecon.methods.hankel.method import Hankel

__all__ = ["Hankel"]
