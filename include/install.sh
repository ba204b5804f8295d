#!/usr/bin/env bash
# Installs the C library, the HDF5 plugin and, if there is a compiler for it, the Fortran module.
# usage: include/install.sh [--libdir DIR] PREFIX [FOLDER]
# FOLDER holds a finished libipcomp; without it, Cargo builds one. DIR is the folder for libraries,
# absolute or under PREFIX, and lib by default. DESTDIR names a folder to stage the installation in.
# CC and LDFLAGS link the shared library, and FC and FFLAGS compile the Fortran module.
set -euo pipefail
umask 022

# The number in the SONAME. It does not follow the release's version, since a release only adds to
# the C interface.
abi=0

libdir=lib
case ${1:-} in
  --libdir=?*) libdir=${1#*=} && shift ;;
  --libdir) libdir=${2:-} && shift $(($# > 1 ? 2 : 1)) ;;
esac
if [ $# -lt 1 ] || [ $# -gt 2 ] || [[ $1 == -* || ${2:-} == -* || -z $libdir ]]; then
  sed -n '2,6s/^# //p' "$0" >&2
  exit 2
fi
project=$(cd "$(dirname "$0")/.." && pwd)
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$project/Cargo.toml")
case $1 in /*) prefix=${1%/} ;; *) prefix=$PWD/${1%/} ;; esac
case $libdir in /*) libdir=${libdir%/} ;; *) libdir=$prefix/${libdir%/} ;; esac
built=${2:-$project/target/release}
if [ $# -eq 1 ]; then
  cargo build --release --locked --lib --features capi \
    --manifest-path "$project/Cargo.toml" --target-dir "$project/target"
fi

case $(uname) in
  Darwin)
    shared=libipcomp.dylib soname=libipcomp.$abi.dylib versioned=libipcomp.$version.dylib
    system_libraries="-liconv"
    ;;
  *)
    shared=libipcomp.so soname=libipcomp.so.$abi versioned=libipcomp.so.$version
    system_libraries="-lpthread -ldl -lm"
    ;;
esac
if ! grep -qa ipcomp_compress_file "$built/$shared"; then
  echo "$built has no $shared with the C interface; build it with --features capi" >&2
  exit 1
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Cargo's shared library gets no SONAME: a program linked to it would look in Cargo's folder for a
# file of that name, and Python's extension module would have the name too. So the library that is
# installed is linked here, from the static one.
if [ "$shared" = libipcomp.dylib ]; then
  cp "$built/$shared" "$scratch/$versioned"
  install_name_tool -id "$libdir/$soname" "$scratch/$versioned"
else
  echo '{ global: ipcomp_*; H5PLget_plugin_*; local: *; };' >"$scratch/exports"
  ${CC:-cc} -shared -o "$scratch/$versioned" -Wl,-soname,"$soname" \
    -Wl,--version-script,"$scratch/exports" -Wl,--gc-sections,--strip-debug,--as-needed \
    -Wl,-z,relro,-z,now,-z,noexecstack,-z,defs ${LDFLAGS:-} \
    -Wl,--whole-archive "$built/libipcomp.a" -Wl,--no-whole-archive $system_libraries
fi

include=${DESTDIR:-}$prefix/include lib=${DESTDIR:-}$libdir
mkdir -p "$include" "$lib"/{pkgconfig,cmake/ipcomp,ipcomp/plugin}
install -m 644 "$project"/include/ipcomp.{h,f90} "$include"
install -m 644 "$built/libipcomp.a" "$lib"
install -m 755 "$scratch/$versioned" "$lib"
ln -sf "$versioned" "$lib/$soname"
# The linker looks for this name, and so do programs that were linked against release 0.2.
ln -sf "$soname" "$lib/$shared"
ln -sf "../../$soname" "$lib/ipcomp/plugin/$shared"

# Where the libraries lie under the prefix, the packages below name the one by the other, so that
# the installation can be moved.
below_prefix=${libdir#"$prefix"/}
if [ "$below_prefix" = "$libdir" ] || [[ /$below_prefix/ == */.*/* ]]; then
  libdir_for_pkg_config=$libdir prefix_for_cmake=$prefix
else
  libdir_for_pkg_config=\${prefix}/$below_prefix
  prefix_for_cmake=\${_ipcomp_libdir}/$(sed 's|[^/][^/]*|..|g' <<<"$below_prefix")
fi

for name in ipcomp-config.cmake ipcomp-config-version.cmake; do
  text=$(<"$project/include/cmake/$name.in")
  for setting in version soname versioned system_libraries prefix_for_cmake; do
    while [[ $text == *"@$setting@"* ]]; do
      text=${text%%"@$setting@"*}${!setting}${text#*"@$setting@"}
    done
  done
  printf '%s\n' "$text" >"$lib/cmake/ipcomp/$name"
done

# Writes the pkg-config file of a name, with the further lines given.
describe() {
  printf '%s\n' "prefix=${prefix// /\\ }" "libdir=${libdir_for_pkg_config// /\\ }" \
    'includedir=${prefix}/include' 'plugindir=${libdir}/ipcomp/plugin' '' "Name: $1" \
    'Description: Progressive error-bounded compression for scientific arrays' \
    "Version: $version" "${@:2}" >"$lib/pkgconfig/$1.pc"
}
describe ipcomp 'Cflags: -I${includedir}' 'Libs: -L${libdir} -lipcomp' \
  "Libs.private: $system_libraries"

compiler=${FC:-gfortran}
if [ -z "${FC:-}" ] && ! command -v "$compiler" >/dev/null; then
  echo "Installed in ${DESTDIR:-}$prefix, without the compiled Fortran module; set FC to get it."
  exit
fi
(cd "$scratch" && $compiler -c -fPIC ${FFLAGS:--O2} "$project/include/ipcomp.f90")
ar rcs "$scratch/libipcomp_fortran.a" "$scratch/ipcomp.o"
# Not in include/, which pkg-config leaves out for /usr, where compilers seek no modules.
install -m 644 "$scratch"/*.mod "$lib/ipcomp"
install -m 644 "$scratch/libipcomp_fortran.a" "$lib"
describe ipcomp-fortran 'Requires: ipcomp' 'Cflags: -I${libdir}/ipcomp' \
  'Libs: -L${libdir} -lipcomp_fortran'
echo "Installed in ${DESTDIR:-}$prefix."
