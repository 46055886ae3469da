"""The cache works on each of joblib's backends, and outlives a worker."""

import os
import signal
from dataclasses import dataclass

import pytest
from joblib import parallel_config

from skgsa import KernelGSA
from skgsa._analysis.cache import Cache
from skgsa._methods.base import Method
from skgsa._methods.measurement import Measurement
from skgsa.datasets import make_friedman


@pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
def test_the_multiprocessing_backend_gives_the_usual_numbers():
    X, y = make_friedman(100, n_inputs=5, return_X_y=True)
    serial = KernelGSA().fit(X, y).decompose(methods="shapley").shapley_.values
    with parallel_config("multiprocessing"):
        gsa = KernelGSA(n_jobs=2).fit(X, y).decompose(methods="shapley")
    assert gsa.shapley_.values == pytest.approx(serial, abs=1e-9)


def test_a_killed_worker_gives_a_clear_error_and_loses_nothing_finished():
    # Defined here, so that it is sent to the workers by value.
    @dataclass
    class Fatal(Method):
        portable = True
        parent: int

        def measure(self, key):
            if key == (0,) and os.getpid() != self.parent:
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            return Measurement(key[0] / 100)

    cache, subsets = Cache(Fatal(os.getpid())), [(i,) for i in range(100)]
    with pytest.raises(RuntimeError, match=r"was killed.*are kept. Lower n_jobs"):
        cache(subsets, n_jobs=2)
    finished = dict(cache.known)
    assert 1 < len(finished) <= 100
    assert [index.value for index in cache(subsets)] == [i / 100 for i in range(100)]
    assert all(cache.known[key] is index for key, index in finished.items())
