"""Killed workers, tasks that fail, and what the user sees meanwhile."""

import itertools
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from seisrecon.pipeline.execute import monitor
from seisrecon.pipeline.execute.cluster import ClusterExecutor
from seisrecon.pipeline.execute.workers import WorkersLost
from seisrecon.pipeline.store.contents import Contents
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.settings.running import MessageOptions

# In a process of its own, which is small enough to fork.
POOL = """
import os, sys
from pathlib import Path
from seisrecon.pipeline.execute import local
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.pipeline.store.contents import Contents

def square(work, task, threads):
    if task in deadly and (always or not Path("died").exists()):
        Path("died").touch()
        os.kill(os.getpid(), 9)
    return task * task

local.SMALLEST_FOR_POOL = 0
deadly, always, forks = eval(sys.argv[1])
local._can_fork = lambda room: forks and sys.platform == "linux"
executor = local.LocalExecutor(Resources(2, 1 << 40))
contents = Contents(WorkFolder(Path("solved")))
try:
    found = dict(executor.run(square, contents, range(6), contents.demand))
    print([found[task] if isinstance(found[task], int) else "lost" for task in range(6)])
except local.WorkersLost as error:
    print(error)
executor.close()
"""


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("[2], False, False", "[0, 1, 4, 9, 16, 25]"),
        ("[2], True, True", "[0, 1, 'lost', 9, 16, 25]"),
        ("range(6), True, True", "killed again and again"),
    ],
)
def test_a_killed_workers_tasks_are_redone_and_only_a_deadly_one_fails(line, case, expected):
    done = subprocess.run([sys.executable, "-c", POOL, case], capture_output=True, text=True)
    assert expected in done.stdout, done.stderr


def test_a_cluster_passes_on_a_timeout_and_names_a_lost_scheduler(line):
    distributed = pytest.importorskip("distributed")

    def slow_disk(work, task, threads):
        if task:
            raise TimeoutError("the file server")
        return "fine"

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with (
        distributed.LocalCluster(n_workers=1, protocol="tcp://", **options) as cluster,
        closing(ClusterExecutor(cluster.scheduler_address, 30)) as executor,
        closing(Contents(WorkFolder(Path("solved")))) as work,
    ):
        found = dict(executor.run(slow_disk, work, [0, 1], work.demand))
        assert found[0] == "fine" and isinstance(found[1], TimeoutError)
        assert "slow_disk" in found[1].__notes__[0]
        cluster.close()
        with pytest.raises(WorkersLost, match="scheduler at tcp"):
            list(executor.run(slow_disk, work, [0], work.demand))


@pytest.mark.parametrize(
    ("step", "quiet", "lines"), [(0.01, False, 0), (1, False, 4), (1, True, 0)]
)
def test_a_log_shows_progress_now_and_then(monkeypatch, capsys, step, quiet, lines):
    with monkeypatch.context() as patch:
        patch.setattr(monitor.time, "perf_counter", itertools.count(0, step).__next__)
        with monitor.Monitor(MessageOptions(quiet=quiet)).stage("solve", 45) as advance:
            for _ in range(45):
                advance(1)
    text = capsys.readouterr().err
    assert text.count("\n") == lines and "\r" not in text
    assert not lines or text.startswith("solve: 9 of 45 (20%) in 00:09, about 00:36 left\n")
