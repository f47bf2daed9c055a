#!/usr/bin/env bash
# Installs what is missing, builds Kedge and measures it beside its peers. See docs/performance.md.
set -euo pipefail
# shellcheck source=bench/common.sh
source "$(dirname "$0")/common.sh"

prepare >&2
suite_python -m suite --build "$folder" "$@"
