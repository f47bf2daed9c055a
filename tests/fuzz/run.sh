#!/usr/bin/env bash
# Builds the fuzz targets with clang, libFuzzer, ASan and UBSan, and runs each from its corpus.
set -euo pipefail

seconds=${1:-3}
if [[ ! $seconds =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 [SECONDS [TARGET...]]    the default is 3 seconds for each target" >&2
    exit 64
fi

cd "$(dirname "$0")/../.."
folder=$(realpath --canonicalize-missing "${KEDGE_BUILD:-build-fuzz}")
targets=("${@:2}")
((${#targets[@]} > 0)) || mapfile -t targets < <(ls tests/fuzz/corpus)

deploy/install-deps.sh build test fuzz
[[ -f $folder/build.ninja ]] ||
    CC=clang meson setup "$folder" -Dtests=true -Dfuzz=true -Db_sanitize=address,undefined \
        -Db_lundef=false -Doptimization=1
meson compile -C "$folder" fuzzers

# What a run finds goes to the build folder, as does an input that fails.
for target in "${targets[@]}"; do
    log=$folder/$target.log
    mkdir -p "$folder/corpus/$target"
    if ! "$folder/tests/fuzz/fuzz-$target" -max_total_time="$seconds" -seed=1 -timeout=60 \
        -artifact_prefix="$folder/$target-" "$folder/corpus/$target" "tests/fuzz/corpus/$target" \
        >"$log" 2>&1; then
        tail -n 60 "$log"
        exit 1
    fi
    echo "$target: $(grep '^Done' "$log"), $(grep -o 'cov: [0-9]*' "$log" | tail -n 1)"
done
