#!/bin/sh
# Installs HEAD as the tutorial says, with NaMaster in a conda environment of its own, and tests the tutorial and
# masked_spectra there. Needs micromamba. Arguments go to pytest.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
if ! command -v micromamba >/dev/null; then
  echo "These tests need micromamba, to install NaMaster from conda-forge." >&2
  exit 1
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export CONDA_PREFIX="$work/environment" PIP_CONSTRAINT="$root/test/analysis/constraints.txt" PIP_NO_COMPILE=0
micromamba create --quiet -y -p "$CONDA_PREFIX" -c conda-forge python=3.12

# A user has no Node, so the build must not find ours.
for name in node npm; do ln -s /bin/false "$CONDA_PREFIX/bin/$name"; done
PATH="$CONDA_PREFIX/bin:$PATH"
sed -n '/^```sh$/,/^```$/p' "$root/docs/tutorial.md" | sed "/^\`/d; s|https://…/unbeam.git|file://$root|" >install.sh
sh -e install.sh >install.log 2>&1 || { cat install.log; exit 1; }
pip install --quiet pixell pytest

pytest -p no:cacheprovider --durations 5 "$@" "$root/test/analysis"
