"""The `unbeam` command."""

import os
import subprocess
import sys

from unbeam._errors import UnbeamError
from unbeam._node import RUNTIME, find_node


def main() -> None:
    try:
        command = [find_node(), str(RUNTIME / "dist/src/cli/main.js"), *sys.argv[1:]]
    except UnbeamError as error:
        sys.exit(f"error: {error}")
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    # Node takes this process's place, so signals and MPI launchers reach it directly.
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
