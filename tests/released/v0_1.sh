#!/usr/bin/env bash
# A script written against the command line of 0.1. This file never changes.
# usage: v0_1.sh PATH/TO/ipcomp
set -Eeuo pipefail
exec 9>&2
trap 'echo "line $LINENO failed, called from line ${BASH_LINENO[0]}: $BASH_COMMAND" >&9' ERR
program=$(realpath "$1")
fixtures=$(realpath "$(dirname "$0")/../fixtures")
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
export LC_ALL=C TMPDIR=$folder

ipcomp() { "$program" "$@"; }
exits() {
  local status=0
  ipcomp "${@:2}" >/dev/null 2>&1 || status=$?
  [ "$status" = "$1" ]
}
# The first value of KEY in the JSON in FILE.
field() { grep -oE "\"$2\":(\[[^]]*\]|[^,}]*)" "$1" | sed -n '1s/^[^:]*://p'; }
is() { [ "$(field "$1" "$2")" = "$3" ]; }
has() { for key in "${@:2}"; do grep -q "\"$key\":" "$1"; done; }
at_most() { [[ $1 == [0-9]* ]] && awk "BEGIN { exit !($1 <= $2) }"; }
bytes() { wc -c <"$1"; }
# The values are f32 in [1, 2), so they differ by the difference of their bits over 2^23.
within() {
  [ "$(bytes "$1")" = "$(bytes "$2")" ]
  paste <(od -An -v -w4 -tu4 "$1") <(od -An -v -w4 -tu4 "$2") |
    awk -v bound="$3" '{ e = ($1 - $2) / 2 ^ 23; if (e > bound || -e > bound) bad = 1 } END { exit bad }'
}

printf '%b' "$(awk 'BEGIN {
  for (z = 0; z < 16; z++) for (y = 0; y < 24; y++) for (x = 0; x < 32; x++) {
    m = int(2 ^ 22 + 2 ^ 20 * (sin(z / 5) * cos(y / 7) + sin(x / 9))) + n++ * n % 97
    printf "\\x%02x\\x%02x\\x%02x\\x3f", m % 256, int(m / 256) % 256, 128 + int(m / 65536)
  }
}')" >in.f32
shape=(--shape 16x24x32)

# compress
ipcomp compress -e 1e-6 "${shape[@]}" --chunk 8x24x32 --json in.f32 a.ipc 2>said
is said shape '[16,24,32]'
is said dtype '"f32"'
is said bytes_written "$(bytes a.ipc)"
at_most "$(field said error_bound)" 1e-6
has said fills notes warnings
ipcomp compress --quiet --eb 0 in.f32 2>said
[ ! -s said ]
ipcomp retrieve -q in.f32.ipc | cmp - in.f32
exits 1 compress -e 1 in.f32
for effort in fast default max; do
  ipcomp compress -qf --rel 1e-3 --effort $effort --threads 2 --memory 1G --shape 16,24,32 in.f32
  ipcomp retrieve -q --force in.f32.ipc back
  within in.f32 back 5e-4
done
cat in.f32 | ipcomp compress -q -e 1e-4 --dtype f32 --endian little --order c "${shape[@]}" - |
  IPCOMP_SIMD=portable ipcomp retrieve -q - >back
within in.f32 back 1e-4
ipcomp compress -q -e 0 --dtype f64 --endian big --order f --shape 64x96 --fill -1e10 --fill 7 - b.ipc <in.f32
ipcomp info --json b.ipc >said
is said dtype '"f64"'
is said endian '"big"'
is said order '"f"'
[[ $(field said fills) == \[-1*,7*\] ]]
ipcomp retrieve -q b.ipc - | cmp - in.f32

# retrieve
for target in "-e 1e-2" "--eb 1e-3" "--rel 1e-2" "--bitrate 4" "--size 5K" "--size 5KB" ""; do
  ipcomp retrieve -f --json $target a.ipc back.f32 2>said
  within in.f32 back.f32 "$(field said error_bound)"
  case $target in
  -e* | --eb* | --rel*) at_most "$(field said error_bound)" "${target#* }" ;;
  --bitrate*) at_most "$(field said bytes_read)" 6144 ;;
  --size*) at_most "$(field said bytes_read)" 5120 ;;
  esac
  is said partial false
  has said shape dtype notes warnings
  ipcomp verify -q $target a.ipc in.f32
