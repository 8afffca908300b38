"""Runs independent tasks in this process, in local processes or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from importlib import metadata
from typing import TYPE_CHECKING, Any, Self, TypeVar

from pqsurvey.common.errors import SurveyError
from pqsurvey.common.tuning import tune_process

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)

TaskT = TypeVar("TaskT")
ResultT = TypeVar("ResultT")

# Starting processes takes about this long, so shorter work is quicker without them.
_WORTH_PROCESSES_S = 1.5
_SECONDS_BETWEEN_LINES = 10
_CLUSTER_TIMEOUT_S = 30


class Workers:
    """Processes or a cluster connection, started when first needed and kept until closed."""

    def __init__(self, jobs: int = 1, scheduler: str | None = None) -> None:
        self._jobs = jobs
        self._scheduler = scheduler
        self._pool: ProcessPoolExecutor | None = None
        self._client: Client | None = None
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()
        self._pool = self._client = None

    def map(
        self,
        function: Callable[[TaskT], ResultT],
        tasks: Sequence[TaskT],
        label: str,
        estimate_s: float,
    ) -> Iterator[ResultT]:
        """Yield each task's result as it ends, and show the progress under `label`.

        `estimate_s` is the time that all tasks would take on one core. A cluster runs a task again
        if its worker dies, so a task must be safe to repeat.
        """
        if not tasks:
            return iter(())
        if self._scheduler:
            results = self._on_cluster(function, tasks)
        elif self._jobs > 1 and len(tasks) > 1 and (self._pool or estimate_s > _WORTH_PROCESSES_S):
            results = self._in_processes(function, tasks)
        else:
            results = map(function, tasks)
        return _with_progress(results, len(tasks), label)

    def _in_processes(
        self, function: Callable[[TaskT], ResultT], tasks: Sequence[TaskT]
    ) -> Iterator[ResultT]:
        if self._pool is None:
            # Windows cannot wait on more than 61 processes.
            count = min(self._jobs, 61) if sys.platform == "win32" else self._jobs
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(count, context, initializer=_start_worker)
            self._resources.callback(self._pool.shutdown, cancel_futures=True)
        try:
            for future in as_completed({self._pool.submit(function, task) for task in tasks}):
                yield future.result()
        except BrokenProcessPool:
            raise SurveyError(
                "A worker process died, perhaps for want of memory. Finished sites are kept. "
                "Run the command again, with a lower --jobs if it recurs. A Python script that "
                "sets jobs must start its work under: if __name__ == '__main__'."
            ) from None

    def _on_cluster(
        self, function: Callable[[TaskT], ResultT], tasks: Sequence[TaskT]
    ) -> Iterator[ResultT]:
        self._client = self._client or self._connect()
        import distributed

        try:
            futures = self._client.map(function, tasks, pure=False)
            running = distributed.as_completed(futures, loop=self._client.loop)
            del futures  # so that the cluster can forget each result once it is fetched
            for future in running:
                yield future.result()
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise SurveyError(
                f"The cluster at {self._scheduler} lost a task for good: {error}. "
                "Finished sites are kept. Run the command again."
            ) from None

    def _connect(self) -> "Client":
        try:
            from distributed import Client
        except ImportError:
            raise SurveyError(
                '--scheduler needs Dask. In the source folder, run: pip install ".[cluster]"'
            ) from None
        try:
            client = Client(self._scheduler, timeout=_CLUSTER_TIMEOUT_S, set_as_default=False)
            self._resources.callback(client.close)
            client.wait_for_workers(1, timeout=_CLUSTER_TIMEOUT_S)
        except (OSError, ValueError) as error:
            raise SurveyError(
                f"No Dask scheduler with a worker answers at {self._scheduler}: {error}. "
                "Check --scheduler, or leave it out to work on this machine."
            ) from None
        # Dask compares only its own packages, and another release may give other results.
        ours = metadata.version("pqsurvey")
        for worker, theirs in client.run(metadata.version, "pqsurvey", on_error="return").items():
            if theirs != ours and not isinstance(theirs, OSError):
                raise SurveyError(
                    f"The Dask worker at {worker} lacks pqsurvey {ours}. Install it on each one."
                )
        return client


def _start_worker() -> None:
    """Leave Ctrl+C to the main process, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_process()

    def end_with(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()


def _with_progress(results: Iterator[ResultT], total: int, label: str) -> Iterator[ResultT]:
    if sys.stderr is not None and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            yield from bar.track(results, total, description=label)
        return
    last_line = time.monotonic()
    for done, result in enumerate(results, start=1):
        yield result
        if done < total and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            log.info("%s: %d %%", label, 100 * done // total)
            last_line = time.monotonic()
