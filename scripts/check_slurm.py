#!/usr/bin/env python3
"""Run batch_slurm.sh and the manual's SLURMCluster example on a throwaway one-node SLURM.

Each result must equal a local run's, byte for byte. Needs Linux, root, the `dev` extra, and
Debian's packages slurmctld, slurmd, slurm-client and munge. The daemons listen only on the loopback
interface, keep their files in a temporary folder, and are stopped at the end.
"""

import argparse
import importlib.util
import ipaddress
import json
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BATCH = ROOT / "scripts" / "batch_slurm.sh"
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "seisrecon")
PATIENCE = 600  # seconds for any one step
SHARDS = 3
CONFIGURATION = """\
ClusterName=throwaway
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4096
PartitionName=main Nodes={host} Default=YES
"""
# Left to itself, Dask would listen on the machine's outer address.
DASK_ON_LOOPBACK = {
    "scheduler-options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
    "worker-extra-args": ["--host 127.0.0.1", "--no-dashboard", "--dashboard-address 127.0.0.1:0"],
}


def call(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    require(not done.returncode, f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout.strip()


def require(holds: object, complaint: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {complaint}")


def wait_for(condition: Callable[[], object], what: str, seconds: float = PATIENCE) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        require(time.monotonic() < deadline, f"waited {seconds:g} s for {what}")
        time.sleep(0.1)


def states() -> dict[str, str]:
    """Of every job so far. An array's task is named as JOB_INDEX."""
    listed = call("squeue", "--noheader", "--array", "--states=all", "--format=%i %T")
    return dict(line.split() for line in listed.splitlines())


def drain() -> None:
    wait_for(lambda: not call("squeue", "--noheader"), "the queue to empty")


@contextmanager
def daemon(home: Path, *command: str) -> Iterator[None]:
    with (home / f"{command[0]}.log").open("w") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
    try:
        yield
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()


@contextmanager
def slurm(home: Path) -> Iterator[None]:
    """SLURM's commands reach only this cluster, through SLURM_CONF."""
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        ports = a.getsockname()[1], b.getsockname()[1]
    host = socket.gethostname().partition(".")[0]
    for name in ("state", "spool"):
        (home / name).mkdir()
    (home / "slurm.conf").write_text(CONFIGURATION.format(host=host, ports=ports, home=home))
    (home / "munge.key-file").touch(0o600)
    (home / "munge.key-file").write_bytes(secrets.token_bytes(128))
    for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
        del os.environ[name]
    os.environ["SLURM_CONF"] = str(home / "slurm.conf")
    files = [f"--{n}={home}/munge.{n}" for n in ("socket", "key-file", "pid-file", "seed-file")]
    with ExitStack() as running:
        running.enter_context(daemon(home, "munged", "--foreground", "--force", *files))
        wait_for((home / "munge.socket").exists, "munged", 30)
        running.enter_context(daemon(home, "slurmctld", "-D"))
        running.enter_context(daemon(home, "slurmd", "-D"))
        wait_for(lambda: call("sinfo", "--noheader", "--format=%T") == "idle", "the node", 60)
        try:
            yield
        finally:
            call("scancel", "--partition=main")
            drain()


def require_local_result(name: str) -> None:
    require(Path(name).exists(), f"{name} was not written")
    require(Path(name).read_bytes() == Path("local.segy").read_bytes(), f"{name} differs")


def a_batch_of_a_yaml_job() -> None:
    Path("job.yaml").write_text("input: survey.segy\noutput: job.segy\nwork: job.work\n")
    call(BATCH, "job.yaml", str(SHARDS))
    drain()
    require(set(states().values()) == {"COMPLETED"}, f"the jobs ended as {states()}")
    require_local_result("job.segy")


def submit(output: str) -> tuple[list[str], str]:
    """The second task of the arrays of slice, solve and assemble; and the last job."""
    earlier = states()
    last = call(BATCH, "survey.segy", output, str(SHARDS))
    tasks = [job for job in states() if job not in earlier and job.endswith("_1")]
    return sorted(tasks, key=lambda job: int(job.partition("_")[0])), last


def cancel_once_started(task: str) -> None:
    wait_for(lambda: states()[task] != "PENDING", f"task {task} to start")
    call("scancel", task)


def shards_of_slice_and_assemble_cancelled() -> None:
    (slicing, _, writing), last = submit("lost.segy")
    cancel_once_started(slicing)
    cancel_once_started(writing)
    drain()
    ended = states()
    require(ended[slicing] == ended[writing] == "CANCELLED", f"the jobs ended as {ended}")
    require(ended[last] == "COMPLETED", f"the jobs ended as {ended}")
    require_local_result("lost.segy")


def an_array_task_cancelled_and_sent_again() -> None:
    def results() -> dict[Path, int]:
        return {p: p.stat().st_mtime_ns for p in Path("batch.segy.work/results").glob("*.piece")}

    (_, victim, _), assembly = submit("batch.segy")
    cancel_once_started(victim)
    drain()
    ended, solved = states(), results()
    require(ended[victim] == ended[assembly] == "CANCELLED", f"the jobs ended as {ended}")
    require(not Path("batch.segy").exists(), "an output was written without all its shards")
    require(solved, "the other shards left no result")

    assembly = call(BATCH, "survey.segy", "batch.segy", str(SHARDS))
    drain()
    require(states()[assembly] == "COMPLETED", f"the jobs ended as {states()}")
    require(solved.items() < results().items(), "it did not solve just the cancelled tasks")
    require_local_result("batch.segy")


def the_manuals_dask_example() -> None:
    page = (ROOT / "docs" / "production.md").read_text("utf-8")
    example = re.search(r"```python\n(from dask_jobqueue.*?)```", page, re.S)
    require(example, "docs/production.md has no SLURMCluster example")
    sizes = r'cores=\d+, processes=\d+, memory="\w+"'
    code, changes = re.subn(sizes, 'cores=2, processes=2, memory="2GB"', example[1])
    require(changes == 1, "the example's sizes could not be fitted to this node")
    Path("example.py").write_text(code)
    Path("dask.json").write_text(json.dumps({"jobqueue": {"slurm": DASK_ON_LOOPBACK}}))
    os.environ["DASK_CONFIG"] = str(Path("dask.json").resolve())
    earlier = states()
    call(sys.executable, "example.py")
    drain()
    require(len(states()) > len(earlier), "no worker was sent to the queue")
    require_local_result("full.segy")


def check(home: Path) -> None:
    os.chdir(home)
    survey = "--kind orthogonal --sources 16 --receivers 13 --samples 48 --scatter 5"
    call("seisrecon", "synth", *survey.split(), "truth.segy")
    damage = "--missing-shots 30% --noisy-traces 1%"
    call("seisrecon", "degrade", *damage.split(), "truth.segy", "survey.segy")
    call("seisrecon", "interpolate", "survey.segy", "local.segy")
    os.environ.update(CORES="1", MEMORY="1500M", TIME="00:10:00")
    with slurm(home):
        print(call("sinfo", "--version"), flush=True)
        for step in (
            a_batch_of_a_yaml_job,
            shards_of_slice_and_assemble_cancelled,
            an_array_task_cancelled_and_sent_again,
            the_manuals_dask_example,
        ):
            step()
            print("ok:", step.__name__.replace("_", " "), flush=True)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    folders = Path(sys.executable).parent, os.environ.get("PATH", ""), "/usr/sbin"
    os.environ["PATH"] = os.pathsep.join(map(str, folders))
    absent = [name for name in PROGRAMS if not shutil.which(name)]
    absent += [] if importlib.util.find_spec("dask_jobqueue") else ["dask-jobqueue"]
    require(not absent, f"not installed: {', '.join(absent)}; see --help")
    require(os.geteuid() == 0, "slurmd must run as root; use a container or a virtual machine")
    # The daemons listen on the address of the machine's own name.
    address = socket.gethostbyname(socket.gethostname())
    require(
        ipaddress.ip_address(address).is_loopback,
        f"this machine's name stands for {address}, where others could reach the daemons; "
        "give it 127.0.0.1 in /etc/hosts",
    )
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("stopped"))
    home = Path(tempfile.mkdtemp(prefix="slurm-"))
    try:
        check(home)
    except BaseException:
        print(f"The logs are in {home}", file=sys.stderr)
        raise
    shutil.rmtree(home)


if __name__ == "__main__":
    main()
