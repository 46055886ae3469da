"""Other authors' studies run as they are. The files are not part of this project.

The expected indices come from an independent implementation.
"""

import json
from pathlib import Path

import pytest

from skgsa.__main__ import main

DATA = Path(__file__).parents[3] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason=f"needs the files in {DATA}")

CRYING = ["crying.csv", "--output", "thresh p_hungry"]
SCHOOL = ["high_school.tsv", "--ignore", "Daylight, %"]
# The arguments, the shape of X, and the largest first-order indices.
STUDIES = {
    "hiv": (
        ["-X", "hiv_inputs.csv", "-Y", "hiv_outputs.csv"],
        (1000, 27),
        {"8": 0.23, "24": 0.09, "21": 0.07, "23": 0.03, "13": 0.03},
    ),
    "stomata": (
        ["-X", "stomata_inputs.txt", "-Y", "stomata_transpiration.txt"],
        (301, 20),
        {"bp": 0.21, "wj1": 0.16, "mp": 0.07},
    ),
    "reentry": (
        ["reentry.txt", "--output", "q_{st}", "--ignore", "p_{st}"],
        (7460, 7),
        {"M_{inf}": 0.66, "p_{inf}": 0.04},
    ),
    "crying": (CRYING, (3000, 6), {"solver": 0.29, "r_hungry": 0.14, "r_feed": 0.14}),
    "crying, linear": (
        [*CRYING, "--output-kernel", "linear"],
        (3000, 6),
        {"solver": 0.38, "r_hungry": 0.25, "r_feed": 0.22},
    ),
    "school energy": (
        [*SCHOOL, "Overtemp.", "--output", "Energy, kWh/m²"],
        (5000, 10),
        {"Solar panel, m²": 0.26, "Win-fac-%": 0.19},
    ),
    "school overheating": (
        [*SCHOOL, "Energy*", "--output", "Overtemp."],
        (5000, 10),
        {"g-val, win.": 0.26, "Win-fac-%": 0.11, "Venting": 0.06},
    ),
}


@pytest.mark.parametrize("study", STUDIES)
def test_the_largest_indices_agree(study, capsys, monkeypatch):
    arguments, shape, expected = STUDIES[study]
    tolerance = 0.06 if study == "stomata" else 0.04
    monkeypatch.chdir(DATA)
    assert main(["analyze", *arguments, "--first-order-only", "--json"]) == 0
    results = json.loads(capsys.readouterr().out)
    indices = dict(zip(results["inputs"], results["first_order"], strict=True))
    assert (results["n_samples"], len(indices)) == shape
    largest = {name: indices.pop(name) for name in expected}
    assert largest == pytest.approx(expected, abs=tolerance)
    assert max(indices.values()) < min(expected.values()) + tolerance
