"""Work folders: shards, damage, real kills and a real cluster."""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from seisrecon.methods.slices import LowRankMethod
from seisrecon.pipeline.assembly import blend
from seisrecon.pipeline.execute import local as executors
from seisrecon.pipeline.store.contents import Contents
from seisrecon.pipeline.store.folder import WorkFolder
from tests import files
from tests.files import NARROW, NARROW_JOB, decibels, traces

COMMAND = [sys.executable, "-m", "seisrecon"]
# The same, with a pool of workers however small the job.
FORCED = "from seisrecon import cli; import seisrecon.pipeline.execute.local as e"
WITH_WORKERS = [sys.executable, "-c", f"{FORCED}; e.SMALLEST_FOR_POOL = 0; cli.main()"]
SCRIPTS = Path(__file__).parents[2] / "scripts"
JOB = f"input: in.segy\noutput: out $$x.segy\nwork: work\n{NARROW_JOB}"
SLOW = "--method lowrank --no-blind --fmin 8 --fmax 30 --iterations 15"  # leaves time to interrupt


def assert_same(path, reference="reference.segy"):
    assert decibels(traces(reference), traces(path)) > 90
    assert (files.records(path)[:, :240] == files.records(reference)[:, :240]).all()


def results():
    return {path: path.stat().st_mtime_ns for path in Path("work/results").glob("*.piece")}


def wait_for(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.005)
    raise AssertionError("it never happened")


def test_overlapping_shards_give_the_single_commands_result(line, run):
    run(f"slice {NARROW} in.segy work")
    early = run("assemble work out.segy", expect=2)
    assert "unsolved" in early.stderr and " Hz" in early.stderr
    parts = ("0/2", "0/1")
    shards = [subprocess.Popen([*COMMAND, "solve", "work", "--shard", part]) for part in parts]
    assert [shard.wait() for shard in shards] == [0, 0]
    run("assemble work out.segy")
    assert_same("out.segy")


def test_a_job_in_steps(line, run):
    Path("job.yaml").write_text(JOB)
    assert "work:" in run("run job.yaml --step slice --set work=", expect=2).stderr
    assert "--step solve" in run("run job.yaml --shard 0/2", expect=2).stderr
    assert "exists" in run("run job.yaml --step slice --set output=clean.segy", expect=2).stderr
    run("run job.yaml --step slice")
    run("run job.yaml --step solve --shard 1/2")
    assert "unsolved" in run("run job.yaml --step assemble", expect=2).stderr
    assert "another --rank" in run("run job.yaml --step solve --set rank=3", expect=2).stderr
    run("run job.yaml --step solve --shard 0/2")
    run("run job.yaml --step assemble")
    assert_same("out $x.segy")
    assert Path("out $x.segy.job.yaml").exists()


def test_one_frequency_at_a_time(line, run):
    run(f"slice {NARROW} in.segy work")
    left = run("status --unsolved work").stdout.split()
    run(f"solve work --frequency {left[2]}")
    assert run("status --unsolved work").stdout.split() == left[:2] + left[3:]
    assert "band" in run("solve work --frequency 9999", expect=2).stderr
    run("solve work --shard 3/3", expect=2)


def test_workers_and_memory_do_not_change_the_result(line, run, monkeypatch):
    monkeypatch.setattr(executors, "SMALLEST_FOR_POOL", 0)
    run(f"interpolate {NARROW} --jobs 2 in.segy pool.segy")
    run(f"interpolate {NARROW} --jobs 1 --memory 200MB in.segy lean.segy")
    assert_same("pool.segy")
    assert_same("lean.segy")


def test_many_results_are_kept_without_holding_their_files_open(line, run, monkeypatch):
    monkeypatch.setattr(blend, "MOST_MAPPED", 2)
    with closing(Contents(WorkFolder(Path("solved")))) as work:
        results = blend.StoredResults(work, range(work.task_count), 1 << 30)
        assert len(results.kept) == 5
        assert not [
            f for f in psutil.Process().open_files() if f"{Path.cwd()}/solved/res" in f.path
        ]
    run("assemble solved out.segy")
    assert_same("out.segy")


