"""A folder for the files that pass between Python and Node, which goes however they end."""

import os
import secrets
import shutil
import subprocess
import tempfile
from pathlib import Path
from types import TracebackType

#: A killed Python can remove nothing, so a shell waits for the end of its input and then does. A batch system signals
#: all processes of a job at once, which the shell must outlive.
SWEEPER = "trap '' HUP INT TERM; echo; read line; command -p rm -rf -- \"$UNBEAM_SCRATCH\""


class Scratch:
    """The folder stays until it is removed, or until Python and all who were given its `holds` have ended."""

    def __init__(self) -> None:
        self.path = Path(tempfile.gettempdir(), f"unbeam-{secrets.token_hex(8)}").absolute()
        self._sweeper = start_sweeper(self.path) if os.name == "posix" else None
        self.path.mkdir(mode=0o700)

    @property
    def holds(self) -> list[int]:
        """File descriptors, for a process that writes into the folder."""
        return [self._sweeper.stdin.fileno()] if self._sweeper and self._sweeper.stdin else []

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        if self._sweeper:
            self._sweeper.kill()
            self._sweeper.communicate()

    def __enter__(self) -> "Scratch":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self.remove()


def start_sweeper(path: Path) -> subprocess.Popen[bytes]:
    """Returns once signals can no longer end it."""
    sweeper = subprocess.Popen(
        ["/bin/sh", "-c", SWEEPER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={"UNBEAM_SCRATCH": str(path)},
        start_new_session=True,
    )
    assert sweeper.stdout
    sweeper.stdout.readline()
    return sweeper
