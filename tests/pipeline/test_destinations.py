"""No output costs an input, another run's output, or the run itself."""

from pathlib import Path

import pytest

from seisrecon import InputError
from seisrecon.pipeline.destinations import check_destinations, claim_destinations, write_side_files
from seisrecon.pipeline.store import locks
from seisrecon.settings.model import SIDE_INPUTS, Settings
from tests import files

OVERWRITE = Settings(overwrite=True)
QUICK = f"{files.NARROW} --no-tune --no-blind --iterations 2 --overwrite"


def shots(names):
    for shot, name in enumerate(map(Path, names)):
        name.parent.mkdir(exist_ok=True)
        files.rewrite("truth.segy", name, slice(24 * shot, 24 * shot + 24))
    return [*map(Path, names)]


@pytest.mark.parametrize("settings", [Settings(), OVERWRITE])
@pytest.mark.parametrize(
    "names",
    [
        "s/9.sgy s/10.sgy",
        "east.sgy north.sgy west.sgy",
        "a/shot.sgy b/shot.sgy c/shot.sgy",
        "day1/s1.sgy day1/s2.sgy day2/s3.sgy",
    ],
)
def test_the_last_shot_is_not_taken_for_the_output(line, names, settings):
    *inputs, last = shots(names.split())
    with pytest.raises(InputError, match="left out"):
        check_destinations(inputs, last, settings)


def test_nor_is_another_component_or_a_damaged_shot(line):
    x, y, z = shots(["1.sgy", "2.sgy", "3.sgy"])
    files.rewrite(x, z, samples=files.traces(x)[:, ::-1])
    for content in (z.read_bytes(), b"cut short"):
        z.write_bytes(content)
        with pytest.raises(InputError, match="left out"):
            check_destinations([x, y], z, OVERWRITE)


@pytest.mark.parametrize("suffix", ["segy", "su", "h5"])
@pytest.mark.parametrize("command", ["convert --overwrite", f"interpolate {QUICK}"])
def test_an_earlier_result_is_replaced_whatever_its_name(line, run, command, suffix):
    for number, rows in enumerate((slice(120), slice(120, None))):
        files.rewrite("in.segy", "part.segy", rows)
        run(f"convert part.segy {number}.{suffix}")
    arguments = f"{command} 0.{suffix} 1.{suffix} 2.{suffix}"
    run(arguments)
    before = Path(f"2.{suffix}").stat().st_ino
    run(arguments)
    assert Path(f"2.{suffix}").stat().st_ino != before


@pytest.mark.parametrize("name", SIDE_INPUTS)
def test_a_side_input_is_never_an_output(run, name):
    Path("list.csv").write_text("trace\n1\n")
    settings = Settings(**{name: "list.csv"}, report="list.csv", overwrite=True)
    with pytest.raises(InputError, match="is the input list"):
        check_destinations([Path("in.segy")], Path("out.segy"), settings)


def test_an_output_has_one_writer(line, run, monkeypatch):
    monkeypatch.setattr(locks, "PATIENCE_SECONDS", 0)
    with claim_destinations([Path("in.segy")], Path("out.segy"), OVERWRITE):
        for command in ("denoise in.segy out.segy", "assemble solved --noise out.segy b.segy"):
            assert "another run" in run(command, expect=2).stderr
    run("assemble solved out.segy")


def test_a_lost_side_file_is_a_warning(run):
    def failing():
        yield "half"
        raise ValueError("no figure")

    wanted = {"gone/a.json": lambda: ["a"], "b.html": failing, "c.csv": lambda: ["c", "d"]}
    first, second = write_side_files((Path(name), parts) for name, parts in wanted.items())
    assert "gone/a.json" in first and "b.html" in second and "no figure" in second
    assert files.listing() == {Path("c.csv"): b"cd"}


@pytest.mark.parametrize(
    "option", ["--at a.csv", "--regularize", "--crop", "--outline a.csv", "--min-snr 0"]
)
def test_denoise_refuses_to_choose_traces(run, option):
    message = run(f"denoise {option} in.segy out.segy", expect=2).stderr
    assert option.split()[0] in message and "interpolate" in message


def test_outputs_with_the_longest_names_are_written_and_kept_apart(line, run):
    out, noise = (f"{'é' * 124}{ending}.segy" for ending in ("01", "02"))
    run(f"interpolate {QUICK} --noise {noise} in.segy {out}")
    run(f"interpolate {QUICK} --noise noise.segy in.segy out.segy")
    assert (files.traces(out) == files.traces("out.segy")).all()
    assert (files.traces(noise) == files.traces("noise.segy")).all()
    assert not [*Path().glob(".*")]
