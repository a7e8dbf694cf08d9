"""Curves of the SNR and of the solver."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from seisrecon.report.page.displays import Displays
from seisrecon.report.page.drawing import BLUE, GREEN, GREY, row_of


def solver_figure(
    displays: Displays, tasks: Sequence[Mapping[str, Any]], most_curves: int = 40
) -> Figure | None:
    """None for a method that has no singular values and does not iterate."""
    curves = {"model": (displays.run.singular_values, GREEN)}
    if found := displays.frequency_slice:
        for name, matrix, colour in (("before", found.before, GREY), ("after", found.after, BLUE)):
            curves[f"slice shown, {name}"] = np.linalg.svd(matrix, compute_uv=False), colour
    curves = {name: each for name, each in curves.items() if each[0].any()}
    histories = [task["history"] for task in tasks if len(task["history"]) > 1]
    if not curves and not histories:
        return None
    figure, row = row_of(bool(curves) + bool(histories), 3.0, gap=0.8)
    for label, (curve, colour) in curves.items():
        curve = 20 * np.log10(curve[curve > 1e-6 * curve.max()][:150] / curve.max())
        row[0].plot(np.arange(1, len(curve) + 1), curve, ".-", ms=3, color=colour, label=label)
    if curves:
        row[0].set(title="Singular values", xlabel="Index", ylabel="dB below the largest")
        row[0].legend(loc="upper right")
    for history in histories[:: len(histories) // most_curves + 1]:
        misfits = 20 * np.log10(np.maximum(history, 1e-9))
        row[-1].plot(np.arange(1, len(misfits) + 1), misfits, color=BLUE, alpha=0.5, lw=1)
    if histories:
        row[-1].set(title="Convergence of the tasks", xlabel="Iteration", ylabel="Misfit (dB)")
    return figure


def snr_figure(
    snr: Mapping[str, Any], band: Sequence[float] | None, unit: str, lowest: int = -10
) -> Figure | None:
    hertz, offset = "Frequency (Hz)", f"Offset ({unit})"
    curves: dict[str, list[tuple[Any, Any, str, str]]] = {hertz: [], offset: []}
    for axis, key, name in ((hertz, "frequency", "hertz"), (offset, "offset", "offset")):
        if (curve := snr.get(f"blind_by_{key}")) and len(curve[name]) > 1:
            curves[axis].append((curve[name], curve["blind"], BLUE, "estimated"))
            curves[axis].append((curve[name], curve["baseline"], GREY, "binning after moveout"))
    if band and (true := snr.get("by_frequency")) and true["hertz"]:
        part = "missing" if snr["missing"] is not None else "all"
        curves[hertz].append(
            (true["hertz"], true[part], GREEN, f"against the truth, {part} traces")
        )
    curves = {axis: own for axis, own in curves.items() if own}
    if not curves:
        return None
    figure, row = row_of(len(curves), 3.0, gap=0.8, top=0.15)
    for axes, (axis, own) in zip(row, curves.items(), strict=True):
        for x, y, colour, label in own:
            axes.plot(x, np.array(y, float), ".-", ms=3, color=colour, label=label)
        axes.axhline(0, color="black", lw=0.5)
        axes.set(xlabel=axis, ylabel="SNR (dB)", ylim=(max(axes.get_ylim()[0], lowest), None))
        if axis == hertz and band and band[1] > band[0]:
            axes.set_xlim(0, 1.05 * band[1])
    row[0].legend(loc="best")
    return figure
