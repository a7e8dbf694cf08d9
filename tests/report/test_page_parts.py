import numpy as np
import pytest

from seisrecon.report.page.processing import (
    Gain,
    Stack,
    nmo_corrected,
    scanned_slowness,
    shown_times,
)
from seisrecon.report.page.raster import MOST_PIXELS, Raster
from seisrecon.report.page.sections import Panel, Section
from seisrecon.report.page.seismic import section_figure
from seisrecon.traces import Sampling

SAMPLING = Sampling(400, 0.004, delay=0.1)
TIMES = 0.1 + 0.004 * np.arange(400)
OFFSETS = np.linspace(50, 1500, 40)
EVENTS = {0.5: 1600, 0.9: 2000, 1.3: 2500}  # seconds, and m/s


def gather():
    arrivals = [np.hypot(time, OFFSETS / speed)[:, None] for time, speed in EVENTS.items()]
    phases = (np.pi * 20 * (TIMES - np.array(arrivals))) ** 2
    return ((1 - 2 * phases) * np.exp(-phases)).sum(axis=0).astype(np.float32)


def test_the_scan_finds_the_velocities_and_the_stack_keeps_the_events():
    slowness, times = scanned_slowness([(gather(), OFFSETS)], SAMPLING), shown_times(SAMPLING)
    stack = Stack(2, len(times))
    stack.add(np.zeros(40, int), *nmo_corrected(gather(), OFFSETS, SAMPLING, times, slowness))
    for time, speed in EVENTS.items():
        assert 1 / np.interp(time, times, slowness) == pytest.approx(speed, rel=0.03)
        assert stack.mean[0, np.abs(times - time) < 0.01].max() > 0.75
    assert np.isnan(stack.mean[1]).all()


def test_the_gain_levels_a_land_shot_but_leaves_a_weak_trace_weak():
    rng = np.random.default_rng(0)
    offsets = rng.uniform(10, 1000, 600)
    traces = rng.normal(size=(600, 400)) / offsets[:, None] ** 1.5 / TIMES
    traces[0] *= 0.1
    gained = Gain(traces, offsets)(traces, offsets)
    levels = gained.std(axis=1)
    assert levels[1:].max() < 5 * levels[1:].min()  # it was a thousand times
    assert levels[0] < 0.15 * np.median(levels)
    assert gained[:, :50].std() < 2.5 * gained[:, -50:].std()


@pytest.mark.parametrize("cells", [30, 5000])
def test_a_raster_loses_no_point_and_stays_small(cells):
    points = np.random.default_rng(cells).uniform(0, 10 * cells, (5000, 2)) @ [1, 1j]
    raster = Raster(points, (10, 10), origin=3 + 3j)
    assert max(raster.shape) <= MOST_PIXELS
    assert raster.fold(points).sum() * raster.merged == pytest.approx(5000)


def test_three_traces_are_not_smeared_across_a_panel():
    panels = [Panel(title, gather()[:3]) for title in ("Before", "After")]
    figure = section_figure(Section("", panels, "Channel", np.arange(3)), SAMPLING)
    assert all(np.ptp(axes.get_xlim()) >= 30 for axes in figure.axes)
