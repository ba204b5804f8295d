#!/usr/bin/env bash
# Installs the C library, then builds and runs the examples, the tests here and the code of
# docs/c.md against that. It needs gfortran, pkg-config, valgrind, and what odd_moments.sh and
# installation.sh need.
# usage: tests/capi/run.sh FOLDER, after `cargo build --lib --features capi` has filled FOLDER
set -euo pipefail
built=$(cd "$1" && pwd)
project=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$project/include/fortran_wrappers.sh" --check

strict=(-Wall -Wextra -Werror -pedantic -g)
FFLAGS="-std=f2018 -fcheck=all ${strict[*]}" "$project/include/install.sh" prefix "$built"
export PKG_CONFIG_PATH=$scratch/prefix/lib/pkgconfig LD_LIBRARY_PATH=$scratch/prefix/lib
read -ra c_flags <<<"$(pkg-config --cflags --libs ipcomp) -lm"
read -ra fortran_flags <<<"$(pkg-config --cflags --libs ipcomp-fortran)"
test -e "$(pkg-config --variable=plugindir ipcomp)/libipcomp.so"

# The header declares just what the library exports, but for the Fortran module's own function.
diff <(grep -o 'ipcomp_[a-z0-9_]*(' prefix/include/ipcomp.h | tr -d '(' | sort -u) \
  <(nm -D --defined-only prefix/lib/libipcomp.so | grep -o 'ipcomp_.*' | grep -v _refuse | sort)

for language in c fortran; do
  awk "/^\`\`\`/ { inside = (\$0 == \"\`\`\`$language\"); next } inside" "$project/docs/c.md" \
    >"docs.${language/fortran/f90}"
done
for source in "$project"/{examples/roundtrip,tests/capi/interface,tests/released/v*}.c docs.c; do
  cc -std=c99 "${strict[@]}" "$source" "${c_flags[@]}" -o program
  # Threads that are still ending at exit hold memory that is only possibly lost.
  valgrind -q --error-exitcode=1 --leak-check=full --show-leak-kinds=definite \
    --errors-for-leak-kinds=definite ./program
done
for source in "$project"/{examples/roundtrip,tests/capi/interface,tests/released/v*}.f90 docs.f90; do
  gfortran -std=f2018 -fcheck=bounds "$source" "${fortran_flags[@]}" -o program
  ./program
done

"$project/tests/capi/odd_moments.sh" prefix/lib
"$project/tests/capi/installation.sh" "$built"

# As C++, and with the static library.
rm prefix/lib/libipcomp.so
read -ra static_flags <<<"$(pkg-config --static --cflags --libs ipcomp)"
c++ "${strict[@]}" -x c++ "$project/tests/capi/interface.c" "${static_flags[@]}" -o program
./program
echo "The C and Fortran tests passed."
