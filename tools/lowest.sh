#!/bin/sh
# A short check with every dependency at the lowest version that pyproject.toml accepts.
# Those versions need Python 3.12. DOLFINx has one accepted version, and is left out.
set -eu
prefix=$(mktemp -d)/lowest
trap 'rm -rf "$(dirname "$prefix")"' EXIT
if ! python3.12 -m venv "$prefix" 2>/dev/null; then
    manager=$(command -v micromamba || command -v mamba || command -v conda) ||
        { echo "error: this check needs python3.12, or micromamba, mamba or conda" >&2; exit 1; }
    "$manager" create --quiet --yes --prefix "$prefix" -c conda-forge python=3.12 pip >/dev/null
fi
python=$prefix/bin/python
"$python" tools/requirements.py lowest | grep -v '^dolfinx' >"$prefix/lowest.txt"
"$python" -m pip install --quiet --disable-pip-version-check --requirement "$prefix/lowest.txt" \
    hypothesis pytest pytest-timeout
"$python" -m pip install --quiet --disable-pip-version-check --no-deps --editable .
"$python" -m pytest -q tests/project/test_lowest.py
