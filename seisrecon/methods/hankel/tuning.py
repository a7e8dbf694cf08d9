"""Default parameters, and their choice on held-out traces."""

from seisrecon.methods.base import Controls, Parameters


def defaults(shape: tuple[int, ...], controls: Controls) -> Parameters:
    return {
        "rank": min(16, controls.rank or 16),
        "lag_share": 0.5 if len(shape) > 2 else 0.3,
        "damping": 2.0,
        "noise_margin": 1.0,
        "final_lambda": controls.final_lambda or 0.01,
        "events": "varying",
        "quieting": 0.0,
    }
