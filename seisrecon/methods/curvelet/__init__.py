"""Reconstruction of a gather by sparsity in curvelets and local plane waves.

The problem. A few local plane waves make up the events of a gather, while gaps and spikes spread
over all of them. With x the whole gather, (traces, samples), b its recorded traces, A their
sampling and C a tight frame, x is found from

    minimise  Σ log(1 + |Cx|² / t²)   subject to   ψ(Ax − b) ≤ σ,

where ψ is the ℓ0, ℓ1, ℓ2 or ℓ∞ norm, and the threshold t falls from sweep to sweep. The paper has
‖Cx‖₁ in the place of the logarithm, which is `--shrinkage soft`.

The parts. `canvas` pads and balances the gather, `solver` iterates, and `shrinking` holds the
frames and the threshold. `dips` tells events from their aliases. `parameters` and `sizes` choose
the patches and the windows.

Sources. R. Baraldi, R. Kumar and A. Aravkin, "Basis Pursuit Denoise with Nonsmooth Constraints",
section IV and Algorithm 3. The curvelet windows are those of the uniform discrete curvelet
transform in the `curvelets` package, by C. A. da Costa Filho and D. Nguyen.
"""

from seisrecon.methods.curvelet.method import Curvelet

__all__ = ["Curvelet"]
