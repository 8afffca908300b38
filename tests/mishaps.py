"""Runs commands in real processes that are killed, or whose disk fails, at a chosen point."""

import errno
import multiprocessing
import os
import signal
import sys
from itertools import count
from pathlib import Path

from pqsurvey.cli.main import main
from pqsurvey.common.files import plain

# A fork server spares each process its imports. Windows has none.
if "forkserver" in multiprocessing.get_all_start_methods():
    CONTEXT = multiprocessing.get_context("forkserver")
    CONTEXT.set_forkserver_preload(["pqsurvey.survey", "pqsurvey.report.assembly"])
else:
    CONTEXT = multiprocessing.get_context("spawn")


def start(folder, *arguments, mishap=None, at=None):
    """Start pqsurvey. Its output, and each change to a file, are logged beside the survey."""
    process = CONTEXT.Process(target=_run, args=(str(folder), arguments, mishap, at))
    process.start()
    return process


def finish(process):
    process.join(200)
    return process.exitcode


def changes(folder):
    return folder.with_suffix(".changes").read_text(encoding="utf-8").splitlines()


def output(folder):
    return folder.with_suffix(".output").read_text(encoding="utf-8")


def _run(folder, arguments, mishap, at):
    numbers = count()

    def watch(event, details):
        writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
        path = plain(str(details[0])) if writes or event in ("os.rename", "os.remove") else ""
        if path.startswith(folder) and not path.endswith(".lock"):
            print(event, path, file=log, flush=True)
            number = next(numbers)
            if mishap == "kill" and number == at:
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            if mishap == "full disk" and number >= at and writes:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)

    if mishap == "size limit":
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (at, at))
    with (
        Path(f"{folder}.changes").open("w", encoding="utf-8") as log,
        Path(f"{folder}.output").open("w", encoding="utf-8") as sys.stdout,
    ):
        sys.stderr = sys.stdout
        sys.addaudithook(watch)
        try:
            main(["-C", folder, *arguments])
        finally:
            sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
