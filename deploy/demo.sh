#!/usr/bin/env bash
# Moves one emergency call from PS to CS, in private network namespaces, and prints what the PSAP
# received. Exits non-zero unless the transfer was clean.
set -euo pipefail

if (($# > 0)); then
    echo "usage: $0    (KEDGE_BUILD names the build folder; the default is build)" >&2
    [[ $1 == -h || $1 == --help ]] && exit 0
    exit 64
fi

top=$(realpath "$(dirname "$0")/..")
folder=$(realpath --canonicalize-missing "${KEDGE_BUILD:-$top/build}")
cd "$top"
source deploy/common.sh
deploy/install-deps.sh build demo
build "$folder"

# Made here, so that it is the user's to delete though root fills it.
rm -rf "$folder/demo"
mkdir -p "$folder/demo/state"
lab_python deploy/demo.py "$folder/kedge" "$folder/demo"