@pytest.mark.parametrize("name", ["job", "plan", "tuning", "slices/000003", "results/000001"])
@pytest.mark.parametrize("how", ["cut", "flipped"])
def test_a_damaged_piece_is_redone_and_nothing_else(line, run, name, how):
    Path("solved").rename("work")
    Path("work/results/000003.piece").unlink()
    piece = Path(f"work/{name}.piece")
    content = bytearray(piece.read_bytes())
    content[len(content) // 2] ^= 1
    before = {path: moment for path, moment in results().items() if path != piece}
    piece.write_bytes(content if how == "flipped" else content[: len(content) // 3])
    run(f"interpolate {NARROW} --work work in.segy again.segy")
    assert_same("again.segy")
    assert before.items() <= results().items()


def test_a_folder_of_other_input_or_settings_is_refused(line, run):
    run(f"slice {NARROW} in.segy work")
    assert "--rank" in run(f"slice {NARROW} --rank 3 in.segy work", expect=2).stderr
    assert "other input" in run(f"slice {NARROW} clean.segy work", expect=2).stderr
    shutil.copy("clean.segy", "in.segy")
    run("solve work")
    assert "has changed" in run("assemble work out.segy", expect=2).stderr


def test_a_folder_may_move_with_its_input(line, run):
    run(f"slice {NARROW} in.segy work")
    Path("there").mkdir()
    shutil.move("work", "there")
    shutil.move("in.segy", "there")
    run("solve there/work")
    run("assemble there/work out.segy")
    assert_same("out.segy")


def test_someone_elses_folder_is_left_alone(line, run):
    Path("mine/results").mkdir(parents=True)
    Path("mine/results/table.txt").write_text("precious")
    before = files.listing()
    run("slice --overwrite in.segy mine", expect=2)
    assert files.listing() == before


def test_one_failed_frequency_is_named_and_the_rest_kept(line, run, monkeypatch):
    solve = LowRankMethod.solve
    with monkeypatch.context() as patch:
        patch.setattr(
            LowRankMethod,
            "solve",
            lambda s, t, *rest: (
                1 / (t != 4 or len(s.problem.survey.hidden) > 0) and solve(s, t, *rest)
            ),
        )
        message = run(f"interpolate {NARROW} --work work in.segy out.segy", expect=1).stderr
    status = json.loads(run("status --json work").stdout)
    assert status["unsolved"] == [4]
    assert next(iter(status["failed"])) in message
    assert not Path("out.segy").exists()
    run(f"interpolate {NARROW} --work work in.segy out.segy")
    assert_same("out.segy")


@pytest.mark.parametrize(
    "where", ["parts/plan", "plan.piece", "slices", "tuning", "results", "parts/output"]
)
def test_a_full_disk_is_reported_and_resumed(line, run, monkeypatch, where):
    opened = Path.open

    def filling(path, mode="r", *arguments, **keywords):
        if mode == "ab" and where in str(path) and path.exists():
            raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))
        return opened(path, mode, *arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", filling)
        message = run(f"interpolate {NARROW} --work work in.segy out.segy", expect=1).stderr
    assert f"work/{where}" in message and "full" in message
    assert not list(Path("work").glob("failures/*"))
    assert not list(Path().rglob("*.partial"))
    run(f"interpolate {NARROW} --work work in.segy out.segy")
    assert_same("out.segy")


def test_too_little_disk_is_refused_before_solving(line, run, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=100_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    before = files.listing()
    assert "disk" in run("interpolate in.segy out.segy", expect=2).stderr
    assert files.listing() == before


@pytest.mark.parametrize(
    ("stop", "sign", "pool"),
    [
        (signal.SIGTERM, "job.piece", False),
        (signal.SIGKILL, "slices/*", False),
        (signal.SIGKILL, "results/*.piece", True),
        (signal.SIGINT, "results/*.piece", False),
    ],
)
def test_a_killed_run_resumes(line, run, stop, sign, pool):
    arguments = f"interpolate {NARROW} --work work in.segy out.segy"
    process = subprocess.Popen(
        [*(WITH_WORKERS if pool else COMMAND), *arguments.split(), "--jobs", "2"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_for(lambda: any(Path("work").glob(sign)))
    workers = psutil.Process(process.pid).children()
    process.send_signal(stop)
    assert b"Traceback" not in process.communicate()[1]
    assert process.returncode != 0 and not Path("out.segy").exists()
    wait_for(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    before = results()
    run(arguments)
    assert_same("out.segy")
    assert before.items() <= results().items()
    assert not list(Path().rglob("*.partial"))


def script(name, *arguments):
    path = os.pathsep.join([str(Path.cwd()), str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run([SCRIPTS / name, *arguments], env=os.environ | {"PATH": path}, check=True)


def test_the_xargs_example_resumes(line):
    Path("solved").rename("it's out.segy.work")
    for task in (1, 3):
        Path(f"it's out.segy.work/results/00000{task}.piece").unlink()
    script("batch_xargs.sh", "in.segy", "it's out.segy", "1", *NARROW.split())
    assert_same("it's out.segy")


def test_the_xargs_example_takes_a_job(line):
    Path("job.yaml").write_text(JOB)
    script("batch_xargs.sh", "job.yaml", "2")
    assert_same("out $x.segy")


FAKE_SBATCH = """#!/usr/bin/env bash
last=0
while [[ $1 == --* ]]; do [[ $1 == --array=* ]] && last=${1##*-}; shift; done
for i in $(seq 0 "$last"); do SLURM_ARRAY_TASK_ID=$i "$@" >&2 || exit 1; done
echo 1
"""


def test_the_slurm_example_with_a_stand_in_for_sbatch(line):
    Path("sbatch").write_text(FAKE_SBATCH)
    Path("sbatch").chmod(0o755)
    Path("solved").rename("work")
    Path("work/results/000001.piece").unlink()
    Path("job.yaml").write_text(JOB)
    script("batch_slurm.sh", "job.yaml", "2", "--quiet")
    assert_same("out $x.segy")


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=0, protocol="tcp://", **options) as scheduler:
        yield scheduler


def test_a_cluster_survives_a_killed_worker(line, run, cluster):
    address = cluster.scheduler_address
    flags = ["--no-nanny", "--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
    start = [sys.executable, "-m", "distributed.cli.dask_worker", address, *flags]
    workers = [subprocess.Popen(start, stderr=subprocess.DEVNULL) for _ in range(2)]
    try:
        wait_for(lambda: len(cluster.scheduler.workers) == 2)
        line = f"interpolate {SLOW} --scheduler {address} --work work in.segy out.segy"
        process = subprocess.Popen([*COMMAND, *line.split()])
        wait_for(lambda: any(Path("work").glob("results/*.piece")))
        workers[0].kill()
        assert process.poll() is None
        assert process.wait() == 0
        curvelets = "--method curvelet --iterations 3 --gathers receiver --no-blind"
        run(f"interpolate {curvelets} --scheduler {address} in.segy gathers.segy")
        run("synth --sources 5 --samples 32 whole.segy")
        run("degrade --missing-shots 40% whole.segy survey.segy")
        shutil.copy(SCRIPTS.parent / "configs/cluster.yaml", ".")
        run(f"run cluster.yaml --set scheduler={address} --set iterations=2")
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
    run(f"interpolate {SLOW} in.segy local.segy")
    assert_same("out.segy", "local.segy")
    run(f"interpolate {curvelets} in.segy local-gathers.segy")
    assert_same("gathers.segy", "local-gathers.segy")
    assert len(traces("survey-cluster.segy")) == len(traces("whole.segy"))


def test_a_scheduler_with_no_workers(line, run, cluster):
    options = f"--scheduler {cluster.scheduler_address} --scheduler-timeout 2"
    assert "no workers" in run(f"interpolate {options} in.segy out.segy", expect=2).stderr


def test_a_scheduler_that_is_not_there(line, run):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound but not listening, so nobody else can answer
        options = f"--scheduler tcp://127.0.0.1:{ours.getsockname()[1]} --scheduler-timeout 0.5"
        message = run(f"interpolate {options} in.segy out.segy", expect=2).stderr
    assert "no Dask scheduler answered" in message


def test_status_does_not_call_regions_frequencies(line, run):
    run("slice --method kriging --no-tune --no-blind in.segy work")
    status = json.loads(run("status --json work").stdout)
    assert status["unsolved"] and status["unsolved_hertz"] is None
    assert "Hz" not in status["unsolved_text"]
    assert "not divided by frequency" in run("status --unsolved work", expect=2).stderr


@pytest.mark.parametrize(("option", "value"), [("--rank", "75"), ("--sigma", "1%")])
def test_the_paper_s_options_say_which_methods_they_rule_out(line, run, option, value):
    found = json.loads(run(f"inspect --json --norm l0 {option} {value} in.segy").stdout)
    assert found["method"] == "lowrank" and "kriging" not in found["run"]["rivals"]
    assert any(option in note and "ruled out kriging" in note for note in found["notes"])
