"""What all writers share: a temporary name, a count of traces, and clear errors."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from seisrecon.errors import SeisreconError
from seisrecon.formats.atomic import atomic_path
from seisrecon.formats.base import FileLayout, Reader, Writer
from seisrecon.formats.opening import open_reader
from seisrecon.formats.segy.samples import SampleFormat
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Array


class StagedWriter(Writer):
    """A writer that works under a temporary name, and renames the file when it is whole.

    With `exact`, traces arrive as that format's stored values, and are kept as they are.
    """

    def __init__(
        self,
        path: Path,
        layout: FileLayout,
        options: WriteOptions,
        exact: SampleFormat | None = None,
    ) -> None:
        self.path, self.layout, self.options, self.exact = path, layout, options, exact
        self.written = 0
        self._stack = ExitStack()

    @property
    def _dtype(self) -> np.dtype[Any]:
        return np.dtype(np.complex64 if self.layout.sampling.is_slice else np.float32)

    @abstractmethod
    def size(self) -> int:
        """The file's bytes; InputError if the format cannot hold the layout."""

    @abstractmethod
    def _open(self, temporary: Path) -> None: ...

    @abstractmethod
    def _append(self, traces: Array, headers: Array | None, recorded: Array) -> None: ...

    @abstractmethod
    def _close(self) -> None:
        """Also called after `_open` has failed part way."""

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:  # h5py raises both
            full = "No space left" in str(error)
            cause = "the disk is full" if full else getattr(error, "strerror", None) or error
            raise SeisreconError(f"{self.path}: cannot be written: {cause}.") from error

    def __enter__(self) -> Self:
        self.size()
        with self._reporting(), ExitStack() as stack:
            temporary = stack.enter_context(atomic_path(self.path))
            stack.push(self._finish)
            self._open(temporary)
            self._stack = stack.pop_all()
        return self

    def write(
        self, traces: Array, headers: Array | None, recorded: Array, quality: Array | None = None
    ) -> None:
        count = len(traces)
        if (
            traces.shape != (count, self.layout.sampling.count)
            or self.written + count > self.layout.count
            or len(recorded) != count
            or (headers is not None and len(headers) != count)
        ):
            raise ValueError(f"a block of {traces.shape} does not fit {self.path}'s layout")
        if count:
            with self._reporting():
                self._append(traces, headers, recorded)
        self.written += count

    def reopened(self) -> Reader:
        return open_reader([self.path], ReadOptions(dt=self.layout.sampling.dt))

    def _finish(self, kind: object, *details: object) -> None:
        if kind is not None:
            with suppress(OSError, RuntimeError):  # the first error is the one to report
                self._close()
            return
        self._close()
        if self.written != self.layout.count:
            raise SeisreconError(
                f"{self.path}: only {self.written} of {self.layout.count} traces were produced."
            )

    def __exit__(self, *exception: object) -> None:
        with self._reporting():
            self._stack.__exit__(*exception)  # type: ignore[arg-type]
