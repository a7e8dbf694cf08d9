"""The pictures of the QC page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from seisrecon.report.exhibits import AXIS_NAMES, Exhibits, Section
from seisrecon.traces import Array, Sampling

TITLES = ("Before", "After", "Difference (after − before)")
SPECTRUM_RANGE = 50  # dB
MOST_CURVES = 60
OURS, PLAIN, TRUE = "#3b6ea5", "#8a8a8a", "#2a9d5c"


def _panels(images: Sequence[Array], bar: str, labels: Sequence[str], **style: Any) -> Figure:
    """Three pictures on one scale."""
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    row = figure.subplots(1, 3, sharex=True, sharey=True)
    for axes, image, title in zip(row, images, TITLES, strict=True):
        shown = axes.imshow(image, aspect="auto", interpolation="auto", **style)
        axes.set(title=title, xlabel=labels[0])
    row[0].set_ylabel(labels[1])
    figure.colorbar(shown, ax=row, label=bar, aspect=30, pad=0.015)
    return figure


def _clip(values: Array) -> float:
    return float(np.percentile(np.abs(values), 99) or np.abs(values).max() or 1)


def gather_figure(section: Section, sampling: Sampling, unit: str) -> Figure:
    axis, clip = section.axis, _clip(section.after)
    ends = section.positions[[0, -1]] + np.array([-0.5, 0.5]) * axis.step
    times = sampling.delay + np.array([sampling.count - 0.5, -0.5]) * (sampling.dt or 1)
    images = [part.T for part in (section.before, section.after, section.after - section.before)]
    labels = (f"{AXIS_NAMES[axis.name[0]].capitalize()} {axis.name[1]} ({unit})", "Time (s)")
    style = {"cmap": "RdBu_r", "vmin": -clip, "vmax": clip, "extent": (*ends, *times)}
    return _panels(images, "Amplitude", labels, **style)


def spectrum_figure(section: Section, sampling: Sampling, unit: str, top_hertz: float) -> Figure:
    count, step = max(128, 2 * len(section.cells)), abs(section.axis.step)
    hertz = np.fft.rfftfreq(sampling.count, sampling.dt or 1)
    hertz = hertz[: max(4, np.searchsorted(hertz, 1.2 * top_hertz))]
    taper = np.hanning(len(section.cells) + 2)[1:-1, None] ** 0.5
    spectra = [
        np.abs(np.fft.fftshift(np.fft.rfft2(part * taper, (count, sampling.count)), 0))[
            :, : len(hertz)
        ]
        for part in (section.before, section.after, section.after - section.before)
    ]
    peak = spectra[1].max() or 1
    images = [20 * np.log10(spectrum.T / peak + 1e-9) for spectrum in spectra]
    extent = (-0.5 / step, 0.5 / step, hertz[-1], 0)
    style = {"cmap": "magma", "vmin": -SPECTRUM_RANGE, "vmax": 0, "extent": extent}
    return _panels(images, "dB", (f"Wavenumber (1/{unit})", "Frequency (Hz)"), **style)


def slice_figure(exhibits: Exhibits) -> Figure:
    before, after, names = exhibits.slice_before, exhibits.slice_after, exhibits.grid.names
    labels = (
        names[::-1] if len(names) == 2 else (f"{names[1]}, {names[3]}", f"{names[0]}, {names[2]}")
    )
    clip = _clip(after.real)
    images = [before.real, after.real, (after - before).real]
    style = {"cmap": "RdBu_r", "vmin": -clip, "vmax": clip}
    return _panels(images, "Real part", [f"Index of {label}" for label in labels], **style)


def solver_figure(exhibits: Exhibits, tasks: Sequence[Mapping[str, Any]]) -> Figure:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    values, history = figure.subplots(1, 2)
    curves = {
        "slice shown, before": np.linalg.svd(exhibits.slice_before, compute_uv=False),
        "slice shown, after": np.linalg.svd(exhibits.slice_after, compute_uv=False),
        "model": exhibits.singular_values,
    }
    for (label, curve), colour in zip(curves.items(), (PLAIN, OURS, TRUE), strict=True):
        if curve.any():
            curve = curve[curve > 1e-6 * curve.max()][:150] / curve.max()
            values.semilogy(
                np.arange(1, len(curve) + 1), curve, ".-", ms=3, color=colour, label=label
            )
    values.set(title="Singular values", xlabel="Index", ylabel="Share of the largest")
    if values.lines:
        values.legend(frameon=False)
    for task in tasks[:: len(tasks) // MOST_CURVES + 1]:
        misfits = np.maximum(task["history"], 1e-9)
        history.semilogy(np.arange(1, len(misfits) + 1), misfits, color=OURS, alpha=0.5, lw=1)
    history.set(
        title="Convergence, a line for each task", xlabel="Iteration", ylabel="Relative misfit"
    )
    return figure


def snr_figure(snr: Mapping[str, Any], band: Sequence[float] | None, unit: str) -> Figure:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    by_frequency, by_offset = figure.subplots(1, 2)
    for axes, key, name in ((by_frequency, "frequency", "hertz"), (by_offset, "offset", "offset")):
        if curve := snr.get(f"blind_by_{key}"):
            axes.plot(curve[name], curve["blind"], ".-", color=OURS, label="blind estimate")
            axes.plot(
                curve[name], curve["baseline"], ".-", color=PLAIN, label="plain interpolation"
            )
        axes.axhline(0, color="black", lw=0.5)
    if band and (true := snr.get("by_frequency")):
        part = "missing" if snr["missing"] is not None else "all"
        values = np.array(true[part], float)
        by_frequency.plot(
            true["hertz"], values, color=TRUE, label=f"against the truth, {part} traces"
        )
    if band and band[1] > band[0]:
        by_frequency.set_xlim(0, 1.05 * band[1])
    by_frequency.set(title="By frequency", xlabel="Frequency (Hz)", ylabel="SNR (dB)")
    by_offset.set(title="By offset", xlabel=f"Offset ({unit})", ylabel="SNR (dB)")
    if len(by_frequency.lines) > 1:
        by_frequency.legend(frameon=False)
    return figure
