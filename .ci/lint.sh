#!/bin/bash
# Checks the format, lints, and checks Python's types: bash .ci/lint.sh [STEP...]
# It needs `sh cmake/setup.sh packages python3-venv git clang-format shellcheck`.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(realpath -m "${TILI_BUILD:-build}")/lint
tools=$work/venv/bin

# Prints the project's files that match the patterns, each followed by a NUL.
files() {
    git ls-files -z --cached --others --exclude-standard -- "$@"
}

format() {
    files '*.c' '*.cpp' '*.h' | xargs -0 clang-format --dry-run --Werror
}

python() {
    "$tools/ruff" check && "$tools/ruff" format --check && "$tools/mypy"
}

shell() {
    files '*.sh' .ci/run | xargs -0 shellcheck --severity=warning
}

# A file that this build leaves out, such as a fuzz target, takes the flags of its nearest neighbour.
tidy() {
    cmake -S . -B "$work" >/dev/null || return # for commands without precompiled headers
    # C++ takes longest, so it goes first.
    { files '*.cpp' && files '*.c'; } |
        xargs -0 -n 1 -P "$(nproc)" "$tools/clang-tidy" -p "$work" --quiet \
            --extra-arg=-fno-caret-diagnostics --extra-arg="-I$PWD/frmts" \
            --extra-arg="-isystem$(gdal-config --prefix)/include/gdal" --extra-arg='-DTILI_PLUGIN=""'
}

[ $# -gt 0 ] || set -- format python shell tidy
[ -x "$tools/pip" ] || /usr/bin/python3 -m venv "$work/venv"
"$tools/pip" install -q -r .ci/requirements.txt
failed=()
for step; do
    case $step in
        format | python | shell | tidy) "$step" || failed+=("$step") ;;
        *) echo "There is no step $step; choose from format, python, shell and tidy" >&2 && exit 2 ;;
    esac
done
[ ${#failed[@]} -eq 0 ] || { echo "Failed: ${failed[*]}" && exit 1; }
