"""The project's own virtual environment, for scripts that start with nothing but Python."""

import hashlib
import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LOWEST = "--lowest" in sys.argv[1:]  # an environment of its own, with the oldest libraries allowed
FOLDER = ROOT / (".venv-lowest" if LOWEST else ".venv")
PROGRAMS = FOLDER / ("Scripts" if os.name == "nt" else "bin")
SELDOM_RUN = (
    *(".*/tests", "mypyc?", "pip", "pkg_resources", "setuptools", "pygments/lexers", "fontTools"),
    *("blosc2", "dascore", "pint", "tables", "dask/dataframe"),
)


def install(extras: str = "") -> None:
    """Install the checkout with these extras, unless that is done and nothing has changed."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("seisrecon needs Python 3.11 or later")
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = FOLDER / f"installed-{extras}"
    if stamp.exists() and stamp.read_text() == state:
        return
    print(f"Installing into {FOLDER} ...", flush=True)
    if not (FOLDER / "pyvenv.cfg").exists():
        venv.create(FOLDER, with_pip=True)
    target = [f".[{extras}]" if extras else ".", *(_lowest_versions() if LOWEST else ())]
    if not _install_with_uv(target):
        run("python", "-m", "pip", "install", "--quiet", "--no-compile", "--editable", *target)
    # pip would use one core, compile much that is never run, and leave out an editable package.
    unused = f"site-packages/({'|'.join(SELDOM_RUN)})/"
    options = ["-qq", "-j0", "-x", unused, "seisrecon", str(FOLDER / "lib")]
    subprocess.run([PROGRAMS / "python", "-m", "compileall", *options], cwd=ROOT, check=False)
    stamp.write_text(state)


def _lowest_versions() -> list[str]:
    """Each declared lower bound, as a pin."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["cluster"]
    return [re.sub(r">=([\d.]+)[^;]*", r"==\1", line) for line in declared]


def _install_with_uv(target: list[str]) -> bool:
    """uv is several times as fast as pip, but would not know of an index that pip is set to."""
    pip, uv = ([PROGRAMS / "python", "-m", *words] for words in (["pip"], ["uv", "pip"]))
    settings = subprocess.run([*pip, "config", "list"], capture_output=True, check=False).stdout
    if b".index-url=" in settings or b".no-index=" in settings:
        return False
    steps = [*pip, "install", "--quiet", "uv"], [*uv, "install", "--quiet", "--editable", *target]
    return not any(subprocess.run(step, cwd=ROOT, check=False).returncode for step in steps)


def run(program: str, *arguments: str, folder: Path = ROOT) -> None:
    """Show a command and run it in the environment. Its failure ends the script."""
    print("$", program, *arguments, flush=True)
    variables = os.environ | {"PATH": f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"}
    command = [str(PROGRAMS / program), *arguments]
    if code := subprocess.run(command, cwd=folder, env=variables, check=False).returncode:
        # Steps run side by side, so a failed one's own words may lie far up the screen.
        sys.exit(f"FAILED: {program} ended with code {code}")
