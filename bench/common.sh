# shellcheck shell=bash
# What the benchmark's scripts share.

top=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
folder=$(realpath --canonicalize-missing "${KEDGE_BUILD:-$top/build}")
# shellcheck source=deploy/common.sh
source "$top/deploy/common.sh"

prepare() (
    cd "$top" || exit
    deploy/install-deps.sh build test bench
    build "$folder" -Dtests=true -Db_sanitize=none
)

# suite_python ARGUMENT...: Debian's Python, as root, with the suite and the lab on its path.
suite_python() {
    local sudo=()
    ((EUID == 0)) || sudo=(sudo)
    exec "${sudo[@]}" env PYTHONPATH="$top/bench:$top/tests" /usr/bin/python3 -B "$@"
}
