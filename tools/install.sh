#!/bin/sh
# Create the environment that `make` works in: sh tools/install.sh FOLDER
#
# DOLFINx comes from conda-forge if micromamba, mamba or conda is on the PATH, and otherwise, or if
# that fails, from a wheel. DOLFINX=conda or DOLFINX=wheel forces one of the two.
set -eu
prefix=$1
case $prefix in /*) ;; *) prefix=$PWD/$prefix ;; esac
wanted=${DOLFINX:-auto}

fail() {
    echo "error: $*" >&2
    exit 1
}

# Only a folder that holds an environment, or nothing, is ever removed.
clear_prefix() {
    if [ -e "$prefix/pyvenv.cfg" ] || [ -d "$prefix/conda-meta" ]; then
        rm -rf "$prefix"
    elif [ -e "$prefix" ]; then
        rmdir "$prefix" 2>/dev/null || fail "$prefix is not an environment: move it, or set VENV"
    fi
}

find_manager() {
    command -v micromamba || command -v mamba || command -v conda
}

find_python() {
    for python in ${PYTHON:-} python3.12 python3.13 python3 python3.14 \
        $(uv python find '>=3.12' 2>/dev/null) \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python; do
        if "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
        then
            echo "$python"
            return
        fi
    done
    return 1
}

# A conda environment has no `activate` of its own, and needs no more than its PATH.
write_activate() {
    cat >"$prefix/bin/activate" <<SCRIPT
# Use with "source", in bash or zsh. "deactivate" undoes it.
_STIV_OLD_PATH=\$PATH
deactivate() {
    PATH=\$_STIV_OLD_PATH
    unset _STIV_OLD_PATH
    unset -f deactivate
    hash -r 2>/dev/null
}
export PATH="$prefix/bin:\$PATH"
hash -r 2>/dev/null
SCRIPT
}

# pip adds the developers' tools at their pinned versions, and replaces nothing of conda's.
add_tools() {
    "$prefix/bin/python" tools/requirements.py unmet-pins >"$prefix/pins.txt" &&
        "$prefix/bin/python" tools/requirements.py extras >"$prefix/extras.txt" &&
        pip_install --constraint "$prefix/pins.txt" --requirement "$prefix/extras.txt" &&
        pip_install --no-deps --editable .
}

pip_install() {
    "$prefix/bin/python" -m pip install --quiet --disable-pip-version-check "$@"
}

with_conda() {
    echo "Installing conda-forge's DOLFINx into $prefix with $1; this takes a minute or two"
    clear_prefix
    "$1" env create --quiet --yes --prefix "$prefix" --file environment.yml >/dev/null &&
        add_tools && write_activate
}

with_wheel() {
    python=$(find_python) || fail "Python 3.12 or later, with its venv module, was not found." \
        "Install it (for example with 'uv python install 3.12' or 'pyenv install 3.12')," \
        "or run: make PYTHON=/path/to/python"
    echo "Installing the DOLFINx wheel into $prefix with $python; this takes a minute or two"
    clear_prefix
    "$python" -m venv "$prefix"
    pip_install --constraint constraints.txt --editable '.[dev]'
}

case $wanted in
    wheel)
        with_wheel
        taken=wheel
        ;;
    conda)
        manager=$(find_manager) || fail "DOLFINX=conda needs micromamba, mamba or conda on the PATH"
        with_conda "$manager" || fail "$manager could not install environment.yml"
        taken=conda
        ;;
    auto)
        taken=wheel
        if ! manager=$(find_manager); then
            echo "No micromamba, mamba or conda is on the PATH, so the wheel is used"
        elif with_conda "$manager"; then
            taken=conda
        else
            echo "$manager could not install environment.yml, so the wheel is used" >&2
        fi
        [ $taken = conda ] || with_wheel
        ;;
    *) fail "DOLFINX is '$wanted': give conda or wheel, or leave it out" ;;
esac
echo "$taken" >"$prefix/installed"
