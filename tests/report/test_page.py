import re
from html.parser import HTMLParser
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from seisrecon.report.page import coverage, document, stacks
from tests.files import NARROW, Field, positions, rewrite, traces, word

QUICK = "--method kriging --no-tune --no-blind --fmax 30"
HOSTILE = "<img src=x onerror=alert(1)>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_users_text_stays_text(line, run):
    header = "C 1 </pre><script>alert(2)</script>".ljust(3200).encode()
    Path(f"{HOSTILE}.segy").write_bytes(header + Path("in.segy").read_bytes()[3200:])
    run(f"slice {NARROW} '{HOSTILE}.segy' work")
    run("solve work")
    run("assemble work '<b>.segy' --report qc.html --truth truth.segy")
    page = Page("qc.html")
    assert HOSTILE in page.text and "<script>" in page.text and "<b>.segy" in page.text
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(sources) >= 8 and all(source.startswith("data:image/") for source in sources)
    assert next(a for tag, a in page.tags if tag == "p")["class"] == "verdict"


@pytest.fixture
def shown(run, monkeypatch):
    """Run a command, and return what its page would show, without drawing it."""
    found = []

    def keep(report, displays, text):  # while the output is open
        parts = "coverage gathers edited stacks"
        found.append(SimpleNamespace(**{name: getattr(displays, name) for name in parts.split()}))
        found[-1].stack, found[-1].cmp = displays.stacks.section(), displays.stacks.cmp_gather()
        return ""

    def displays(command):
        displays.printed = run(f"{command} --report qc.html --overwrite").output
        assert "could not be written" not in displays.printed
        return found[-1]

    monkeypatch.setattr(document, "render_page", keep)
    return displays


def midpoint_counts(path, size):
    """The fold of a straight line, from its first midpoint."""
    middles = positions(path) @ [0.5, 0.5j, 0.5, 0.5j]
    return np.bincount(np.rint(abs(middles - middles[middles.real.argmin()]) / size).astype(int))


def test_fold_is_that_of_the_files(line, shown):
    found = shown("assemble solved out.segy").coverage
    assert found.is_line and found.bins.cell[0] == pytest.approx(6.25, abs=0.01)
    for fold, path in zip(found.folds, ("in.segy", "out.segy"), strict=True):
        assert np.trim_zeros(fold[0]).tolist() == midpoint_counts(path, 6.25).tolist()


def test_a_large_survey_is_sampled_and_stacked_in_part(line, shown, monkeypatch):
    monkeypatch.setattr(coverage, "MOST_COUNTED", 200)
    for name, value in {"MOST_STACKED": 100, "FEWEST_COLUMNS": 10, "MOST_SLICED": 300}.items():
        monkeypatch.setattr(stacks, name, value)
    found = shown("assemble solved out.segy")
    assert len(found.coverage.after.midpoints) == 200 and len(found.stack.labels) == 10
    assert not found.stacks.time_slice().is_whole
    fold = found.coverage.folds[1][0]  # which still counts every trace
    assert fold.max() == midpoint_counts("out.segy", 6.25).max()
    assert fold.sum() == pytest.approx(len(traces("out.segy")), rel=0.02)


@pytest.mark.parametrize("suffix", ["segy", "h5", "npy", "rsf", "su --sort -offset"])
def test_show_gives_those_records_and_names_the_absent(line, shown, suffix):
    records = word("reference.segy", Field.FieldRecord)
    old, new = records[-1], np.setdiff1d(records, word("in.segy", Field.FieldRecord))[0]
    gathers = shown(f"assemble solved out.{suffix} --show {new},999,{old}").gathers
    assert "has no record 999" in shown.printed
    assert [g.title.split(",")[0] for g in gathers] == [f"Record {new}", f"Record {old}"]
    for gather, record in zip(gathers, (new, old), strict=True):
        written = traces("reference.segy")[records == record]
        assert (np.sign(gather.panels[1].values) == np.sign(written)).all()
    assert not len(gathers[0].panels[0].values) and len(gathers[0].marks["new"]) == len(written)


def test_denoising_shows_the_gather_with_the_noise_and_where_it_lies(line, shown):
    samples = traces("truth.segy")
    records, row = word("truth.segy", Field.FieldRecord), len(samples) // 2 + 7
    samples[row] += np.random.default_rng(0).normal(0, 30 * samples.std(), samples.shape[1])
    rewrite("truth.segy", "noisy.segy", samples=samples)
    found = shown(f"denoise {QUICK} noisy.segy out.segy")
    (gather,), column = found.gathers, row - np.argmax(records == records[row])
    assert gather.title.startswith(f"Record {records[row]},")
    assert np.flatnonzero(gather.panels[2].values.any(axis=1)).tolist() == [column]
    assert gather.marks["repaired"].tolist() == [column]
    assert found.coverage.reasons.tolist() == ["noisy"]
    assert found.edited.labels.tolist() == [row + 1] and found.edited.runs == {0: "noisy"}
    for panel, path in zip(found.edited.panels, ("noisy.segy", "out.segy"), strict=False):
        assert (np.sign(panel.values) == np.sign(traces(path)[row])).all()
    offset = word("truth.segy", Field.offset)[row]
    assert found.coverage.repairs.places[0].imag == pytest.approx(offset, abs=0.6)


