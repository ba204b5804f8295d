#!/usr/bin/env bash
# A script written against what the command line gained in 0.2. This file never changes.
# usage: v0_2.sh PATH/TO/ipcomp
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

# Integers, headers, kept values, pointwise bounds, steps and budgets.
awk 'BEGIN { printf "head"; for (n = 0; n < 9600; n++) printf "%c", 70 + 30 * sin(n / 80) * cos(n % 80 / 9) }' >in.bin
ipcomp compress --json -e 0 --dtype u8 --shape 120x80 --offset 4 --keep 70 in.bin a.ipc 2>said
says '"dtype":"u8"' '"kept":[70' '"suspected_markers":[]' '"outside_valid_range":0' '"pointwise_bound":'
ipcomp retrieve -q a.ipc - | cmp - <(tail -c +5 in.bin)
ipcomp verify -q --offset 4 a.ipc in.bin
[ "$(ipcomp retrieve -q --region ::4,0:80:2 a.ipc - | wc -c)" -eq 1200 ]
ipcomp compress -q --pointwise 0.02 --dtype uint8 --shape 120x80 --offset 4 in.bin b.ipc
ipcomp verify --json --pointwise 0.1 --offset 4 b.ipc in.bin >said
says '"violations":0' '"max_pointwise_error":'
ipcomp trim -q --size 1M --minimize rmse b.ipc c.ipc
ipcomp retrieve -q --minimize bound --format netcdf c.ipc c.out
[ -s c.out ]

# Whole files.
ipcomp compress --json --rel 1e-4 --bound ramp=1e-3 --bound late=rel:1e-3 --bound fixed=pointwise:1e-2 \
  --skip-unsupported "$file" d.ipc 2>said
says '"variables":[' '"name":"lon"'
ipcomp verify -q --rel 0.1 --bound ramp=0.5 d.ipc "$file"
ipcomp info --json d.ipc >said
says '"retrievals":' '"target":'
ipcomp info --json --var ramp d.ipc >said
says '"shape":[5,7,11]'
ipcomp trim -q --var ramp --var late --rel 0.1 d.ipc e.ipc
ipcomp retrieve -q e.ipc back.nc
[ "$(head -c 3 back.nc)" = CDF ]
[ "$(ipcomp retrieve -q --var ramp --region 0:2 --format raw d.ipc - | wc -c)" -eq 616 ]
ipcomp preview -q --var ramp d.ipc ramp.png

# The filter.
ipcomp filter --eb 1e-3 --write-once --effort max --fill -9 h5repack u v >said
says 51536
ipcomp filter --json --eb 1e-3 nccopy u >said
says '"arguments":' '"filter_id":51536' '"parameters":'
echo ok
