# shellcheck shell=bash
# Sourced by the tests that are scripts. Their first argument is the program, and each of their
# functions named test_* runs in an empty folder, where any command that fails is a failure.
set -uo pipefail
# shellcheck source=experiments/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../experiments/setup.sh"
program=$(realpath "$1")
built=$(dirname "$program")

softsample() { "$program" "$@"; }

plugin() { echo "$built/tests/cli/lib$1.so"; }

skip() {
    echo "$1"
    exit 77
}

# exits STATUS COMMAND...: leaves the command's output in the files out and err.
exits() {
    local status=0
    "${@:2}" >out 2>err || status=$?
    ((status == $1)) || {
        echo "exit status $status, not $1: ${*:2}" && cat out err
        return 1
    }
}

# has FILE TEXT
has() {
    grep -qF -- "$2" "$1" || {
        echo "no \"$2\" in $1:" && head -n 30 "$1"
        return 1
    }
}

# fails_with TEXT COMMAND...: one line that holds the text, and exit status 2.
fails_with() {
    exits 2 "${@:2}"
    has err "$1"
    [[ $(grep -vc OPENBLAS_CORETYPE err) == 1 ]]
}

refuses() { fails_with "$1" softsample "${@:2}"; }

differ() { ! cmp -s "$1" "$2"; }

# npy_header TYPE SHAPE
npy_header() {
    printf '\x93NUMPY\x01\x00\x76\x00%-117s\n' "{'descr': '$1', 'fortran_order': False, 'shape': ($2), }"
}

# digits COUNT [SKIP]: bytes from 48 to 57, which serve as logits or as weights.
digits() {
    awk -v count="$1" -v skip="${2:-0}" 'BEGIN { x = 1
        for (i = -skip; i < count; i++) { x = x * 16807 % 2147483647; if (i >= 0) printf "%d", x % 10 } }'
}

# array FILE SHAPE [SKIP]
array() {
    { npy_header '|u1' "$2," && digits $((${2//,/*})) "${3:-0}"; } >"$1"
}

floats() { od -An -v -w4 -tf4 -j128 "$1" | tr -d ' '; }

# example LANGUAGE PAGE [NUMBER]: the page's first example in that language, or a later one.
example() {
    awk -v fence="\`\`\`$1" -v left="${3:-1}" '/^```/ && inside { exit } inside; $0 == fence && !--left { inside = 1 }' "$root/$2"
}

# Commits a copy of the working tree.
repository() {
    mkdir repository
    tar -c -C "$root" --exclude='./build*' --exclude=./.git --exclude=./results/local . | tar -x -C repository
    git -C repository init -q
    git -C repository add -A
    git -C repository -c user.name=test -c user.email= commit -qm 'The working tree'
}

# Takes what tests/cli/selections prints. The changelog tells of the picks that it passes over.
selects_as_released() {
    diff -I '^\(heap\|pivotal\|priority\|systematic[a-z-]*\|topk\) N=1 M=65 K=9 L=4 ' \
        "$root/tests/released/c4666ee/selections.txt" -
}

run_tests() {
    local name status count=0 failures=0
    make_scratch
    for name in $(compgen -A function test_); do
        mkdir "$scratch/$name"
        (
            set -eE
            trap 'echo "failed at line $LINENO: $BASH_COMMAND" >&2' ERR
            cd "$scratch/$name"
            "$name"
        ) >"$scratch/log" 2>&1 </dev/null
        status=$? count=$((count + 1)) name=${name#test_}
        case $status in
        0) echo "ok $count - ${name//_/ }" ;;
        77) echo "ok $count - ${name//_/ } # SKIP $(tail -n 1 "$scratch/log")" ;;
        *)
            echo "not ok $count - ${name//_/ }"
            sed 's/^/# /' "$scratch/log" | tail -n 60
            failures=$((failures + 1))
            ;;
        esac
    done
    echo "1..$count"
    ((failures == 0))
}
