"""`-` as a file's name: Seismic Unix traces on standard input or output.

A run reads its input several times and writes whole files, so each pipe passes through a temporary
file, in TMPDIR.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from seisrecon.errors import InputError, SeisreconError

PIPE = Path("-")
STDIN, STDOUT = "stdin.su", "stdout.su"


class Files(NamedTuple):
    inputs: tuple[Path, ...]
    output: Path
    named: Callable[[str], str]  # a message, with the pipes in place of their temporary files


@contextmanager
def piped(inputs: Sequence[Path], output: Path) -> Iterator[Files]:
    """While the traces go to standard output, all that is printed goes to standard error."""
    if PIPE not in (*inputs, output):
        yield Files(tuple(inputs), output, str)
        return
    if inputs.count(PIPE) > 1:
        raise InputError("standard input can be read only once; give - once among the inputs")
    if PIPE in inputs and sys.stdin.isatty():
        raise InputError("- reads traces from standard input, which is a terminal; pipe them in")
    if output == PIPE and sys.stdout.isatty():
        raise InputError("- writes traces to standard output, which is a terminal; redirect it")
    sink = sys.stdout
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="seisrecon-")))

        def named(text: str) -> str:
            text = text.replace(f"{folder}{os.sep}{STDIN}", "standard input")
            return text.replace(f"{folder}{os.sep}{STDOUT}", "standard output")

        if PIPE in inputs:
            with (folder / STDIN).open("wb") as file:
                shutil.copyfileobj(sys.stdin.buffer, file)
        if output == PIPE:
            stack.enter_context(redirect_stdout(sys.stderr))
        files = tuple(folder / STDIN if path == PIPE else path for path in inputs)
        try:
            yield Files(files, folder / STDOUT if output == PIPE else output, named)
        except SeisreconError as error:
            error.args = (named(str(error)),)
            raise
        if output == PIPE:
            with (folder / STDOUT).open("rb") as result:
                shutil.copyfileobj(result, sink.buffer)
            sink.buffer.flush()
