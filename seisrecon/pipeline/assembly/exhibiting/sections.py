"""A line of traces before and after, and a hidden gather beside its prediction."""

import numpy as np

from seisrecon.geometry.points import midpoints_of, offsets_of
from seisrecon.pipeline.arrangement import is_among
from seisrecon.pipeline.assembly.exhibiting.census import Census
from seisrecon.pipeline.assembly.exhibiting.lines import GridLines, Line, ListLines
from seisrecon.pipeline.assembly.exhibiting.sides import RecordedSide, sample, streamed
from seisrecon.pipeline.assembly.exhibiting.titles import described
from seisrecon.pipeline.assembly.finishing import Finished, Finisher
from seisrecon.report.page.exhibits import Panel, Section, panel_titles
from seisrecon.report.page.gain import Gain
from seisrecon.traces import Array

MOST_RECORDED = 1500  # traces in a panel


class Capture:
    """Takes a line's traces from the output as it goes by."""

    def __init__(self, lines: GridLines | ListLines, line: Line, census: Census) -> None:
        self.lines, self.line, self.finisher = lines, line, lines.written.finisher
        self.targets, self.census = np.concatenate(line), census
        self.order = np.argsort(self.targets)
        self.sorted = self.targets[self.order]
        self.after = np.zeros((len(self.targets), self.finisher.work.sampling.count), np.float32)
        self.is_new = np.zeros(len(self.targets), bool)

    def add(self, finished: Finished) -> None:
        part, rows = streamed(self.sorted, finished, self.finisher.unit)
        self.after[self.order[part]] = finished.traces[rows]
        self.is_new[self.order[part]] = finished.is_new[rows]

    def section(self, gain: Gain, repaired: Array) -> Section:
        """`repaired` are sorted cells of the gathers."""
        finisher, written, survey = self.finisher, self.lines.written, self.finisher.survey
        ends, (columns, traces) = written.coordinates(self.targets), self.lines.near(self.line)
        rows = sample(len(traces), MOST_RECORDED)
        columns, traces = columns[rows], traces[rows]
        own = survey.coordinates(traces) if len(traces) else ends[:0]
        order = np.argsort(-np.abs(own - ends[columns]).sum(axis=1))  # the nearest is drawn last
        columns, traces, own = columns[order], traces[order], own[order]
        starts = np.cumsum([0, *map(len, self.line)])[:-1]
        places = columns + _shifts(midpoints_of(ends), starts, columns, midpoints_of(own))
        before, offsets = gain(self.lines.recorded.read(traces), offsets_of(own)), offsets_of(ends)
        after, (held, is_held) = gain(self.after, offsets), finisher.targets.held.read(self.targets)
        added, caption = after - gain(held, offsets), ""
        titles = panel_titles(denoise=finisher.denoise)
        panels = [Panel(titles[0], before, places), Panel(titles[1], after)]
        if finisher.denoise:
            panels.append(Panel(titles[2], -added * is_held[:, None]))
        elif is_held.any():
            panels.append(Panel("Difference (after − before)", added))
        if len(traces) > np.count_nonzero(is_held) and not is_held[columns].all():
            caption = "Before: the recorded traces near this line, each at its own position."
        pairs = finisher.targets.held.traces_in(self.targets)
        is_repaired = is_among(survey.gather_cells(pairs[1]), repaired) & is_held[pairs[0]]
        kind = "flagged" if finisher.work.settings.flag_only else "repaired"
        marks = {"new": np.flatnonzero(self.is_new), kind: pairs[0][is_repaired]}
        title, axis, labels, runs = described(
            self.census.numbers(self.targets), ends, starts, self.census.is_shot
        )
        steps = np.abs(np.diff(ends[: len(self.line[0])].view(complex), axis=0)).max(axis=1)
        is_even = len(steps) > 0 and np.ptp(steps) < np.median(steps)
        step = float(np.median(steps)) if is_even else 0.0
        return Section(title, panels, axis, labels, runs, marks, step, caption)


def hidden_section(finisher: Finisher, recorded: RecordedSide, gain: Gain) -> Section | None:
    exhibit, survey = finisher.blend.choice.exhibit, finisher.survey
    if not exhibit:
        return None
    ends, keys = survey.coordinates(exhibit["traces"]), survey.gather_cells(exhibit["traces"])
    is_mixed = offsets_of(ends).any() and np.ptp(ends[:, :2], axis=0).any()  # of several shots
    order = np.argsort(offsets_of(ends) if is_mixed else keys, kind="stable")
    traces, first = exhibit["traces"][order], survey.placing.padding[0]
    ends, times = ends[order], slice(first, first + survey.placing.sampling.count)
    truth, prediction = (exhibit[name][order, times] for name in ("truth", "prediction"))
    parts = {"Hidden": truth, "Predicted": prediction, "Difference": truth - prediction}
    panels = [Panel(name, gain(values, offsets_of(ends))) for name, values in parts.items()]
    is_shot = survey.placing.gathers.names[0] == "sx"
    title, axis, labels, _ = described(recorded.numbers(traces), ends, np.zeros(1, int), is_shot)
    if is_mixed:
        axis, labels = "Offset (m)", np.rint(offsets_of(ends)).astype(int)
    signal, error = (np.square(part, dtype=float).sum() for part in (truth, parts["Difference"]))
    caption = f"These {len(traces)} recorded traces were hidden, and predicted from the others"
    caption += f" with an SNR of {10 * np.log10(signal / error):.1f} dB." if signal * error else "."
    return Section(title, panels, axis, labels, caption=caption)


def _shifts(line: Array, starts: Array, columns: Array, points: Array) -> Array:
    """How far along the line each point lies from its column, in columns."""
    runs = np.split(line, starts[1:])
    steps = np.concatenate([np.gradient(run) if len(run) > 1 else 0 * run for run in runs])[columns]
    along = ((points - line[columns]) * steps.conj()).real / (np.abs(steps) ** 2 + 1e-6)
    return np.asarray(along.clip(-0.5, 0.5))
