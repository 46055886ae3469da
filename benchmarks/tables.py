"""Keep results between runs, and print them as Markdown, ready for the manual."""

import tempfile
from pathlib import Path

import numpy as np
from joblib import Memory

#: For what depends on nothing in skgsa: true indices, and the results of peers.
cached = Memory(Path(tempfile.gettempdir(), "skgsa-benchmarks"), verbose=0).cache


def interval_score(intervals, truth, confidence_level=0.95):
    """Return the width plus 2/α times the miss (Gneiting and Raftery, 2007)."""
    low, high = np.moveaxis(np.asarray(intervals), -1, 0)
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return high - low + 2 / (1 - confidence_level) * miss


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
