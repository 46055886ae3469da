"""A set function that measures each subset once, in parallel."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from skgsa._indices.measurement import Measurement
from skgsa._typing import Subset

#: Attempts in a row that may end with a lost worker and nothing measured.
_MAX_ATTEMPTS = 3
_MAX_BATCH = 8


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Matrices this small run faster on one thread, and round alike everywhere."""
    return _thread_pools().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class _Job:
    measure: Callable[[Subset], Measurement]
    n_bytes: int

    def __sizeof__(self) -> int:
        # Dask sends an argument once, not with each task, if it says it is large.
        return max(self.n_bytes, 10_000)


def _run(job: _Job, keys: Sequence[Subset]) -> dict[Subset, Measurement]:
    with one_blas_thread():
        return {key: job.measure(key) for key in keys}


class CachedIndices:
    """Measures sets of columns, and keeps each result as soon as it arrives."""

    def __init__(self, measure: Callable[[Subset], Measurement], n_bytes: int) -> None:
        self._job = _Job(measure, n_bytes)
        self.known: dict[Subset, Measurement] = {(): Measurement(0.0)}

    def __call__(
        self, keys: Sequence[Subset], n_jobs: int | None, verbose: int
    ) -> list[Measurement]:
        wanted = sorted(dict.fromkeys(keys), key=len, reverse=True)
        pending = [key for key in wanted if key not in self.known]
        attempts = 0
        with _progress(len(pending), verbose) as advance, one_blas_thread():
            while pending:
                try:
                    self._measure(pending, n_jobs, advance)
                except (Exception, CancelledError) as error:
                    progressed = any(key in self.known for key in pending)
                    attempts = 1 if progressed else attempts + 1
                    if not _is_lost_worker(error) or attempts == _MAX_ATTEMPTS:
                        raise
                pending = [key for key in pending if key not in self.known]
        return [self.known[key] for key in keys]

    def _measure(
        self, keys: list[Subset], n_jobs: int | None, advance: Callable[[int], Any]
    ) -> None:
        n_workers = effective_n_jobs(n_jobs)
        size = (
            1
            if n_workers == 1
            else np.clip(len(keys) // (8 * n_workers), 1, _MAX_BATCH)
        )
        batches = (keys[start : start + size] for start in range(0, len(keys), size))
        parallel = Parallel(
            n_jobs=n_jobs, return_as="generator_unordered", batch_size=1
        )
        for measured in parallel(delayed(_run)(self._job, batch) for batch in batches):
            self.known.update(measured)
            advance(len(measured))


def _is_lost_worker(error: BaseException) -> bool:
    # By name, since Dask is optional. Data sent to a worker die with it.
    names = {kind.__name__ for kind in type(error).__mro__}
    return bool(names & {"CancelledError", "KilledWorker"})


@contextmanager
def _progress(total: int, verbose: int) -> Iterator[Callable[[int], Any]]:
    """Yield a function that counts finished subsets."""
    if not (verbose and total):
        yield int
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError(
            "Progress bars need tqdm. Install it, or pass verbose=0."
        ) from error
    with tqdm(total=total, unit="subset", leave=False) as bar:
        yield bar.update
