#!/usr/bin/env bash
# Installs the C library, the HDF5 plugin and, if there is a compiler for it, the Fortran module.
# usage: include/install.sh PREFIX [FOLDER]
# FOLDER holds a finished libipcomp; without it, Cargo builds one. FC names the Fortran compiler,
# FFLAGS its flags, and DESTDIR a folder to stage the installation in.
set -euo pipefail
if [ $# -lt 1 ] || [ $# -gt 2 ] || [[ $1 == -* ]]; then
  sed -n '2,5s/^# //p' "$0" >&2
  exit 2
fi
project=$(cd "$(dirname "$0")/.." && pwd)
case $1 in /*) prefix=$1 ;; *) prefix=$PWD/$1 ;; esac
root=${DESTDIR:-}$prefix
built=${2:-$project/target/release}
if [ $# -eq 1 ]; then
  cargo build --release --lib --features capi \
    --manifest-path "$project/Cargo.toml" --target-dir "$project/target"
fi

case $(uname) in
  Darwin) shared=libipcomp.dylib system_libraries="-liconv" ;;
  *) shared=libipcomp.so system_libraries="-lpthread -ldl -lm" ;;
esac
if ! grep -qa ipcomp_compress_file "$built/$shared"; then
  echo "$built has no $shared with the C interface; build it with --features capi" >&2
  exit 1
fi
mkdir -p "$root/include" "$root/lib/pkgconfig" "$root/lib/ipcomp/plugin"
install -m 644 "$project"/include/ipcomp.{h,f90} "$root/include"
install -m 644 "$built/libipcomp.a" "$root/lib"
install -m 755 "$built/$shared" "$root/lib"
if [ "$shared" = libipcomp.dylib ]; then
  install_name_tool -id "$prefix/lib/$shared" "$root/lib/$shared"
fi
ln -sf "../../$shared" "$root/lib/ipcomp/plugin/$shared"

# Writes the pkg-config file of a name, with the further lines given.
describe() {
  printf '%s\n' "prefix=${prefix// /\\ }" 'libdir=${prefix}/lib' 'includedir=${prefix}/include' \
    'plugindir=${libdir}/ipcomp/plugin' '' "Name: $1" \
    'Description: Progressive error-bounded compression for scientific arrays' \
    "Version: $(sed -n 's/^version = "\(.*\)"/\1/p' "$project/Cargo.toml")" \
    "${@:2}" >"$root/lib/pkgconfig/$1.pc"
}
describe ipcomp 'Cflags: -I${includedir}' 'Libs: -L${libdir} -lipcomp' \
  "Libs.private: $system_libraries"

compiler=${FC:-gfortran}
if [ -z "${FC:-}" ] && ! command -v "$compiler" >/dev/null; then
  echo "Installed in $root, without the compiled Fortran module; set FC to get it."
  exit
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
(cd "$scratch" && $compiler -c -fPIC ${FFLAGS:--O2} "$project/include/ipcomp.f90")
ar rcs "$scratch/libipcomp_fortran.a" "$scratch/ipcomp.o"
# Not in include/, which pkg-config leaves out for /usr, where compilers seek no modules.
install -m 644 "$scratch"/*.mod "$root/lib/ipcomp"
install -m 644 "$scratch/libipcomp_fortran.a" "$root/lib"
describe ipcomp-fortran 'Requires: ipcomp' 'Cflags: -I${libdir}/ipcomp' \
  'Libs: -L${libdir} -lipcomp_fortran'
echo "Installed in $root."
