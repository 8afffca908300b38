"""Settings for the processes that are pqsurvey's own. A caller's Python is left as it is."""

import atexit
import gc
import os


def tune_process() -> None:
    """Call it before NumPy is imported."""
    # Work is spread over processes, and BLAS's idle threads would spin on their cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for cycles among the libraries' objects slows both their import and the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    _keep_freed_memory()


def _keep_freed_memory() -> None:
    """glibc keeps freed memory up to twice the largest block that it has seen freed.

    Below that, it hands each week's arrays back to the system, and page faults cost a fifth more.
    """
    bytes(30_000_000)
