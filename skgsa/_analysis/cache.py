"""Measure each set of columns once, in parallel where the method allows."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from skgsa._linalg.threads import one_blas_thread
from skgsa._methods.base import Method
from skgsa._methods.measurement import Measurement
from skgsa._typing import Subset

#: Attempts in a row that may end with a lost worker and nothing measured.
_MAX_ATTEMPTS = 3
_MAX_BATCH = 8


def _run(method: Method, keys: Sequence[Subset]) -> dict[Subset, Measurement]:
    with one_blas_thread():
        return {key: method.measure(key) for key in keys}


@dataclass(eq=False)
class Cache:
    """Keeps each of a method's results as soon as it arrives."""

    method: Method
    known: dict[Subset, Measurement] = field(
        default_factory=lambda: {(): Measurement(0.0)}
    )

    def __call__(
        self, subsets: Sequence[Subset], n_jobs: int | None = 1, verbose: int = 0
    ) -> list[Measurement]:
        """Return the index of each set of columns."""
        keys = list(map(self.method.key, subsets))
        pending = [key for key in dict.fromkeys(keys) if key not in self.known]
        if not self.method.portable:
            self.known.update((key, self.method.measure(key)) for key in pending)
        elif pending:
            with one_blas_thread():
                with _progress(None, "step", verbose) as advance:
                    self.method.prepare(pending, lambda: advance(1))
                with _progress(len(pending), "subset", verbose) as advance:
                    self._complete(sorted(pending, key=len)[::-1], n_jobs, advance)
        return [self.known[key] for key in keys]

    def _complete(
        self, pending: list[Subset], n_jobs: int | None, advance: Callable[[int], Any]
    ) -> None:
        attempts = 0
        while pending:
            try:
                for measured in self._batches(pending, n_jobs):
                    self.known.update(measured)
                    advance(len(measured))
            except (Exception, CancelledError) as error:
                progressed = any(key in self.known for key in pending)
                attempts = 1 if progressed else attempts + 1
                if not _is_lost_worker(error) or attempts == _MAX_ATTEMPTS:
                    raise
            pending = [key for key in pending if key not in self.known]

    def _batches(
        self, keys: list[Subset], n_jobs: int | None
    ) -> Iterator[dict[Subset, Measurement]]:
        n_workers = effective_n_jobs(n_jobs)
        if n_workers == 1:
            return ({key: self.method.measure(key)} for key in keys)
        size = np.clip(len(keys) // (8 * n_workers), 1, _MAX_BATCH)
        batches = (keys[start : start + size] for start in range(0, len(keys), size))
        parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        return parallel(delayed(_run)(self.method, batch) for batch in batches)  # type: ignore[no-any-return]


def _is_lost_worker(error: BaseException) -> bool:
    # By name, since Dask is optional. Data sent to a worker die with it.
    names = {kind.__name__ for kind in type(error).__mro__}
    return bool(names & {"CancelledError", "KilledWorker"})


@contextmanager
def _progress(
    total: int | None, unit: str, verbose: int
) -> Iterator[Callable[[int], Any]]:
    """Yield a function that counts finished work."""
    if not verbose:
        yield int
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError(
            "Progress bars need tqdm. Install it, or pass verbose=0."
        ) from error
    with tqdm(total=total, unit=unit, leave=False) as bar:
        yield bar.update
