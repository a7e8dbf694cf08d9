from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from seisrecon.report.blind import blind_scores
from tests.files import NARROW

HOSTILE = "<img src=x onerror=alert(1)>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_page_stands_alone_and_users_text_stays_text(line, run):
    header = "C 1 </pre><script>alert(2)</script>".ljust(3200).encode()
    Path(f"{HOSTILE}.segy").write_bytes(header + Path("in.segy").read_bytes()[3200:])
    run(f"slice {NARROW} '{HOSTILE}.segy' work")
    run("solve work")
    run("assemble work '<b>.segy' --report qc.html --truth truth.segy")
    page = Page("qc.html")
    assert HOSTILE in page.text and "<script>" in page.text and "<b>.segy" in page.text
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(sources) == 8 and all(source.startswith("data:image/png") for source in sources)
    assert next(a for tag, a in page.tags if tag == "p")["class"] == "verdict"


@pytest.mark.parametrize(
    ("made", "damage", "suffix"),
    [
        ("--kind gather --receivers 24 --samples 64", "--missing-traces 30%", "segy"),
        ("--sources 5 --frequency 6", "--missing-shots 30%", "h5"),
        ("--kind line --sources 8 --samples 24", "--noisy-traces 2%", "h5"),
    ],
)
def test_pages_of_other_kinds_of_data(run, made, damage, suffix):
    run(f"synth {made} truth.{suffix}")
    run(f"degrade {damage} truth.{suffix} in.{suffix}")
    verdict = run(f"interpolate --report qc.html in.{suffix} out.{suffix}").stdout.split(
        "Verdict:"
    )[1]
    assert verdict.strip() in Page("qc.html").text


@pytest.mark.parametrize("slope", [2.0, 3.5])
def test_the_blind_score_is_carried_to_the_real_gaps(slope):
    apart = np.linspace(0.2, 1, 300)
    errors = 0.002 * np.exp(slope * apart)
    tally = {
        "units": np.column_stack([np.arange(300), apart, np.ones(300), errors, 10 * errors]),
        "gaps": np.zeros(32),
        "totals": np.ones(3),
    }
    scores = blind_scores([tally], np.ones(1), nyquist=1, largest_offset=1, outside_band=0)
    assert scores["blind"] == pytest.approx(-10 * np.log10(0.002), abs=0.3)
    assert scores["held_out"] == pytest.approx(-10 * np.log10(errors.mean()))
