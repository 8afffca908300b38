"""Settings for the processes that are pqsurvey's own. A caller's Python is left as it is."""

import atexit
import gc
import os


def tune_process() -> None:
    """Set up threads, garbage collection and memory for speed. Call it before importing NumPy."""
    # Work is spread over processes, and BLAS's idle threads would spin on their cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for cycles among the libraries' objects slows both their import and the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Allocate and free one large block, so that glibc keeps freed memory for reuse.

    glibc keeps up to twice the largest block that it has seen freed. Otherwise it would hand each
    week's arrays back to the system, and the page faults would add a fifth to the time.
    """
    bytes(30_000_000)
