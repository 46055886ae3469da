"""Run work in fresh processes, on this checkout or on the release of 0.1.0."""

import io
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

RELEASE = "6e4fb96"
CHECKOUT = Path(__file__).resolve().parents[1]


def _release_folder():
    folder = Path(tempfile.gettempdir(), f"skgsa-{RELEASE}")
    if not (folder / "skgsa").exists():
        command = ["git", "-C", CHECKOUT, "archive", RELEASE, "skgsa"]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def _start(folder):
    assert "skgsa" not in sys.modules, "import skgsa inside the function that needs it"
    sys.path.insert(0, str(folder))
    warnings.simplefilter("ignore")


def workers(released, count=None):
    """Return a pool in which ``import skgsa`` gives one version, on one thread each."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MPLBACKEND="Agg")
    folder = _release_folder() if released else CHECKOUT
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(count, context, _start, (folder,))
