# shellcheck shell=bash disable=SC2034
# What tests/run and tests/quick share.
# shellcheck source=experiments/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../experiments/setup.sh"

suite_packages=(libcriterion-dev librandom123-dev libgmp-dev)
strict=(-Dwerror=true -Dprogram=enabled -Dtests=enabled)
