# shellcheck shell=bash disable=SC2154
# Builds the library and its suites for aarch64, on a Debian machine of another kind.

arm_libraries=$root/build/tests/arm-libraries
on_arm=(qemu-aarch64 -cpu cortex-a72 -L /usr/aarch64-linux-gnu
    -E "LD_LIBRARY_PATH=$arm_libraries/usr/lib/aarch64-linux-gnu:$arm_libraries/usr/lib/aarch64-linux-gnu/openblas-pthread")

# Unpacks the Arm builds of what the suites link with. It installs nothing.
fetch_arm_libraries() {
    local state=$arm_libraries/apt package
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)"
        -o Dir::State="$state" -o Dir::State::status="$state/status" -o Dir::Cache="$state" -o Debug::NoLocking=true)
    [[ -f $arm_libraries/usr/include/csv.h && ! -d $state ]] && return
    mkdir -p "$state"/{lists,archives}/partial && : >"$state/status"
    quietly "${apt[@]}" update && quietly "${apt[@]}" install --download-only --no-install-recommends \
        lib{gsl,gmp,jansson,csv,utf8proc,openblas-pthread}-dev zlib1g-dev || return
    for package in "$state"/archives/{lib{gsl,gmp,jansson,csv,utf8proc,openblas,gfortran},zlib}*.deb; do
        dpkg-deb -x "$package" "$arm_libraries" || return
    done
    rm -rf "$state"
}

# set_up_for_arm SOURCE FOLDER [MESON OPTION...]
set_up_for_arm() {
    local own=$arm_libraries/usr/lib/aarch64-linux-gnu
    printf '%s\n' 'Name: criterion' 'Description: tests/emulation/ stands in for it' 'Version: 2.4' >"$own/pkgconfig/criterion.pc"
    mkdir -p "$2"
    cat >"$2/cross.ini" <<END
[binaries]
c = 'aarch64-linux-gnu-gcc'
ar = 'aarch64-linux-gnu-ar'
pkg-config = 'pkg-config'
pkgconfig = 'pkg-config'
exe_wrapper = [$(printf "'%s'," "${on_arm[@]}")]
[properties]
sys_root = '$arm_libraries'
pkg_config_libdir = ['$own/pkgconfig', '$own/openblas-pthread/pkgconfig']
[built-in options]
c_args = ['-isystem$1/tests/emulation', '-isystem$arm_libraries/usr/include', '-isystem$arm_libraries/usr/include/aarch64-linux-gnu']
c_link_args = ['-L$own', '-Wl,-rpath-link=$own:$own/openblas-pthread']
[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END
    quietly meson setup --cross-file "$2/cross.ini" -Ddebug=false "${@:3}" "$2" "$1"
}
