# shellcheck shell=bash
# Sourced by the project's scripts: installs what is missing, and builds.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

program_packages=(gcc libc6-dev meson ninja-build pkg-config libopenblas-dev libgsl-dev
    libjansson-dev libcsv-dev zlib1g-dev libutf8proc-dev gnuplot-nox fonts-dejavu-core pandoc wordnet-base)

is_installed() {
    # Any flavour of gnuplot will do, and the flavours exclude each other.
    [[ $1 == gnuplot-nox ]] && command -v gnuplot >/dev/null && return
    dpkg-query -W -f '${db:Status-Abbrev}' "$1" 2>/dev/null | grep -q '^.i' ||
        dpkg-query -W -f '${db:Status-Abbrev} ${Provides},\n' | grep -qE "^.i.* $1[ ,]"
}

need_packages() {
    local package missing=() as_root=()
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian or Ubuntu. Install your system's packages for: $*" >&2
        return
    fi
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing the missing packages: ${missing[*]}" >&2
    if (($(id -u) != 0)); then
        command -v sudo >/dev/null || {
            echo "As root, run: apt-get install ${missing[*]}" >&2
            exit 2
        }
        as_root=(sudo)
    fi
    "${as_root[@]}" apt-get update -qq >&2 || echo "Going on with the package lists at hand." >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --no-install-recommends "${missing[@]}" >&2
}

# Runs a command, and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        printf '%s\n' "$output" >&2
        return 1
    }
}

# build SOURCE FOLDER [MESON OPTION...]
build() {
    local again=()
    [[ -f $2/build.ninja ]] && again=(--reconfigure)
    echo "Building in $2" >&2
    quietly meson setup "${again[@]}" "${@:3}" "$2" "$1" && quietly ninja -C "$2"
}

# Builds the program alone, as $program.
build_program() {
    need_packages "${program_packages[@]}" "$@"
    build "$root" "$root/build" -Dprogram=enabled -Dtests=disabled
    # shellcheck disable=SC2034
    program=$root/build/softsample
}

# python_environment FOLDER REQUIREMENTS: makes or updates one, with this tree's package in it.
python_environment() {
    local cuda=disabled
    ! command -v nvidia-smi >/dev/null || cuda=auto
    echo "Preparing Python in $1" >&2
    { [[ -x $1/bin/pip ]] || quietly python3 -m venv "$1"; } &&
        quietly "$1/bin/pip" install meson-python ninja patchelf -r "$2" &&
        PATH=$1/bin:$PATH quietly pip install --no-build-isolation --no-deps \
            --config-settings=build-dir="$1/build" --config-settings=setup-args=-Dcuda="$cuda" "$root"
}

# Takes the arguments of `reproduce`. The studies get their text, what torch.compile needs, and a
# Python unless $PYTHON is set.
build_to_reproduce() {
    if [[ " $* " != *' --models '* ]]; then
        build_program
        return
    fi
    build_program python3-venv python3-dev g++ dict-foldoc dict-gcide dict-wn
    if [[ -z ${PYTHON:-} ]]; then
        python_environment "$root/build/python" "$root/experiments/models/requirements.txt"
        export PYTHON=$root/build/python/bin/python
    fi
}

# Makes $scratch, a folder that lasts as long as the script.
make_scratch() {
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
}
