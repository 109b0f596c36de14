# shellcheck shell=bash disable=SC2034
# What tests/run and tests/quick share.
# shellcheck source=experiments/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../experiments/setup.sh"

suite_packages=(libcriterion-dev librandom123-dev libgmp-dev)
python_packages=(python3-venv g++ texlive-latex-base poppler-utils locales)
strict=(-Dwerror=true -Dprogram=enabled -Dtests=enabled)

# need_clang_tools ENVIRONMENT: sets CLANG_FORMAT and CLANG_TIDY to version 14, since others judge
# differently. Where the system has no such package, as on Debian 13, they go into that Python environment.
# There clang-tidy is 15, since 14's wheel lacks the compiler's headers. Its launcher is out of date,
# so the programs are called directly.
need_clang_tools() {
    local pinned tool variable
    for pinned in format==14.0.6 tidy==15.0.2.1; do
        tool=${pinned%==*} && variable=CLANG_${tool^^}
        [[ -z ${!variable:-} ]] || continue
        if (need_packages "clang-$tool-14") && command -v "clang-$tool-14" >/dev/null; then
            export "$variable=clang-$tool-14"
        else
            quietly "$1/bin/pip" install "clang-$pinned" || return
            export "$variable=$(echo "$1"/lib/*/site-packages/"clang_$tool/data/bin/clang-$tool")"
        fi
    done
}

# need_actionlint FOLDER: Debian has no package of it, so it comes from conda-forge, into FOLDER/bin.
need_actionlint() {
    [[ -x $1/bin/actionlint ]] || ! command -v micromamba >/dev/null ||
        quietly micromamba create -y -p "$1" -c conda-forge actionlint
}
