"""The ``mne-tpdc`` command. Nothing heavy is imported until the options are read."""

import argparse
import atexit
import gc
import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ._console import Refusal, complain, explain
from ._parser import parse

__all__ = ["main"]

_FAILED, _BAD_OPTIONS, _INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : list of str | None
        The arguments; by default those of the process.

    Returns
    -------
    status : int
        0 if all went well, 1 if a file failed, 2 for bad options, 130 if interrupted.
    """
    try:
        args = parse(argv)
    except SystemExit as stop:  # argparse has printed the help or the fault
        return int(stop.code or 0)
    try:
        with _interruptible(), _writable_cache(), _collector_restored():
            return 0 if _run(args) else _FAILED
    except KeyboardInterrupt:
        complain("interrupted. Finished files are kept; run it again for the rest.")
        return _INTERRUPTED
    except Exception as error:
        if args.debug:
            raise
        complain(f"error: {explain(error)}")
        return _BAD_OPTIONS if isinstance(error, Refusal) else _FAILED


def _run(args: argparse.Namespace) -> bool:
    # Imports leave no garbage, and looking for it takes a fifth of their time.
    gc.disable()
    from ._batch import run_batch, run_demo
    from ._bids import run_bids
    from ._design import read_design
    from ._settings import read_options

    gc.freeze()
    gc.enable()

    settings, run = read_options(args)
    if args.command == "demo":
        return run_demo(settings, run)
    if args.command == "bids":
        return run_bids(args, settings, run)
    return run_batch(args.files, settings, read_design(args), run)


@contextmanager
def _collector_restored() -> Iterator[None]:
    """Leave the garbage collector as a script that calls ``main`` had it."""
    restore = gc.enable if gc.isenabled() else gc.disable
    try:
        yield
    finally:
        gc.unfreeze()
        atexit.register(gc.freeze)  # the last search for garbage takes most of a second
        restore()


@contextmanager
def _interruptible() -> Iterator[None]:
    """Treat a batch system's SIGTERM as Ctrl-C, so that partial files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _writable_cache() -> Iterator[None]:
    """Lend Numba a folder if home is read-only; with none, MNE cannot be imported."""
    if "NUMBA_CACHE_DIR" in os.environ or os.access(os.path.expanduser("~"), os.W_OK):
        yield
        return
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        try:
            yield
        finally:
            del os.environ["NUMBA_CACHE_DIR"]
