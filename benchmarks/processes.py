"""Times whole processes, and watches the memory of all their descendants together."""

import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from typing import NamedTuple

import psutil

_SECONDS_BETWEEN_LOOKS = 0.2


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def measure(*commands: list[object]) -> Cost:
    """Run the commands one after the other."""
    costs = [_measure([str(word) for word in command]) for command in commands]
    return Cost(sum(cost.seconds for cost in costs), max(cost.peak_mb for cost in costs))


def _measure(command: list[str]) -> Cost:
    sizes, done = [0], threading.Event()
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)

        def watch() -> None:
            while not done.wait(_SECONDS_BETWEEN_LOOKS):
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    sizes.append(sum(one.memory_info().rss for one in family))

        threading.Thread(target=watch, daemon=True).start()
        # psutil's own wait polls, which would add to short times.
        process.communicate()
        seconds = time.perf_counter() - started
        done.set()
        if process.returncode:
            output.seek(0)
            raise SystemExit(
                f"{' '.join(command)} failed:\n{output.read().decode(errors='replace')}"
            )
    return Cost(seconds, max(sizes) / 1e6)
