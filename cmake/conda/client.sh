# shellcheck shell=sh
# Sourced by the scripts that take packages from conda-forge.

# For an environment with GDAL. The solver may else take an old sqlite, which overwrites libsqlite.
# shellcheck disable=SC2034
SQLITE="sqlite>=3.40"

# Sets `conda` to a client, or ends the script. $1 says what needs one.
find_conda() {
    for conda in "${TILI_CONDA:-}" micromamba "${MAMBA_EXE:-}" mamba conda "${CONDA_EXE:-}"; do
        [ -n "$conda" ] && command -v "$conda" >/dev/null && return
    done
    echo "$1 needs a conda client, and there is none on PATH." >&2
    echo "Install micromamba, mamba or conda, or name one in TILI_CONDA." >&2
    exit 1
}

# conda_environment FOLDER ARGUMENT...: makes an environment, unless the same arguments made it.
conda_environment() {
    conda_folder=$1
    shift
    [ "$(cat "$conda_folder/conda-meta/request" 2>/dev/null)" != "$*" ] || return 0
    echo "Installing packages from conda-forge in $conda_folder"
    rm -rf "$conda_folder"
    conda_log=$("$conda" create --yes --prefix "$conda_folder" --override-channels \
        --channel conda-forge "$@" 2>&1) || { echo "$conda_log" >&2 && exit 1; }
    echo "$*" >"$conda_folder/conda-meta/request"
}
