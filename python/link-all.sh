#!/usr/bin/env bash
# The linker of the Python package's build. It links the extension module, the HDF5 plugin and the
# command from the same object files, so that the crate is compiled only once.
#
# The extension module cannot serve as the plugin, because it loads only into Python. Nor does it
# run the command, which would then wait for Python to start. Each of the three exports only its own
# entry points, so the linker drops the code of the other two.
set -euo pipefail
given=("$@")

# usage: link_library NAME SYMBOLS
# Links a library without the exports that match SYMBOLS. It goes where rustc wants it if NAME is
# empty, and otherwise under that name into the folder where maturin finds it.
link_library() {
  local exports=$OUT_DIR/exports arguments=() previous= argument
  rm -f "$exports"
  for argument in "${given[@]}"; do
    case $previous,$argument in
      -o,*) [ -z "$1" ] || argument=$OUT_DIR/$1.${argument##*.} ;;
      # How rustc names its list of exports on ELF systems, and on macOS.
      *,-Wl,--version-script=*)
        grep -Ev "$2" "${argument#*=}" >"$exports"
        argument=-Wl,--version-script=$exports
        ;;
      -Wl,-exported_symbols_list,*)
        grep -Ev "$2" "${argument#-Wl,}" >"$exports"
        argument=-Wl,$exports
        ;;
    esac
    arguments+=("$argument")
    previous=$argument
  done
  if [ ! -e "$exports" ]; then
    echo "cannot link the Python package: rustc gave the linker no list of exports" >&2
    exit 1
  fi
  "$IPCOMP_LINKER" "${arguments[@]}"
}

# Links a program, by leaving out the arguments that make a library.
link_command() {
  # An installer puts the files of a wheel's NAME-VERSION.data/scripts on the user's path.
  local folder=$OUT_DIR/ipcomp-$CARGO_PKG_VERSION.data/scripts arguments=() previous= argument
  for argument in "${given[@]}"; do
    case $previous,$argument in
      -o,*) arguments+=("$folder/ipcomp") ;;
      *,-shared) arguments+=(-pie) ;;
      *,-Wl,--version-script=* | *,-dynamiclib | *,-Wl,-install_name,*) ;;
      *,-Wl,-exported_symbols_list | -Wl,-exported_symbols_list,*) ;;
      *) arguments+=("$argument") ;;
    esac
    previous=$argument
  done
  mkdir -p "$folder"
  "$IPCOMP_LINKER" -O2 -fPIE "$CARGO_MANIFEST_DIR/python/command.c" "${arguments[@]}"
}

link_library "" run_ipcomp_command
link_library libipcomp_hdf5 'run_ipcomp_command|PyInit_'
link_command
