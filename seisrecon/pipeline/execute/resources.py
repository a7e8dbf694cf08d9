"""The cores, memory and disk that a run may use."""

import math
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from seisrecon.errors import InputError
from seisrecon.settings.running import ResourceOptions
from seisrecon.survey.arrangement import BLOCK_BYTES

CGROUPS = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
PROCESS_BYTES = 130_000_000  # Python with our libraries loaded
DEFAULT_FRACTION = 0.8  # of the memory that is allowed
BLOCK_COPIES = 10  # a block, its spectrum, its model, masks and the blocks queued behind it


@dataclass(frozen=True)
class Resources:
    cores: int
    memory: int

    @classmethod
    def of(cls, options: ResourceOptions) -> "Resources":
        return cls(options.jobs or allowed_cores(), options.memory or allowed_memory())

    def require(self, needed: int, purpose: str) -> None:
        if needed + PROCESS_BYTES > self.memory:
            raise InputError(
                f"{purpose} needs about {size_text(needed + PROCESS_BYTES)} of memory and the "
                f"limit is {size_text(self.memory)}; raise --memory or split the survey"
            )

    def spare(self) -> int:
        """The bytes that are left beside this process."""
        return max(self.memory - PROCESS_BYTES, 0)

    def workers(self, task_bytes: int) -> int:
        """How many worker processes fit beside this one."""
        return self.threads(task_bytes + PROCESS_BYTES)

    def threads(self, task_bytes: int) -> int:
        return max(1, min(self.cores, self.spare() // task_bytes))

    def streaming(self, item_bytes: int) -> tuple[int, int]:
        """Items in a block and threads, for streaming items of this size."""
        threads = self.threads(BLOCK_COPIES * max(item_bytes, BLOCK_BYTES // 4))
        room = self.spare() // BLOCK_COPIES // threads
        return max(1, min(BLOCK_BYTES, room) // item_bytes), threads


def allowed_cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    limits += _numbers_in("SLURM_CPUS_PER_TASK") or _numbers_in("SLURM_CPUS_ON_NODE")
    for folder in _cgroup_folders("cpu"):
        words = _words(folder / "cpu.max")
        words = words or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        if len(words) == 2 and all(word.isdigit() for word in words):
            limits.append(math.ceil(int(words[0]) / int(words[1])))
    return max(1, min(limits))


def allowed_memory() -> int:
    limits = [psutil.virtual_memory().available]
    limits += [mebibytes << 20 for mebibytes in _numbers_in("SLURM_MEM_PER_NODE")]
    limits += [
        (mebibytes << 20) * allowed_cores() for mebibytes in _numbers_in("SLURM_MEM_PER_CPU")
    ]
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):  # "high" throttles
            limits += [int(word) for word in _words(folder / name) if word.isdigit()]
    return int(DEFAULT_FRACTION * min(limits))


def require_disk(*needs: tuple[Path, int]) -> None:
    """Refuse to start if the file systems of these paths cannot take these bytes together."""
    totals: dict[int, int] = {}
    for path, size in needs:
        folder = next(p for p in (path.absolute(), *path.absolute().parents) if p.is_dir())
        device = folder.stat().st_dev
        totals[device] = totals.get(device, 0) + size
        if totals[device] > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"{path}: the run needs about {size_text(totals[device])} of disk there and "
                f"{size_text(free)} is free; free some, or move the output or --work"
            )


def size_text(size: float) -> str:
    """
    >>> size_text(1_250_000_000), size_text(12)
    ('1.25 GB', '12 B')
    """
    power = min(int(math.log10(max(size * 1.0005, 1)) // 3), 5)
    return f"{size / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def _numbers_in(variable: str) -> list[int]:
    text = os.environ.get(variable, "")
    return [int(text)] if text.isdigit() and int(text) else []  # SLURM's 0 means no limit


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Our own group and its ancestors, any of which may hold the limit; versions 1 and 2."""
    for line in _text(OWN_CGROUPS).splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            # CentOS 7 lists "cpuacct,cpu" and mounts "cpu,cpuacct"; others mount each by itself.
            mounts = {
                controllers,
                ",".join(sorted(controllers.split(","))),
                controllers and controller,
            }
            yield from (
                CGROUPS / mount / folder for mount in mounts for folder in (own, *own.parents)
            )
