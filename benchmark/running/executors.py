"""Where batches run: on this machine's cores, or on a Dask cluster. Either way a thread minds a sandbox."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import NamedTuple

from geebench.benchmark.running.sandbox import close_yard
from geebench.errors import InputError, describe

CONNECT_SECONDS = 10
WORKER_SECONDS = 60


class Venue(NamedTuple):
    executor: Executor
    slots: Callable[[], int]  # how many batches to keep in flight
    seconds: float  # of work in a batch: long beside its overhead, short beside a night
    mode: str  # as the report tells it


@contextmanager
def local(study: str, jobs: int) -> Iterator[Venue]:
    with ThreadPoolExecutor(jobs) as pool:
        try:
            yield Venue(pool, lambda: jobs, 0.25, "one at a time" if jobs == 1 else f"in parallel, {jobs} jobs")
        finally:
            close_yard(study)


@contextmanager
def cluster(study: str, address: str) -> Iterator[Venue]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; get it with: pip install "dask[distributed]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {describe(error)}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has had no worker for {WORKER_SECONDS} s") from None
        try:
            executor = client.get_executor(pure=False)
            yield Venue(executor, lambda: 2 * max(sum(client.nthreads().values()), 1), 1.0, "in parallel, on Dask")
        finally:
            with suppress(Exception):  # a worker out of reach closes its idle sandboxes itself
                client.run(close_yard, study, on_error="ignore")