def test_regularised_bins_show_recorded_traces_at_their_own_positions(run, shown):
    run("synth --kind orthogonal --sources 8 --receivers 8 --samples 32 --scatter 4 in.segy")
    bins = "--regularize --bin-spacing 25,25 --offset-spacing 200,200 --nmo 0:2000"
    found = shown(f"interpolate {QUICK} {bins} --show 4 in.segy out.segy")
    (gather,), fold = found.gathers, found.coverage.folds[1]
    assert gather.title.startswith("Inline 4, crosslines 1 to") and gather.axis == "Crossline"
    places = gather.panels[0].places
    assert 0.1 < np.abs(places - np.rint(places)).mean() < 0.5
    assert set(fold.ravel()) - {0} == set(np.bincount(word("out.segy", Field.CDP))) - {0}
    assert "2,000 to 2,000 m/s, come from the job" in found.stack.caption


def test_a_panel_names_its_tile_and_its_axis_is_in_order(run, shown):
    run("synth --kind orthogonal --sources 6 --receivers 8 --samples 32 --scatter 4 in.segy")
    bins = "--regularize --bin-spacing 25 --offset-spacing 200 --nmo 0:2000 --sort tile"
    found = shown(f"interpolate {QUICK} {bins} in.segy out.segy")
    keys = [word("out.segy", Field.INLINE_3D), word("out.segy", Field.CROSSLINE_3D)]
    tiles = word("out.segy", 233) >> 16
    for gather in found.gathers:
        starts, along = [*gather.runs, len(gather.labels)], gather.axis == "Crossline"
        line = int(
            re.search("inline (\\d+)," if along else "crossline (\\d+),", gather.title.lower())[1]
        )
        for first, stop in pairwise(starts):
            tile = int(re.search(r"tile (\d+)", gather.runs[first] or gather.title)[1])
            rows = np.flatnonzero((tiles == tile) & (keys[1 - along] == line))
            rows = rows[np.argsort(keys[along][rows])]
            assert gather.labels[first:stop].tolist() == keys[along][rows].tolist()
            written = traces("out.segy")[rows]
            assert (np.sign(gather.panels[1].values[first:stop]) == np.sign(written)).all()


def test_the_cmp_gather_is_flat_and_the_stacks_are_subtracted(line, shown):
    found = shown("assemble solved out.segy")
    before, after, difference = (panel.values for panel in found.stack.panels)
    assert np.array_equal(difference, after - before, equal_nan=True)
    gather = found.cmp.panels[1].values
    assert (np.diff(found.cmp.labels) >= 0).all() and len(found.cmp.marks["new"])
    assert len(gather) == len(found.cmp.panels[0].values) + len(found.cmp.marks["new"])
    late = gather[:, gather.all(axis=0)]  # under the stretch mute
    assert np.square(late.mean(axis=0)).sum() > 0.7 * np.square(late).mean(axis=0).sum()


@pytest.mark.parametrize(
    ("made", "job", "suffix", "headings"),
    [
        ("--kind gather --receivers 24 --samples 64", "", "segy", ["Record 1", "were hidden"]),
        ("--sources 4 --frequency 6", "--no-blind", "h5", ["Frequency slice", "Fold"]),
        (
            "--kind orthogonal --sources 6 --receivers 8 --samples 32",
            f"{QUICK} --at truth.segy",
            "segy",
            ["Offsets and azimuths", "Stack section", "Time slice", "Records"],
        ),
    ],
)
def test_pages_of_other_kinds_of_job(run, made, job, suffix, headings):
    run(f"synth {made} truth.{suffix}")
    run(f"degrade --missing-traces 30% truth.{suffix} in.{suffix}")
    printed = run(f"interpolate {job} --report qc.html in.{suffix} out.{suffix}").stdout
    assert "could not be written" not in printed
    text = Page("qc.html").text
    assert printed.split("Verdict:")[1].splitlines()[0].strip() in text
    assert [heading for heading in headings if heading not in text] == []


def test_the_map_has_every_repair_though_many_more_traces_were_changed(line, shown, monkeypatch):
    monkeypatch.setattr(coverage, "MOST_REPAIRS", 10)
    found = shown(f"denoise {QUICK} --replace-recorded in.segy out.segy").coverage
    noisy = (traces("in.segy") != traces("clean.segy")).any(axis=1)
    offsets = word("in.segy", Field.offset)[noisy]
    assert sorted(found.repairs.places.imag) == pytest.approx(sorted(offsets), abs=0.6)


def test_towed_shots_are_stacked_in_bins_of_half_the_group_interval(run, shown):
    run("synth --kind streamer --sources 6 --receivers 8 --samples 32 in.segy")
    found = shown(f"interpolate {QUICK} --hold sources --receiver-spacing 25,25 in.segy out.segy")
    assert found.coverage.bins.cell == pytest.approx((12.5, 12.5), rel=0.05)
    for gather in found.gathers:
        assert gather.axis == "Channel" and gather.labels[:56].tolist() == list(range(1, 57))


def test_held_nodes_are_shown_as_node_gathers(run, shown):
    run("synth --kind nodes --sources 6 --receivers 2 --samples 32 --scatter 5 in.segy")
    job = "--hold receivers --regularize --source-spacing 25"
    (gather,) = shown(f"interpolate {QUICK} {job} in.segy out.segy").gathers
    assert list(gather.runs) == [0, 36, 72] and len(gather.panels[0].values) > 90
