import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from seisrecon.cli import main
from tests.files import NARROW

QUICK = f"{NARROW} --no-tune --iterations 1"


def piped(line, given=b""):
    return CliRunner().invoke(main, line.split(), input=given, catch_exceptions=False)


@pytest.mark.parametrize("command", ["convert", f"interpolate {QUICK}", f"denoise {QUICK}"])
def test_a_pipe_gives_the_file_s_bytes_and_no_others(line, run, command):
    run("convert --su-byte-order little in.segy in.su")
    run(f"{command} in.su out.su")
    done = piped(f"{command} - -", Path("in.su").read_bytes())
    assert done.stdout_bytes == Path("out.su").read_bytes()
    assert "Output:     standard output:" in done.stderr


def test_a_report_names_the_pipe(line, run):
    piped(f"denoise {QUICK} --report qc.json - out.segy", Path("in.segy").read_bytes())
    assert json.loads(Path("qc.json").read_text())["input"] == ["standard input"]


def test_a_refusal_names_the_pipe_and_writes_nothing(run):
    done = piped("denoise - -")
    assert (done.exit_code, done.stdout_bytes) == (2, b"")
    assert "standard input: the file is empty" in done.stderr
    assert "only once" in piped("convert - - out.su").stderr
    assert "--record" in piped("interpolate --record job.yaml - out.su").stderr
    assert "- is a pipe only" in piped("inspect -").stderr
    assert "- is a pipe only" in piped("synth -").stderr
