import importlib
import shutil
from pathlib import Path

import numpy as np
import pytest

from seisrecon.optim.balls import BALLS

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module


@pytest.fixture
def script(load, monkeypatch, tmp_path):
    """The script at a tiny size, with a copy of the page to write to."""
    script = load("reproduce_paper")
    train = script.spikes.Setup(rows=40, columns=64, draws=1, iterations=300)
    setups = {
        "spikes": train,
        "convergence": script.convergence.Setup(train, (1, 20)),
        "curvelet": script.curvelet.Setup(24, 64, 30),
        "singular-values": script.singular_values.Setup(7),
        "low-rank": script.low_rank.Setup(7, 4, 20, 10),
    }
    for name, module in script.EXPERIMENTS.items():
        monkeypatch.setattr(module, "REDUCED", setups[name])
    monkeypatch.setattr(load("paper.volumes"), "TUNING_SOLVES", 0)
    shutil.copy(ROOT / "docs" / "paper.md", tmp_path)
    monkeypatch.setattr(script, "DOCS", tmp_path)
    return script


def rows_of(experiment):
    return experiment.run(experiment.REDUCED).rows


def test_the_l0_ball_recovers_spikes_and_l1_matches_the_program(script):
    scores = {label: float(median) for label, median, _ in rows_of(script.spikes)}
    assert scores["ℓ0"] > 45 > 10 > scores["ℓ2"]
    assert scores["ℓ2"] == pytest.approx(scores["ℓ2, SPGL1"], abs=0.2)
    assert min(scores["ℓ1"], 45) == pytest.approx(min(scores["ℓ1, linear program"], 45), abs=0.2)


def test_exact_steps_beat_prox_gradient(script):
    last = {row[0]: float(row[-1].replace(",", "")) for row in rows_of(script.convergence)}
    assert last["Algorithm 3, CG × 20"] == pytest.approx(last["Algorithm 3, exact"], abs=0.1)
    assert last["Algorithm 1"] > 10 * last["Algorithm 3, exact"]


def test_only_robust_balls_recover_the_gather(script):
    scores = {row[0]: float(row[1]) for row in rows_of(script.curvelet)}
    assert min(scores["ℓ0"], scores["ℓ1"]) > max(scores["ℓ2"], scores["ℓ2, SPGL1"]) + 2


def test_the_l0_ball_denoises_the_slice(script):
    rows = rows_of(script.low_rank)
    of_w = {row[1]: float(row[3]) for row in rows if row[0] == "Denoise" and row[3] not in "exact"}
    assert len(rows) == 18
    assert of_w["ℓ0"] > of_w["ℓ2"] + 3


def test_the_command_rewrites_only_its_own_section(script, tmp_path):
    page = tmp_path / "paper.md"
    before = page.read_text("utf-8")
    script.main(["singular-values", "--output", str(tmp_path / "elsewhere")])
    assert page.read_text("utf-8") == before
    script.main(["singular-values"])
    table = (tmp_path / "paper" / "singular-values.md").read_text("utf-8")
    after = page.read_text("utf-8")
    assert "7 × 7 sources" in table and table in after
    assert after.split("<!-- singular-values -->")[0] == before.split("<!-- singular-values -->")[0]
    assert after.endswith(before.split("<!-- /singular-values -->")[1])
    assert 0 < (tmp_path / "paper" / "singular-values.png").stat().st_size < 120_000
    assert all(f"<!-- /{name} -->" in after for name in script.EXPERIMENTS)


def test_the_command_refuses_an_unknown_name(script, capsys):
    with pytest.raises(SystemExit, match="2"):
        script.main(["spike"])
    assert "choose from spikes" in capsys.readouterr().err


@pytest.mark.parametrize("norm", BALLS)
def test_w_is_the_projection_of_the_model(load, norm):
    volume = load("paper.volumes").Volume.make(5)
    data, shots = volume.record(0.5, has_outliers=True), np.arange(25)
    ball = BALLS[norm](volume.noise_norm(data, BALLS[norm]) / 2)
    expected = 0.9 * volume.truth
    expected[data.ensembles] = data.values + ball.project(expected[data.ensembles] - data.values)
    w = load("paper.low_rank").within_ball(lambda shots: 0.9 * volume.truth[shots], data, ball)
    np.testing.assert_allclose(w(shots), expected, atol=1e-5)


@pytest.mark.parametrize("dense", [False, True])
def test_spglr_finds_the_nuclear_norm_solution(load, dense):
    from seisrecon.optim.sparse import NuclearNorm, Problem, solve

    volumes = load("paper.volumes")
    volume = volumes.Volume.make(3)
    data = volume.record(0.2, has_outliers=False)
    sigma = 0.2 * float(np.linalg.norm(data.values))
    left, right = load("paper.spglr").spglr(volumes.strips(data, dense), (15, 15), 8, sigma, 500)

    cells = np.arange(225).reshape(3, 5, 3, 5).transpose(0, 2, 1, 3).reshape(9, 25)
    A = np.eye(225)[cells[data.ensembles].ravel()]
    exact = solve(Problem(A, data.values, BALLS["l2"](sigma), penalty=NuclearNorm((15, 15))))
    model = (left @ right.T).ravel()
    assert np.linalg.norm(A @ model - data.values.ravel()) == pytest.approx(sigma, rel=1e-3)
    assert np.linalg.norm(model - exact.x) < 0.03 * np.linalg.norm(exact.x)
