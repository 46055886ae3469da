"""The threads that matrix products may use."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Matrices this small run faster on one thread, and round alike everywhere."""
    return _thread_pools().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]
