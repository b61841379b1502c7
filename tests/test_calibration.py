"""The calibration study, at a size that fits a test: it passes a right posterior and catches a wrong one."""

import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parent.parent / "benchmarks" / "calibrate.py"


def test_calibration_tells_a_wrong_likelihood_from_a_right_one():
    cases = ["marginal normal", "control: gumbel"]
    command = [sys.executable, SCRIPT, *cases, "--replications", "100", "--jobs", "1"]
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[2:]
    assert [row.split("|")[-2].strip() for row in rows] == ["passed", "caught"]
