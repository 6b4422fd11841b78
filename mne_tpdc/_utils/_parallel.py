"""Running tasks on cores or a cluster, with a progress bar."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import joblib
from mne.utils import ProgressBar
from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")


def check_n_jobs(n_jobs: int | None) -> None:
    """Refuse a worker count that joblib would refuse later."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be a count, or -1 for all cores; got {n_jobs!r}."
        )


def one_blas_thread() -> Any:
    """Return a context in which BLAS neither competes for cores nor reorders sums."""
    return _controller().limit(limits=1)


def run_batches(
    task: Callable[[Any], _Result],
    batches: Sequence[Any],
    n_jobs: int | None,
    label: str | None,
) -> Iterator[_Result]:
    """Yield ``task(batch)`` for each batch, in order.

    With a label, a progress bar counts their items.
    """
    shown = {} if label else {"which_tqdm": "off"}
    progress = ProgressBar(sum(map(len, batches)), mesg=label, **shown)
    report_lost_tasks()
    # One task per batch, so that a lost worker costs one batch.
    pool = joblib.Parallel(n_jobs, return_as="generator", batch_size=1, max_nbytes=None)
    with one_blas_thread():
        results = pool(joblib.delayed(_limited)(task, batch) for batch in batches)
        for result, batch in zip(results, batches, strict=True):
            progress.update_with_increment_value(len(batch))
            yield result


def run_as_made(
    calls: Iterable[Callable[[], _Result]], n_jobs: int | None
) -> list[_Result]:
    """Make the calls here, one by one, while workers already run the earlier ones."""
    report_lost_tasks()
    pool = joblib.Parallel(n_jobs, batch_size=1, max_nbytes=None, pre_dispatch="all")
    with one_blas_thread():
        return pool(joblib.delayed(_limited)(operator.call, call) for call in calls)


def report_lost_tasks() -> None:
    """Make joblib fail, not wait for ever, on a task that Dask has given up.

    Dask gives up a task that has lost several workers, or that a worker cannot
    import. The Dask backend of joblib 1.6 then sets the error on the task's future
    but never calls back, so ``Parallel`` hangs. This wraps the active backend's
    ``submit`` to call back; other backends are left alone.
    """
    backend, _ = joblib.parallel.get_active_backend()
    if not hasattr(backend, "client") or "submit" in vars(backend):
        return
    from distributed import KilledWorker

    submit = backend.submit

    def watched(task: Any, callback: Callable[[Any], None]) -> Future[Any]:
        def on_done(future: Future[Any]) -> None:
            if isinstance(error := future.exception(), KilledWorker):
                callback(BrokenExecutor(str(error)))
            elif error is not None:
                callback(
                    OSError(
                        f"The cluster could not start a task ({error}). Give its "
                        "workers and scheduler the same Python environment as here."
                    )
                )

        future = submit(task, callback=callback)
        future.add_done_callback(on_done)
        return future

    backend.submit = watched


def in_batches(items: Any, size: int) -> list[Any]:
    """Cut a sequence into runs of at most ``size``."""
    return [items[first : first + size] for first in range(0, len(items), size)]


def _limited(task: Callable[[Any], _Result], batch: Any) -> _Result:
    with one_blas_thread():
        return task(batch)


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    return ThreadpoolController()
