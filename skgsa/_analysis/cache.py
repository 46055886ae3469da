"""Measure each set of columns once, in parallel where the method allows."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from skgsa._linalg.threads import one_blas_thread
from skgsa._messages import Message, Setting
from skgsa._methods.base import Method
from skgsa._methods.measurement import Measurement
from skgsa._typing import Subset

#: Attempts in a row that may end with a lost worker and nothing measured.
_MAX_ATTEMPTS = 3
_MAX_BATCH = 8
#: Batches for each worker at a time, on a backend that returns them all together.
_ROUND = 4
_KILLED = Message(
    "A worker process was killed, most often for lack of memory. The subsets that "
    "were finished are kept. Lower ",
    Setting("n_jobs"),
    " and try again.",
)


def _measure(method: Method, keys: Sequence[Subset]) -> dict[Subset, Measurement]:
    return dict(zip(keys, method.measure_many(keys), strict=True))


def _run(
    method: Method, batches: Sequence[Sequence[Subset]]
) -> dict[Subset, Measurement]:
    found = {}
    with one_blas_thread():
        for keys in batches:
            found.update(_measure(method, keys))
    return found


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
                # By name, since Dask is optional and loky's errors are not public.
                kinds = {kind.__name__ for kind in type(error).__mro__}
                if "TerminatedWorkerError" in kinds:
                    raise type(error)(_KILLED) from error
                if not kinds & {"CancelledError", "KilledWorker"}:
                    raise
                # A cluster replaces its workers, but the data sent to them are lost.
                progressed = any(key in self.known for key in pending)
                attempts = 1 if progressed else attempts + 1
                if attempts == _MAX_ATTEMPTS:
                    raise BrokenExecutor(_KILLED) from error
            pending = [key for key in pending if key not in self.known]

    def _batches(
        self, keys: list[Subset], n_jobs: int | None
    ) -> Iterator[dict[Subset, Measurement]]:
        n_workers, batches = effective_n_jobs(n_jobs), self.method.batches(keys)
        if n_workers == 1:
            yield from (_measure(self.method, batch) for batch in batches)
            return
        size = np.clip(len(batches) // (8 * n_workers), 1, _MAX_BATCH)
        tasks = [
            delayed(_run)(self.method, batches[start : start + size])
            for start in range(0, len(batches), size)
        ]
        try:
            streaming = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        except ValueError:  # The backend cannot hand results over one by one.
            with Parallel(n_jobs, batch_size=1) as parallel:
                for start in range(0, len(tasks), _ROUND * n_workers):
                    yield from parallel(tasks[start : start + _ROUND * n_workers])
        else:
            yield from streaming(tasks)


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
