"""The workers: this computer's cores, or a Dask cluster as joblib's backend."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

import joblib

from .._utils import available_memory, report_lost_tasks
from ._console import Refusal, say
from ._settings import Run

_ANSWER_SECONDS = 5
_WORKER_SECONDS = 10
# With no options, each of this many files or more gets a process, as memory allows.
_FEWEST_FILES, _BYTES_PER_WORKER = 3, 2 * 10**9
# Python's lock keeps more threads than this waiting.
_MOST_THREADS = 8
_NOISY_LOGGERS = ("distributed.client", "tornado.application")


@contextmanager
def workers(run: Run, n_files: int) -> Iterator[tuple[int, Callable[[], None]]]:
    """Send joblib's tasks where the options say, or else to this computer's cores.

    Yield the number of worker processes, and a check that raises if they are lost.
    """
    if run.scheduler is None:
        n_processes, backend = _local_workers(run.n_jobs, n_files)
        with backend:
            yield n_processes, lambda: None
        return
    with ExitStack() as stack:
        # Dask logs long tracebacks when it loses a connection.
        for logger in map(logging.getLogger, () if run.debug else _NOISY_LOGGERS):
            stack.callback(setattr, logger, "disabled", logger.disabled)
            logger.disabled = True
        client = stack.enter_context(_connect(run.scheduler))
        options = {"client": client, "wait_for_workers_timeout": _WORKER_SECONDS}
        stack.enter_context(joblib.parallel_config("dask", **options))
        report_lost_tasks()
        yield _count_workers(client, run.scheduler), lambda: _check_connection(client)


def _local_workers(
    n_jobs: int | None, n_files: int
) -> tuple[int, AbstractContextManager[Any]]:
    """Return the number of processes, and the context that sets joblib's backend."""
    if n_jobs is not None:
        return joblib.effective_n_jobs(n_jobs), nullcontext()
    n_cores, room = joblib.cpu_count(), available_memory() // _BYTES_PER_WORKER
    n_processes = min(n_cores, n_files, room)
    if n_files >= _FEWEST_FILES and n_processes > 1:
        return n_processes, joblib.parallel_config("loky", n_jobs=n_processes)
    # Threads start at once, where a process spends seconds on its imports.
    return 1, joblib.parallel_config("threading", n_jobs=min(n_cores, _MOST_THREADS))


def _check_connection(client: Any) -> None:
    if client.status != "running":  # every further file would fail
        raise ConnectionError(
            "The connection to the Dask scheduler was lost. Finished files are kept; "
            "run it again for the rest."
        )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise Refusal(
            "--scheduler needs Dask, which is the 'dask' extra of mne-tpdc. Install "
            'it with: pip install "dask[distributed]"'
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise Refusal("--scheduler is empty. Give an address, as in tcp://HOST:8786.")
    try:
        # Client's own timeout misses a port that accepts and then stays silent.
        asyncio.run(asyncio.wait_for(_greet(address), _ANSWER_SECONDS))
        return Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
    except OSError as error:
        raise Refusal(
            f"No Dask scheduler answered at {address!r} within {_ANSWER_SECONDS} s. "
            "Check that it runs, and that this is its port and not the dashboard's."
        ) from error
    except Exception as error:  # a malformed address fails in several ways
        raise Refusal(
            f"--scheduler must be an address such as tcp://HOST:8786; got {address!r} "
            f"({error})."
        ) from error


async def _greet(address: str) -> None:
    from distributed import Security
    from distributed.comm import connect

    credentials = Security().get_connection_args("client")
    await (await connect(address, **credentials)).close()


def _count_workers(client: Any, address: str) -> int:
    try:
        n_threads = joblib.effective_n_jobs(-1)
    except TimeoutError:
        raise Refusal(
            f"The scheduler at {address!r} has had no worker for {_WORKER_SECONDS} s. "
            "Start workers, or wait until their jobs have left the queue."
        ) from None
    if n_threads == 1:
        say("The cluster has one thread, so joblib runs the work here instead.")
    return len(client.nthreads())
