# shellcheck shell=bash
# What deploy/demo.sh and tests/run.sh share. Source it from the top of the tree.

# build FOLDER [MESON OPTION...]
build() {
    local folder=$1
    shift
    if [[ -f $folder/build.ninja ]]; then
        (($# == 0)) || meson configure "$folder" "$@" >/dev/null
    else
        meson setup "$folder" "$@"
    fi
    meson compile -C "$folder"
}

# lab_python ARGUMENT...: Debian's Python with the lab on its path, as root, which making
# network namespaces needs.
lab_python() {
    local sudo=()
    ((EUID == 0)) || sudo=(sudo)
    "${sudo[@]}" env PYTHONPATH="$PWD/tests:$PWD/deploy" /usr/bin/python3 -B "$@"
}
