"""Tight frames in which wavefields are sparse: curvelets, Fourier and DCT.

>>> import numpy as np
>>> frame = make_frame("curvelet", (37, 101))
>>> array = np.random.default_rng(0).standard_normal(frame.shape)
>>> np.allclose(frame.adjoint(frame.forward(array)), array, atol=1e-5)
True
"""

from seisrecon.optim.frames.base import Frame, fast_length
from seisrecon.optim.frames.curvelet import CurveletFrame, default_layout
from seisrecon.optim.frames.local import LocalFourierFrame
from seisrecon.optim.frames.resampled import ResampledFrame
from seisrecon.optim.frames.trigonometric import CosineFrame, FourierFrame

__all__ = [
    "CurveletFrame",
    "Frame",
    "LocalFourierFrame",
    "ResampledFrame",
    "default_layout",
    "fast_length",
    "make_frame",
]


def make_frame(
    name: str,
    shape: tuple[int, ...],
    *,
    is_complex: bool = False,
    scales: int | None = None,
    wedges: int | None = None,
) -> Frame:
    """The frame "curvelet", "fourier" or "dct". Scales and wedges apply to curvelets alone."""
    if name == "curvelet":
        return CurveletFrame(shape, is_complex=is_complex, scales=scales, wedges=wedges)
    if name == "fourier":
        return FourierFrame(shape, is_complex=is_complex)
    if name == "dct":
        return CosineFrame(shape, is_complex=is_complex)
    raise ValueError(f"the frame must be curvelet, fourier or dct, not {name!r}")
