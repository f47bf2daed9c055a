#!/usr/bin/env bash
# Sets up calls for Pktgen-DPDK, or runs your Pktgen against Kedge. See docs/performance.md.
set -euo pipefail
# shellcheck source=bench/common.sh
source "$(dirname "$0")/common.sh"

prepare >&2
suite_python -m suite.pktgen --build "$folder" "$@"
