"""The examples in the docs and in --help run."""

import doctest
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from seisrecon.cli import COMMANDS
from seisrecon.methods.screening import screen_gather
from seisrecon.settings.model import Settings
from seisrecon.synthetic.damage import add_spikes
from seisrecon.synthetic.surveys import make_survey
from tests import files

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name
    )


INPUTS = {
    "land.md": lambda run: shutil.copy(ROOT / "configs/land.yaml", "."),
}


@pages_with("sh")
def test_commands_in_the_docs(run, page):
    if page.name in INPUTS:
        INPUTS[page.name](run)
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    Path("job.yaml").write_text("".join(blocks(page, "yaml")))
    for text in lines:
        assert text.startswith("seisrecon "), "fence other commands as console"
        run(text.removeprefix("seisrecon ").partition("  #")[0])


@pages_with("pycon")
def test_python_in_the_docs(run, page):
    text = "\n".join(blocks(page, "pycon"))
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
    )
    assert outcome.attempted and not outcome.failed


def test_the_examples_in_help_make_and_restore_a_survey(run):
    Path("job.yaml").write_text("input: in.segy\noutput: job.segy\n")
    for name in dict.fromkeys(["synth", "degrade", *COMMANDS]):
        run(re.search(rf"Example:\s+seisrecon ({name} .*)", run(f"{name} --help").stdout)[1])
    truth = files.traces("truth.segy")
    # The job's example gives a rank, which keeps it to low rank.
    for name, least in ("out.segy", 35), ("job.segy", 25), ("assembled.segy", 35):
        assert files.decibels(truth, files.traces_at(name, "truth.segy")) > least


def test_help_starts_with_what_a_newcomer_needs(run):
    for name, wanted in (("interpolate", "--regularize"), ("denoise", "--flag-only")):
        first = run(f"{name} --help").stdout.partition("Start here:")[2].partition("\n\n")[0]
        flags = re.findall(r"^  (--\S+)", first, re.M)
        assert wanted in flags and len(flags) <= 8


def test_the_demo_takes_a_scattered_survey_to_its_pegs(run, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    demo = runpy.run_path(str(ROOT / "scripts/demo.py"))
    for step in demo["STEPS"]:
        run(step.replace(demo["SIZE"], "--sources 4 --receivers 5 --samples 48"))
    field, truth, out = (files.traces(f"{name}.segy") for name in ("field", "truth", "out"))
    assert files.decibels(truth, out) > 28 and files.decibels(truth, field) < 20
    assert Path("qc.html").exists()


def test_spikes_in_arrays_are_found_by_the_names_that_the_manual_gives():
    clean = make_survey("gather").traces(np.array([0]))[0]
    spiked = add_spikes(clean, share=0.01, size=4, rng=np.random.default_rng(0))
    found = screen_gather(spiked, live=np.ones(len(clean), bool))
    assert (found.bad == (spiked != clean)).all()
    assert np.linalg.norm(found.repaired - clean) < 1e-4 * np.linalg.norm(clean)


def test_the_reference_is_current():
    script = runpy.run_path(str(ROOT / "scripts/write_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()
    listed = set(re.findall(r"--(?:no-)?([\w-]+)", script["tables"]()))
    assert {name.replace("_", "-") for name in Settings.model_fields} <= listed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]+)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / name).exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", (page.parent / name).read_text(encoding="utf-8"), re.M)
            assert anchor in [title.lower().replace(" ", "-") for title in titles], (name, anchor)
