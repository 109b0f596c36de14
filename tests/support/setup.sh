# shellcheck shell=bash disable=SC2034
# What tests/run and tests/quick share.
# shellcheck source=experiments/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../experiments/setup.sh"

suite_packages=(libcriterion-dev librandom123-dev libgmp-dev)
strict=(-Dwerror=true -Dprogram=enabled -Dtests=enabled)

# need_clang_tools ENVIRONMENT: sets CLANG_FORMAT and CLANG_TIDY to version 14, since others judge
# differently. Where the system has no such package, as on Debian 13, they go into that Python environment.
need_clang_tools() {
    local tool variable
    for tool in format tidy; do
        variable=CLANG_${tool^^}
        [[ -z ${!variable:-} ]] || continue
        if (need_packages "clang-$tool-14") && command -v "clang-$tool-14" >/dev/null; then
            export "$variable=clang-$tool-14"
        else
            quietly "$1/bin/pip" install "clang-$tool==14.0.6" || return
            export "$variable=$1/bin/clang-$tool"
        fi
    done
}
