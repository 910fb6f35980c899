#!/bin/sh
# Checks the Python package, and tests unbeam against the real litebird_sim, TOAST, healpy and astropy.
# Needs Python 3.11 or later. Arguments go to pytest, in place of all tests.
# UNBEAM_INTEROP_VENV names the environment, which is made if it is missing.
set -eu
cd "$(dirname "$0")/../.."

venv=${UNBEAM_INTEROP_VENV:-$PWD/.venv-interop}
requirements=test/interop/requirements.txt

if ! cmp -s "$requirements" "$venv/installed-requirements.txt"; then
  [ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
  "$venv/bin/pip" install --quiet --disable-pip-version-check --no-compile -r "$requirements"
  cp "$requirements" "$venv/installed-requirements.txt"
fi

node scripts/ensure-ready.js
"$venv/bin/ruff" check
"$venv/bin/ruff" format --check
(cd python && "$venv/bin/mypy")

rm -rf python/dist
"$venv/bin/pip" wheel --quiet --no-deps --no-build-isolation --wheel-dir python/dist ./python
"$venv/bin/pip" install --quiet --no-deps --force-reinstall python/dist/*.whl
if [ $# -gt 0 ]; then exec "$venv/bin/pytest" "$@"; fi
"$venv/bin/pytest" --durations 5 python/tests
"$venv/bin/pytest" --durations 15 test/interop
