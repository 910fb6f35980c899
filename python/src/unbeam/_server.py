"""A Node process that holds one operator. src/python/operators.ts is its other end."""

import json
import os
import subprocess
import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unbeam import _node
from unbeam._errors import UnbeamError, failure
from unbeam._scratch import Scratch


def clean_up(owner: int, process: subprocess.Popen[bytes], scratch: Scratch) -> None:
    """A forked copy of Python must leave them to its parent."""
    if os.getpid() == owner:
        _node.end(process)
        scratch.remove()


class Server:
    """It ends when it is closed or collected, or when Python ends."""

    def __init__(self) -> None:
        _node.find_node()
        scratch = Scratch()
        self.scratch = scratch.path
        self._owner = os.getpid()
        self._process = _node.start(scratch, ["operators"], subprocess.PIPE, None)
        self._mapped: dict[str, np.memmap[Any, np.dtype[np.float64]]] = {}
        self._lock = threading.Lock()
        self._finalizer = weakref.finalize(self, clean_up, self._owner, self._process, scratch)

    def close(self) -> None:
        self._mapped.clear()
        self._finalizer()

    def _require_open(self) -> None:
        if not self._finalizer.alive:
            raise UnbeamError("The operator was closed, or interrupted in a call. Make it again.")

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        self._require_open()
        assert self._process.stdin and self._process.stdout
        try:
            self._process.stdin.write(f"{json.dumps(request)}\n".encode())
            self._process.stdin.flush()
            line = self._process.stdout.readline()
        except BrokenPipeError:
            line = b""
        except KeyboardInterrupt:
            self.close()
            raise
        if not line:
            status = self._process.wait()
            self.close()
            raise failure(status, "")
        answer: dict[str, Any] = json.loads(line)
        if "failure" in answer:
            raise failure(answer["failure"]["status"], answer["failure"]["text"].replace(f"{self.scratch}{os.sep}", ""))
        return answer

    def _map(self, name: str, length: int) -> NDArray[np.float64]:
        """The start of a file, which stays mapped and only ever grows."""
        if len(self._mapped.get(name, ())) < length:
            path = self.scratch / name
            # Written out, so that a full disk is an exception here and no crash later.
            if not path.exists() or path.stat().st_size < 8 * length:
                np.zeros(length).tofile(path)
            self._mapped[name] = np.memmap(path, np.float64, "r+", shape=(length,))
        return self._mapped[name][:length]

    def call(self, function: str, vector: NDArray[Any] | None = None) -> NDArray[np.float64]:
        # Before the lock, which a fork may have copied while it was held.
        if os.getpid() != self._owner:
            raise UnbeamError(
                "The operator was made before this process was forked, and its Node process serves only the parent. "
                "Make the operator in the process that uses it, or use threads."
            )
        with self._lock:
            self._require_open()
            if vector is not None:
                self._map("input", vector.size)[:] = vector.ravel()
            return np.array(self._map("output", self.ask({"call": function})["length"]))
