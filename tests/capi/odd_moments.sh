#!/usr/bin/env bash
# Runs the cases of odd_moments.c. It needs pkg-config, and the headers of HDF5 and netCDF.
# usage: tests/capi/odd_moments.sh FOLDER, where FOLDER has a libipcomp.so with the C interface
set -euo pipefail
library=$(cd "$1" && pwd)/libipcomp.so
project=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# A copy, so that only HDF5 loads and unloads the plugin.
mkdir plugin
cp "$library" plugin
export HDF5_PLUGIN_PATH=$scratch/plugin
# Where Debian has a parallel HDF5 too, the plain name means that one, but netCDF uses the serial one.
hdf5=hdf5
if pkg-config --exists hdf5-serial; then hdf5=hdf5-serial; fi
read -ra flags <<<"$(pkg-config --cflags --libs $hdf5 netcdf)"
cc -Wall -Wextra -Werror -I"$project/include" "$project/tests/capi/odd_moments.c" "${flags[@]}" \
  -pthread -ldl -lm -o odd_moments

# usage: expect STATUS CASE [WORDS]
# The case must end with STATUS, and have WORDS on standard error; without WORDS, nothing.
expect() {
  local status=0
  ./odd_moments "$2" "$library" >output 2>errors || status=$?
  if [ $# -eq 3 ]; then grep -qF "$3" errors; else [ ! -s errors ]; fi && [ $status -eq "$1" ] && return
  echo "$2 ended with status $status, and said:" >&2
  cat errors >&2
  exit 1
}

for case in functions-at-exit:2 functions-in-a-destructor:3 functions-after-unloading:2; do
  expect 0 "${case%:*}"
  test "$(grep -c done output)" -eq "${case#*:}"
done

for threads in 1 2; do
  for case in hdf5-at-exit netcdf-at-exit hdf5-in-a-destructor hdf5-after-unloading; do
    rm -f field.h5
    IPCOMP_THREADS=$threads expect 0 $case
    expect 0 check
  done
done

expect 0 bad-thread-count-at-exit 'on one thread'
expect 0 check
expect 0 optional-failure-at-exit 'stores this chunk uncompressed'
expect 0 check-uncompressed
expect 0 failure-that-the-program-sees 'NOT written'
for case in failure-at-exit failure-in-H5close; do
  expect 1 $case 'chunks were lost'
  grep -q 'buffered output' output
done
echo "The library works in the host's odd moments."
