import shlex
import shutil

import pytest
from click.testing import CliRunner
from threadpoolctl import threadpool_limits

from seisrecon.cli import main
from tests.files import NARROW


def invoke(line, expect=0):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == expect, result.output
    return result


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    """The tests already run on every core."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return invoke


@pytest.fixture(scope="session")
def line_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        invoke("synth --kind line --sources 24 --samples 96 truth.segy")
        invoke("degrade --missing-shots 40% truth.segy clean.segy")
        invoke("degrade --noisy-traces 1% --seed 1 clean.segy in.segy")
        invoke(f"interpolate {NARROW} --work solved in.segy reference.segy")
    return folder


@pytest.fixture
def line(line_folder, tmp_path, run):
    """A small line here: truth.segy; clean.segy, which lacks shots; in.segy, which also has
    noisy traces; and reference.segy, its NARROW reconstruction, with the work folder `solved`."""
    shutil.copytree(line_folder, tmp_path, dirs_exist_ok=True)
