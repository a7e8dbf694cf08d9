import numpy as np
import pytest
import segyio

from seisrecon.commands.degradation import degrade
from seisrecon.commands.synthesis import synthesise
from seisrecon.errors import InputError
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.settings.synthesis import DegradeSettings, SynthSettings


def read(path):
    with segyio.open(path, ignore_geometry=True) as file:
        words = {byte: file.attributes(byte)[:] for byte in (9, 37, 73, 77, 81, 85, 181, 185)}
        points = [(words[byte] + 1j * words[byte + 4]) / 100 for byte in (73, 81, 181)]
        return file.trace.raw[:], words[9], words[37], *points


def damaged(folder, kind, name="truth.segy", **damage):
    made = SynthSettings(kind=kind, sources=12, samples=16, quiet=True)
    synthesise(folder / name, made, Monitor(made))
    counts = degrade(folder / name, folder / "in.segy", DegradeSettings(**damage), Monitor(made))
    return counts, read(folder / "in.segy")


@pytest.mark.parametrize("name", ["truth.segy", "truth.h5"])
def test_near_offsets_and_a_run_of_shots_are_dropped(tmp_path, name):
    counts, (traces, *_, source, receiver, _) = damaged(
        tmp_path, "towed", name, missing_near=100, missing_run=3
    )
    assert counts == (9 * 40, 12 * 48)
    live = traces.any(axis=1)
    assert abs(receiver - source)[live].min() == pytest.approx(100, abs=0.02)
    gaps = np.sort(abs(np.diff(np.unique(source[live]))))
    np.testing.assert_allclose(gaps, [25] * 7 + [100], atol=0.02)


@pytest.mark.parametrize("kind", ["orthogonal", "streamer", "nodes"])
def test_missing_shots_are_whole_shots_in_every_layout(tmp_path, kind):
    (kept, total), (_, records, *_) = damaged(tmp_path, kind, missing_shots=0.5)
    assert kept == total // 2
    assert len(set(np.unique(records, return_counts=True)[1])) == 1


def test_scatter_moves_the_headers_and_not_the_samples(tmp_path):
    _, (traces, _, offset, source, receiver, midpoint) = damaged(tmp_path, "line", scatter=4)
    truth, *_, pegs, _ = read(tmp_path / "truth.segy")
    np.testing.assert_array_equal(traces, truth)
    assert 2 < abs(receiver - pegs).max() < 4.01
    assert len(set(receiver)) == len(set(pegs))
    assert abs((source + receiver) / 2 - midpoint).max() < 0.03
    np.testing.assert_allclose(abs(offset), abs(receiver - source), atol=0.52)


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("truth.segy", {"missing_run": 11}, "does not fit"),
        ("truth.segy", {"missing_near": 9000}, "no live trace"),
        ("truth.h5", {"scatter": 1}, "cannot move"),
    ],
)
def test_impossible_damage_leaves_no_file(tmp_path, name, damage, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        damaged(tmp_path, "towed", name, **damage)
    assert not (tmp_path / "in.segy").exists()
