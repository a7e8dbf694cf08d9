import subprocess
import sys
from pathlib import Path


def test_the_benchmark_imports_all_its_parts():
    script = Path(__file__).parents[2] / "scripts" / "benchmark.py"
    shown = subprocess.run([sys.executable, script, "--help"], capture_output=True, text=True)
    assert shown.returncode == 0, shown.stderr
    assert "peers" in shown.stdout
