#!/usr/bin/env bash
# Installs what is missing, builds Kedge and measures it. See docs/performance.md.
set -euo pipefail

top=$(realpath "$(dirname "$0")/..")
folder=$(realpath --canonicalize-missing "${KEDGE_BUILD:-$top/build}")

cd "$top"
source deploy/common.sh
deploy/install-deps.sh build test
build "$folder" -Dtests=true -Db_sanitize=none
"$folder/bench/kedge-bench-fast-path" "$@"
