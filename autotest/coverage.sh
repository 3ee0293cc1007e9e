#!/bin/bash
# Prints the line coverage of the core and the plugin by the tests: bash autotest/coverage.sh [PYTEST_ARG...]
set -euo pipefail
cd "$(dirname "$0")/.."

build=$(realpath -m "${TILI_BUILD:-build}")
work=$build/coverage
TILI_BUILD=$build sh cmake/setup.sh test-packages gcovr ninja-build

CC=gcc CXX=g++ cmake -S . -B "$work" -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=None \
    -DTILI_PRECOMPILE=ON -DCMAKE_C_FLAGS="-Og --coverage" -DCMAKE_CXX_FLAGS="-O0 --coverage"
ninja -C "$work" --quiet
find "$work" -name '*.gcda' -delete

status=0
TILI_BUILD=$work PATH=$build/venv/bin:$PATH python3 -m pytest -q -n auto "$@" || status=$?
gcovr --root . --filter frmts/ --filter gdal_plugin/ --sort-uncovered --print-summary --txt \
    --gcov-ignore-parse-errors --html-details "$work/index.html" "$work"
exit $status
