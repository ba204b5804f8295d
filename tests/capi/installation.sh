#!/usr/bin/env bash
# Tests what a packager relies on: staging, the SONAME, the versions, the CMake package, and an
# upgrade from release 0.2. It needs cmake, make, gfortran, pkg-config and binutils.
# usage: tests/capi/installation.sh FOLDER, after `cargo build --lib --features capi` has filled it
set -euo pipefail
trap 'echo "$0: line $LINENO failed" >&2' ERR
built=$(cd "$1" && pwd)
project=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset LD_LIBRARY_PATH PKG_CONFIG_PATH
export FFLAGS=-O0
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$project/Cargo.toml")

# Prints the name under which a program asks for IPComp's shared library, if it does.
needed_by() { readelf -d "$1" | sed -n 's/.*(NEEDED).*\[\(libipcomp.*\)\]/\1/p'; }
exports_of() { nm -D --defined-only "$1" | cut -d' ' -f3 | sort; }

# A staged installation writes nothing outside the stage, does not name the stage, and can be read
# by all users whatever the packager's umask.
prefix=$scratch/prefix libdir=lib/$(cc -print-multiarch)
(umask 077 && DESTDIR=$scratch/stage "$project/include/install.sh" --libdir "$libdir" "$prefix" "$built")
test ! -e "$prefix"
test -z "$(grep -rlF "$scratch/stage" stage)$(find stage ! -perm -o=r)"
mv "stage$prefix" "$prefix"
diff <(exports_of "$built/libipcomp.so") <(exports_of "$prefix/$libdir/libipcomp.so.$version")
export PKG_CONFIG_PATH=$prefix/$libdir/pkgconfig
test "$(pkg-config --modversion ipcomp)" = "$version"
test "$(pkg-config --variable=plugindir ipcomp)/libipcomp.so" -ef "$prefix/$libdir/libipcomp.so.0"

# The CMake package works even after the installation has moved.
mv "$prefix" "moved prefix"
prefix="$scratch/moved prefix"
cmake -S "$project/examples" -B examples -DCMAKE_PREFIX_PATH="$prefix" >/dev/null
cmake --build examples >/dev/null
for example in c static fortran; do "examples/roundtrip_$example" >/dev/null; done
test "$(needed_by examples/roundtrip_c)" = libipcomp.so.0
test "$(needed_by examples/roundtrip_fortran)" = libipcomp.so.0
test -z "$(needed_by examples/roundtrip_static)"

# usage: finds ARGUMENTS, which are those of find_package after the package's name
finds() {
  rm -rf request && mkdir request
  cat >request/CMakeLists.txt <<CMAKE
cmake_minimum_required(VERSION 3.19)
project(request NONE)
find_package(ipcomp $1 REQUIRED)
find_package(ipcomp REQUIRED)
file(READ "\${ipcomp_FORTRAN_SOURCE}" source)
file(SIZE "\${ipcomp_HDF5_PLUGIN_DIR}/libipcomp.so" size)
CMAKE
  cmake -S request -B request/build -Dipcomp_DIR="$prefix/$libdir/cmake/ipcomp" >said 2>&1
}
for request in 0.1 "$version EXACT" "0.1...$version" "COMPONENTS static fortran"; do
  finds "$request" || { cat said >&2 && false; }
done
for request in 99 "0.1 EXACT" "0.1...<$version" "COMPONENTS pascal"; do
  if finds "$request"; then echo "find_package accepted $request" >&2 && false; fi
done
grep -q "no component 'pascal'" <(tr -s ' \n' ' ' <said)

# Release 0.2 installed Cargo's library as it is, so its programs ask for libipcomp.so. They must
# run after this release is installed over it, here with the libraries outside the prefix.
mkdir -p old/lib
install "$built/libipcomp.so" old/lib
cc -I"$project/include" "$project/examples/roundtrip.c" -Lold/lib -lipcomp -lm \
  -Wl,-rpath,"$scratch/old/lib" -o old/program
test "$(needed_by old/program)" = libipcomp.so
"$project/include/install.sh" --libdir="$scratch/old/lib" elsewhere "$built"
test old/lib/libipcomp.so -ef "old/lib/libipcomp.so.$version"
old/program >/dev/null
prefix=$scratch/old libdir=lib
finds ""
test "$(PKG_CONFIG_PATH=old/lib/pkgconfig pkg-config --variable=libdir ipcomp)" = "$scratch/old/lib"
echo "The installation passed its tests."
