"""How large a block may be, and what it costs."""

import math

from seisrecon.errors import InputError
from seisrecon.methods.base import Controls
from seisrecon.methods.curvelet.canvas import LONGEST_PERIOD, MARGIN, TIME_MARGIN
from seisrecon.optim.frames.wrapping import padded_shape

# Lengths and overlaps, for traces and for samples.
GATHER = (400, 32), (1536, 128)
VOLUME = (40, 8), (320, 48)
SLICE = (512, 48), (1, 0)
WEDGES = 3  # more make little difference beside the local frame, and are slower to plan
MOST_PLANNING = 2e9  # wedges times samples, which is about a minute's work
BYTES_PER_SAMPLE = {1: 400, 2: 500, 3: 1000}  # by the axes of the canvas


def window(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    across, along = SLICE if shape[-1] == 1 else GATHER if len(shape) == 2 else VOLUME
    return [across] * (len(shape) - 1) + [along]


def default_scales(shape: tuple[int, ...]) -> int:
    *traces, samples = shape
    if len(traces) > 1 and samples > 1:  # the count of wedges is squared
        return 2
    return 3 if min(traces) < 200 else 4


def check(shape: tuple[int, ...], controls: Controls) -> None:
    """Refuse curvelets that would take too long to plan."""
    if len(shape) > 3:
        raise InputError(
            f"curvelets take one or two spatial axes, not {len(shape) - 1}; use --method hankel"
        )
    canvas, counts = _layout(shape, controls)
    wedges = sum(len(canvas) * count ** (len(canvas) - 1) for count in counts)
    if (controls.scales or controls.wedges) and wedges * math.prod(canvas) > MOST_PLANNING:
        raise InputError(
            f"{wedges:,} curvelet wedges are too many for windows of "
            f"{' x '.join(map(str, shape))}; lower --scales, --wedges or --window"
        )


def memory(shape: tuple[int, ...], controls: Controls) -> int:
    check(shape, controls)
    canvas, counts = _layout(shape, controls)
    # While planning, the package holds each angular window densely on its plane.
    planes = math.prod(sorted(canvas)[-2:]) * len(canvas) * (len(canvas) - 1)
    return BYTES_PER_SAMPLE[len(canvas)] * math.prod(canvas) + 12 * sum(counts) * planes + 2**23


def _layout(shape: tuple[int, ...], controls: Controls) -> tuple[tuple[int, ...], list[int]]:
    """The largest canvas, and the wedges per axis at each scale."""
    *traces, samples = shape
    canvas = tuple(length + 2 * MARGIN for length in traces)
    if samples > 1:
        canvas += (samples + round(2 * TIME_MARGIN * min(samples / 4, LONGEST_PERIOD)),)
    if controls.frame != "curvelet" or len(canvas) == 1:
        return canvas, []
    scales, wedges = controls.scales or default_scales(shape), controls.wedges or WEDGES
    return padded_shape(canvas, scales, wedges), [wedges * 2**n for n in range(scales - 1)]
