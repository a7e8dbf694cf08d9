"""Sorted output, against NumPy's sort of what segyio reads."""

from contextlib import ExitStack

import numpy as np
import pytest
import segyio

from seisrecon.formats import sorting
from tests.files import Field, records, traces, volume, word


def test_keys_on_disk_sort_as_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "RUN_BYTES", 2000)
    keys = np.random.default_rng(0).choice([-3e9, -2.5, -1, -0.0, 0, 1e-9, 1, 256, 7e12], (3000, 2))
    with ExitStack() as stack:
        sorter = sorting.KeySorter(stack, tmp_path, 2)
        for block in np.array_split(keys, 70):
            sorter.add(block)
        order = np.concatenate([rows for _, rows in sorter.sorted_blocks(111)])
    assert np.array_equal(order, np.lexsort(keys.T[::-1]))


def test_a_sorted_copy_changes_only_the_order_and_the_counters(line, run, monkeypatch):
    monkeypatch.setattr(sorting, "BLOCK_BYTES", 5000)
    run("assemble solved bins.segy --first-lines 1,1")
    run("convert --sort cdp,-offset bins.segy out.segy")
    cdp = word("bins.segy", Field.CDP)
    order = np.lexsort((-word("bins.segy", Field.offset), cdp))
    assert np.array_equal(records("out.segy")[:, 8:], records("bins.segy")[order, 8:])
    assert np.array_equal(word("out.segy", Field.TRACE_SEQUENCE_FILE), np.arange(len(order)) + 1)
    with segyio.open("out.segy", ignore_geometry=True) as file:
        assert file.bin[segyio.BinField.SortingCode] == 2
        assert file.bin[segyio.BinField.Traces] == np.bincount(cdp).max()


def test_the_noise_is_sorted_with_the_output(line, run):
    run("assemble solved plain.segy --noise plain-noise.segy")
    run("assemble solved out.segy --noise noise.segy --sort gx,sx")
    order = np.lexsort((word("plain.segy", Field.SourceX), word("plain.segy", Field.GroupX)))
    assert np.array_equal(traces("out.segy"), traces("plain.segy")[order])
    assert np.array_equal(traces("noise.segy"), traces("plain-noise.segy")[order])


def test_a_list_in_hdf5_is_sorted_and_what_cannot_be_is_told(line, run):
    run("convert --sort offset in.segy list.h5")
    order = np.argsort(word("in.segy", Field.offset), kind="stable")
    assert np.array_equal(volume("list.h5"), traces("in.segy")[order])
    assert "--sort had no effect" in run("assemble solved grid.h5 --sort offset").stderr
    assert "--sort 233 had no effect" in run("convert --sort 233 in.segy same.segy").stderr
    assert "Did you mean offset" in run("interpolate --sort ofset in.segy o.segy", 2).stderr


@pytest.mark.parametrize("layout", ["--offset-range -100,100,0,0", "--azimuth-sectors 2"])
def test_bins_are_numbered_from_the_first_lines_and_sorted_by_tile(run, layout):
    run("synth --kind orthogonal --sources 6 --receivers 8 --samples 24 --scatter 3 in.segy")
    bins = f"--regularize --bin-spacing 25 --bin-count 4,3 --offset-spacing 200 {layout}"
    order = "--first-lines 1001,2001 --sort tile,inline,crossline"
    run(f"interpolate --no-tune --no-blind {bins} {order} in.segy out.segy")
    tiles = records("out.segy")[:, 232:234].copy().view(">i2")[:, 0]
    found = np.c_[tiles, *(word("out.segy", w) for w in (189, 193, Field.CDP))]
    tile, inline, crossline = np.indices((tiles.max(), 3, 4)).reshape(3, -1)
    assert tiles.max() > 1
    assert np.array_equal(
        found, np.c_[tile + 1, inline + 1001, crossline + 2001, 4 * inline + crossline + 1]
    )
    middles = np.c_[word("out.segy", Field.CDP_X), word("out.segy", Field.CDP_Y)] / 100
    assert np.hypot(*(middles[[1, 4]] - middles[0]).T) == pytest.approx(25, abs=0.02)


def test_on_a_line_the_cdps_start_at_the_first_crossline(line, run):
    run("assemble solved out.segy --first-lines 7,501")
    shot, station = np.indices((24, 24)).reshape(2, -1)
    assert np.array_equal(word("out.segy", Field.CDP), shot + station + 501)
    assert set(word("out.segy", 189)) == {7}
