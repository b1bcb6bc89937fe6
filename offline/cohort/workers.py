"""Runs a cohort's jobs in parallel, in local processes or on a Dask cluster."""

import multiprocessing
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from ...core.errors import InputError
from .job import Failure, Job, do_job

Outcomes = Iterator[tuple[Job, Failure | None]]
_CONNECT_TIMEOUT = 10
_MOST_PROCESSES = 61 if sys.platform == "win32" else sys.maxsize  # Windows can wait for no more at once


def in_processes(jobs: Sequence[Job], count: int) -> Outcomes:
    """Run the jobs in up to `count` processes, and yield each with its failure or None as it ends.

    A process that dies breaks its whole pool, so the unfinished jobs are then tried once more, each alone.
    """
    left = []
    pool = ProcessPoolExecutor(max(1, min(count, len(jobs), _MOST_PROCESSES)), multiprocessing.get_context("spawn"))
    try:
        futures = {pool.submit(do_job, job): job for job in jobs}
        for future in as_completed(futures):
            if isinstance(future.exception(), BrokenProcessPool):
                left.append(futures[future])
            else:
                yield futures[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)
    for job in left:
        yield from (
            in_processes([job], 1)
            if len(jobs) > 1
            else [(job, Failure("its process died; it may need more memory", False))]
        )


def on_cluster(jobs: Sequence[Job], address: str) -> Outcomes:
    """Run the jobs on the Dask cluster at `address`, and yield each with its failure or None as it ends.

    Dask itself gives a dead worker's jobs to the other workers.
    """
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. In erpwatch\'s folder, run: pip install ".[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Give it as tcp://HOST:PORT.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_TIMEOUT)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no workers. Start one with: dask worker {address}"
            ) from None
        futures = {client.submit(do_job, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            assert isinstance(future, distributed.Future)
            try:
                yield futures[future], future.result()
            except Exception as error:
                yield futures[future], Failure(f"the cluster could not run it: {error!r}", False)
