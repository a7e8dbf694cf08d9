"""After the solve, decide what becomes of each suspect sample of one gather."""

from dataclasses import dataclass

import numpy as np

from seisrecon.screening.readmit import confirm, unexplained
from seisrecon.screening.reasons import Reason
from seisrecon.settings.repairing import RepairOptions
from seisrecon.traces import Array

__all__ = ["Mended", "Reason", "Suspicions", "mend_gather"]


@dataclass(frozen=True)
class Suspicions:
    """What is held against a gather of (*channel_shape, samples)."""

    spikes: Array  # like the gather, bool: the screen's spikes and bursts
    guesses: Array  # like the gather: the best value for each of those samples
    noisy: Array  # (*channel_shape,) what `noisy_traces` said; the model has not seen these
    doubted: Array  # (*channel_shape,) bool: traces that most of the solve's frequencies rejected


@dataclass(frozen=True)
class Mended:
    values: Array  # like the gather; only the outliers differ from what was recorded
    outliers: Array  # like the gather, bool
    reasons: Array  # (*channel_shape,) uint8 of Reason


def mend_gather(
    recorded: Array, model: Array, live: Array, suspicions: Suspicions, options: RepairOptions
) -> Mended:
    """Where a method has no model of a trusted trace, `model` holds that trace, despiked."""
    spikes, samples = suspicions.spikes, recorded.shape[-1]
    outliers = confirm(recorded, model, live, spikes | (suspicions.noisy != 0)[..., None])
    if suspicions.doubted.any():
        despiked = np.where(spikes, model, recorded).reshape(-1, samples)
        whole = unexplained(
            despiked, model.reshape(-1, samples), suspicions.doubted.ravel(), live.ravel()
        )
        outliers[whole.reshape(live.shape)] = True
    values = np.where(outliers, np.where(spikes, suspicions.guesses, model), recorded)
    reasons = np.where(outliers.all(axis=-1), Reason.NOISY, Reason.SPIKES * outliers.any(axis=-1))
    return Mended(values, outliers, reasons.astype(np.uint8))