done
ipcomp retrieve --json -e 1e-4 --region -1,:,0:32 a.ipc plane.bin 2>said
is said shape '[1,24,32]'
tail -c 3072 in.f32 >plane
within plane plane.bin 1e-4
ipcomp retrieve -q a.ipc back.npy
[ "$(head -c 6 back.npy | tail -c 5)" = NUMPY ]
ipcomp retrieve -q --format npy a.ipc | cmp - back.npy
ipcomp retrieve -q --format raw a.ipc raw.npy
cmp raw.npy back.f32
ipcomp retrieve -q a.ipc /dev/stdout | cmp - back.f32
ipcomp compress -q -e 0 back.npy - | ipcomp retrieve -q --format npy - | cmp - back.npy
ipcomp retrieve -q -e 1e-2 --cache cache.ipc a.ipc /dev/null
ipcomp retrieve -q -e 1e-4 --cache cache.ipc a.ipc finer
within in.f32 finer 1e-4
ipcomp verify -q -e 1e-4 cache.ipc in.f32

# trim, and a prefix
ipcomp trim --json -e 1e-3 a.ipc small.ipc 2>said
is said bytes_written "$(bytes small.ipc)"
has said error_bound bytes_read partial
ipcomp retrieve -q small.ipc coarse
within in.f32 coarse 1e-3
for target in "--eb 1e-2" "--rel 1e-2" "--bitrate 4" "--size 6144"; do
  ipcomp trim -qf $target a.ipc small.ipc
  [ "$(bytes small.ipc)" -lt "$(bytes a.ipc)" ]
done
ipcomp trim -q --size 6144 - - <a.ipc | cmp - small.ipc
head -c $(($(bytes a.ipc) / 2)) a.ipc >half.ipc
ipcomp retrieve --json half.ipc early 2>said
is said partial true
within in.f32 early "$(field said error_bound)"
exits 1 verify half.ipc

# info and verify
[ -n "$(ipcomp info a.ipc)" ]
ipcomp info --json - <a.ipc >said
is said size "$(bytes a.ipc)"
is said chunk '[8,24,32]'
is said name null
has said error_bound original_error_bound range retrievals bytes_read units dimensions partial
ipcomp verify a.ipc >/dev/null
ipcomp verify --json -e 1e-2 a.ipc - <in.f32 >said
is said violations 0
at_most "$(field said max_error)" 1e-2
has said rmse psnr error_bound partial
exits 1 verify a.ipc coarse
for file in cdf2.nc netcdf4.nc; do
  ipcomp compress -qf -e 1e-3 --var packed "$fixtures/$file" variable.ipc
  ipcomp verify -q --var packed variable.ipc "$fixtures/$file"
  ipcomp info --json variable.ipc >said
  is said name '"packed"'
done

# preview, and the manuals
for target in "--eb 1e-2" "--rel 1e-2" "--bitrate 96" "--size 6144"; do
  ipcomp preview -f --json $target --region :,10,: a.ipc a.png 2>said
  [ "$(head -c 4 a.png | tail -c 3)" = PNG ]
  has said region range error_bound bytes_read partial
done
for shell in bash zsh fish elvish powershell; do
  [[ $(ipcomp completions $shell) == *retrieve* ]]
done
[[ $(ipcomp man) == *.TH\ ipcomp* ]]
[[ $(ipcomp --version) == ipcomp\ [0-9]* ]]
for help in -h --help help -V "compress --help"; do exits 0 $help; done

# exit statuses
exits 1 retrieve -e 1e-12 a.ipc
exits 1 retrieve --size 1 a.ipc
exits 1 info in.f32
exits 1 info absent.ipc
exits 1 compress -e 1 --shape 5x5 in.f32 -
exits 2 compress in.f32 -
exits 2 compress -e -1 in.f32 -
exits 2 retrieve --region 99 a.ipc
exits 2 retrieve --no-such-option a.ipc
echo ok
