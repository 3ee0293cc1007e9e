#!/bin/bash
# The checks that need Clang's sanitizers: bash autotest/fuzz/ci.sh [STEP...]
# The steps are threads, suite and fuzz; all run by default. doc/testing.md describes them.
set -euo pipefail
cd "$(dirname "$0")/../.."

build=$(realpath -m "${TILI_BUILD:-build}")
work=$build/sanitized
python=$build/venv/bin/python3
targets=(dataset metadata regions unci tiles boxes zstd commits)
export TILI_FUZZ_SECONDS=${TILI_FUZZ_SECONDS:-8}
export CC=clang CXX=clang++ UBSAN_OPTIONS=print_stacktrace=1
# Before Clang 17, the leak check may misjudge a block of thread-local data by its address, and crash.
export ASAN_OPTIONS=intercept_tls_get_addr=0

# These spend their time in other programs, or measure the memory and time that sanitizers distort.
skipped_files=(tools/test_{cluster,docs,view} hosts/test_{install,python_package,qgis}
    write/test_{other_readers,sharing})
skipped_tests="failed_allocation or ten_thousand or killed_before_every_write or dense_stack_is_never_held
    or a_bit_of_every_byte or without_nameless or without_locks or are_synced
    or read_only_folder or real_rasters or any_byte or terapixel_copy or the_tallest_tile"

compile() {
    cmake -S "$1" -B "$2" -G Ninja --log-level=WARNING && ninja -C "$2" --quiet
}

threads() {
    compile autotest/unit "$work/unit" &&
        (cd "$work/unit" && ctest --output-on-failure --parallel "$(nproc)")
}

# Runs Python, and all that it starts, under ASan; then judges the logs.
watched_python() {
    local logs=$work/logs status=0
    rm -rf "$logs" && mkdir -p "$logs"
    TILI_BUILD=$work/tili GDAL_DRIVER_PATH=$work/tili/gdalplugins \
        LD_PRELOAD=$(clang -print-file-name="libclang_rt.asan-$(uname -m).so") \
        ASAN_OPTIONS=$ASAN_OPTIONS:exitcode=0:abort_on_error=1:allocator_may_return_null=1:symbolize=0:log_path=$logs/log:log_exe_name=1 \
        "$python" "$@" || status=1
    "$python" autotest/fuzz/reports.py "$logs" && return $status
}

a_leak_is_seen() {
    local verdict
    verdict=$(watched_python autotest/fuzz/leak.py) && return 1
    grep -q "tili::Open" <<<"$verdict"
}

suite() {
    compile autotest/fuzz "$work" || return
    a_leak_is_seen || { echo "The leak check missed a deliberate leak" && return 1; }
    "$work/test_commits" 1 || return
    local ignored=("${skipped_files[@]/#/--ignore=autotest/}")
    watched_python -m pytest -q -n auto --basetemp "$work/tests" "${ignored[@]/%/.py}" \
        -k "not (${skipped_tests//$'\n'/})"
}

fuzz_one() {
    local name=$1
    mkdir -p "$work/corpus/$name" "$work/findings"
    nice "$work/fuzz_$name" -max_total_time="$TILI_FUZZ_SECONDS" -seed="${TILI_FUZZ_SEED:-1}" \
        -max_len=49152 -timeout=60 -malloc_limit_mb=512 -entropic_scale_per_exec_time=1 \
        -dict=autotest/fuzz/words.dict -artifact_prefix="$work/findings/$name-" \
        "$work/corpus/$name" "$work/seeds/$name" >"$work/$name.log" 2>&1 ||
        { tail -n 80 "$work/$name.log" && return 1; }
    echo "$name: $(tail -n 1 "$work/$name.log")"
}

fuzz() {
    [ -d "$work/tests" ] || suite
    compile autotest/fuzz "$work" || return
    "$python" autotest/fuzz/seeds.py "$work/tests" "$work/seeds" "$TILI_FUZZ_SECONDS" || return
    export -f fuzz_one
    printf '%s\n' "${targets[@]}" | work=$work xargs -P "$(nproc)" -I{} bash -c 'fuzz_one {}'
}

[ $# -gt 0 ] || set -- threads suite fuzz
TILI_BUILD=$build sh cmake/setup.sh test-packages clang libclang-rt-dev llvm ninja-build
failed=()
for step; do
    start=$SECONDS
    case $step in
        threads | suite | fuzz) "$step" || failed+=("$step") ;;
        *) echo "There is no step $step; choose from threads, suite and fuzz" >&2 && exit 2 ;;
    esac
    echo "-- $step took $((SECONDS - start)) s"
done
[ ${#failed[@]} -eq 0 ] || { echo "Failed: ${failed[*]}" && exit 1; }
