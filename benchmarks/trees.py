"""The two programs that are compared: this checkout, and release 1.1.0 as git has it."""

import compileall
import os
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import NamedTuple

from processes import Cost, measure

RELEASE_COMMIT = "406fbb0"
_SOURCE_ROOTS = ("parsers", "pipeline")


class Tree(NamedTuple):
    root: Path

    @property
    def environment(self) -> dict[str, str]:
        path = os.pathsep.join(str(self.root / name) for name in _SOURCE_ROOTS)
        return {**os.environ, "PYTHONPATH": path}

    def pqsurvey(self, *words: object) -> Cost:
        return measure([sys.executable, "-m", "pqsurvey", *words], self.environment)

    def output_of(self, script: str, *words: object) -> str:
        command = [sys.executable, Path(__file__).with_name(script), *map(str, words)]
        return subprocess.check_output(command, env=self.environment, encoding="utf-8")


def release_and_now(scratch: Path) -> tuple[Tree, Tree]:
    now, release = Tree(Path(__file__).parents[1]), Tree(scratch / "release")
    archive = scratch / "release.zip"
    export = ["git", "archive", "--output", archive, RELEASE_COMMIT, *_SOURCE_ROOTS]
    if subprocess.run(export, cwd=now.root, check=False).returncode:
        raise SystemExit(f"Release 1.1.0 is commit {RELEASE_COMMIT}. Clone the whole history.")
    with zipfile.ZipFile(archive) as files:
        files.extractall(release.root)
    # An installed wheel is compiled, and a checkout may not be.
    for tree in (release, now):
        for name in _SOURCE_ROOTS:
            compileall.compile_dir(tree.root / name, quiet=1)
    return release, now
