#!/usr/bin/env bash
# A script written against what the command line gained in 0.3. This file never changes.
# usage: v0_3.sh PATH/TO/ipcomp
set -Eeuo pipefail
trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR
program=$(realpath "$1")
file=$(realpath "$(dirname "$0")/../fixtures/cdf1.nc")
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
export LC_ALL=C

ipcomp() { "$program" "$@"; }
says() { for text in "$@"; do grep -qF -- "$text" said; done; }

awk 'BEGIN { printf "head"; for (n = 0; n < 9600; n++) printf "%c", 70 + 30 * sin(n / 80) * cos(n % 80 / 9) + n * n % 7 }' >in.bin
layout=(--dtype u8 --shape 120x80 --offset 4)

# Estimates, objectives and bounds files.
ipcomp estimate --json "${layout[@]}" --endian little --order c --fill 255 --keep 70 --effort fast in.bin >said
says '"sizes":[' '"rel":' '"size":' '"variables":[' '"role":"data"' '"exact":' '"units":' '"range":' \
  '"noise_bound":' '"original_size":9600' '"files":[' '"input":'
ipcomp compress -q --size 2000 "${layout[@]}" in.bin a.ipc
[ "$(wc -c <a.ipc)" -le 2000 ]
[ "$(ipcomp compress -q --bitrate 2 "${layout[@]}" in.bin - | wc -c)" -le 2400 ]
ipcomp compress --json -f --psnr 30 --verify "${layout[@]}" in.bin a.ipc 2>said
says '"psnr":' '"verified":true'
ipcomp estimate -q --var 'ra*' --rel 1e-4 --write-bounds run.toml "$file" >/dev/null
ipcomp compress --json --rel 1e-5 --bounds run.toml --bound 'la*=0.5' --chunk time=2 "$file" d.ipc 2>said
says '"role":"coordinate"'

# Plans, now or later.
ipcomp compress -q -e 1 --plans none "${layout[@]}" in.bin b.ipc
ipcomp compress -q -e 1 --plans 9,rel:0.3 "${layout[@]}" in.bin c.ipc
ipcomp optimize --json -f --plans auto --effort max b.ipc c.ipc 2>said
says '"bytes_written":' '"plans":' '"changed_chunks":' '"unchanged_chunks":' '"incomplete_chunks":0'
cmp <(ipcomp retrieve -q b.ipc -) <(ipcomp retrieve -q c.ipc -)

# Many files.
cp "$file" one.nc
cp "$file" two.nc
ipcomp compress -q --rel 1e-3 --into archives one.nc
ipcomp compress --json --rel 1e-3 --into archives one.nc two.nc 2>said
says '"written":1' '"complete":1' '"unmatched":0' '"failed":0' '"files":[' '"input":' '"status":"complete"' '"output":'
ipcomp optimize -q --into better archives/*.ipc
ipcomp retrieve -q --rel 0.1 --deflate 1 --into coarse better/one.nc.ipc better/two.nc.ipc
[ "$(head -c 4 coarse/two.nc | tail -c 3)" = HDF ]

# Regions by name, pictures of the error, and formulas.
[ "$(ipcomp retrieve -q --var ramp --region lat=0:2,time=1 --format raw d.ipc - | wc -c)" -eq 88 ]
ipcomp preview --json --error in.bin --offset 4 b.ipc error.png 2>said
says '"max_error":' '"max_error_at":' '"mismatches":0'
ipcomp derive --json --eb 10 --with v=c.ipc --region 0:2 --dtype f32 --cache cache.ipc --format raw \
  'hypot(x, v)' b.ipc speed 2>said
says '"error_bound":' '"bytes_read":' '"shape":[2,80]' '"dtype":"f32"'
[ "$(wc -c <speed)" -eq 640 ]
ipcomp derive -q --rel 0.5 --deflate 1 'fixed - mean(fixed, lat) + diff(fixed, lon)' d.ipc derived.nc
[ -s derived.nc ]

# The filter.
ipcomp filter --json --eb 1e-3 --plans none --valid-range 0,inf --from "$file" nccopy ramp >said
says '"arguments":' '"variables":[' '"name":"ramp"' '"parameters":'
echo ok
