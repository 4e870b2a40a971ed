#!/bin/bash
# The steps by which `make test-aarch64` sets up a folder. Nothing is installed outside it.
# Usage: aarch64.sh python|wheels|package FOLDER THIS_MACHINES_PYTHON [OPTION OF THAT STEP]...
set -euo pipefail
step=$1 folder=$(realpath -m "$2") native=$3
shift 3
root=$folder/root

# Debian's Python for arm64, from the system's sources, and a script that runs it under qemu.
get_python() {
    rm -rf "$root" "$folder/apt"
    mkdir -p "$root/usr/lib" "$folder"/apt/{lists,archives}/partial
    touch "$folder/apt/status"
    cat > "$folder/apt/config" <<END
#clear APT::Architectures;
#clear APT::Update;
APT { Architecture "arm64"; Architectures { "arm64"; }; Sandbox::User "$(id -un)"; };
Dir { State "$folder/apt"; State::status "$folder/apt/status"; Cache "$folder/apt"; };
Debug::NoLocking "true";
END
    apt-get -qq -c "$folder/apt/config" update
    apt-get -qq -c "$folder/apt/config" install --download-only --no-install-recommends \
        python3 libpython3-dev libstdc++6
    ln -s usr/lib "$root/lib"
    for package in "$folder"/apt/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$root"
    done
    rm -r "$folder/apt"
    cat > "$folder/python" <<'END'
#!/bin/sh
here=$(dirname "$(realpath "$0")")
# Compiling modules anew would take most of each run.
unset PYTHONDONTWRITEBYTECODE
export PYTHONPYCACHEPREFIX="$here/bytecode" PYTHONPATH="$here/package/lib:$here/wheels"
exec qemu-aarch64 -L "$here/root" "$here/root/usr/bin/python3" -s "$@"
END
    chmod +x "$folder/python"
}

# The versions that this machine has, so that only the processor differs.
get_wheels() {
    version=$("$folder/python" -c 'import platform; print(platform.python_version())')
    glibc=$("$folder/python" -c 'import platform; print(platform.libc_ver()[1])')
    rm -rf "$folder/wheels"
    "$native" -m pip list --format freeze --exclude-editable > "$folder/versions.txt"
    # pip takes only the platforms that are named, and not the older ones.
    "$native" -m pip install --quiet --no-compile --target "$folder/wheels" \
        --constraint "$folder/versions.txt" --only-binary :all: --python-version "$version" \
        --platform manylinux2014_aarch64 $(seq -f '--platform manylinux_2_%g_aarch64' 17 "${glibc#2.}") \
        deflate numpy pysam tqdm typer pod5 pyarrow pytest
    build_pyslow5
}

# It has no wheel for aarch64.
build_pyslow5() (
    rm -rf "$folder/pyslow5"
    "$native" -m pip download --quiet --no-deps --no-binary pyslow5 --dest "$folder/pyslow5" \
        --constraint "$folder/versions.txt" pyslow5
    cd "$folder/pyslow5"
    tar -xf ./*.tar.gz --strip-components 1
    ln -s "$root/usr/lib/aarch64-linux-gnu/libz.so.1" libz.so
    CPPFLAGS=-w cross_compile --build-lib "$folder/wheels"
)

get_package() {
    cross_compile --build-lib "$folder/package/lib" --build-temp "$folder/package/objects" "$@"
}

# This machine's Python runs setup.py, with the compiler, flags and headers of the other.
cross_compile() {
    settings=_sysconfigdata__aarch64-linux-gnu
    mkdir -p "$folder/settings"
    cp "$root"/usr/lib/python3.*/$settings.py "$folder/settings"
    headers=("$root"/usr/include/python3.*)
    as_aarch64='import platform, runpy; platform.machine = lambda: "aarch64"; runpy.run_path("setup.py")'
    PYTHONPATH=$folder/settings _PYTHON_SYSCONFIGDATA_NAME=$settings \
        _PYTHON_HOST_PLATFORM=linux-aarch64 CPPFLAGS="${CPPFLAGS:-} -idirafter '$root/usr/include'" \
        "$native" -c "$as_aarch64" --quiet build "$@" build_ext --parallel 1 --include-dirs "${headers[0]}"
}

"get_$step" "$@"
