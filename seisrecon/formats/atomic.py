"""Files that appear under their names only when they are whole."""

import os
import re
import socket
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Whether a process on another machine is alive can only be judged by its file's age.
ABANDONED_SECONDS = 600


def hidden_beside(path: Path, ending: str, longest: int = 255) -> Path:
    """A dot file named after `path`, within the bytes that file systems allow a name.

    A name that is cut to fit ends in a checksum of the whole, so that long names stay distinct.
    """
    name, room = os.fsencode(path.name), longest - len(ending) - 1
    if len(name) > room:
        name = b"%s%08x" % (name[: room - 8].decode(errors="ignore").encode(), zlib.crc32(name))
    return path.with_name(f".{os.fsdecode(name)}{ending}")


@contextmanager
def atomic_path(final: Path) -> Iterator[Path]:
    """Yield a temporary path that is renamed to `final` on success and removed on failure.

    What killed processes left behind for the same `final` is removed first.
    """
    final = final.resolve()
    prefix = hidden_beside(final, ".", 162).name  # the rest is for the host and the process
    host = re.sub(r"[^\w-]", "_", socket.gethostname())[:64]
    _remove_abandoned(final.parent, prefix, host)
    temporary = final.with_name(f"{prefix}{host}.{os.getpid()}.partial")
    try:
        yield temporary
        temporary.replace(final)
    finally:
        with suppress(OSError):
            temporary.unlink()


def _remove_abandoned(folder: Path, prefix: str, host: str) -> None:
    pattern = re.compile(re.escape(prefix) + r"([\w-]*)\.(\d{1,9})\.partial")
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if not (match := pattern.fullmatch(entry.name)):
                continue
            with suppress(OSError):
                if match[1] == host:
                    abandoned = not _is_another_running_process(int(match[2]))
                else:
                    abandoned = time.time() - entry.stat().st_mtime > ABANDONED_SECONDS
                if abandoned:
                    Path(entry).unlink()


def _is_another_running_process(pid: int) -> bool:
    import psutil

    try:
        return pid != os.getpid() and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True
