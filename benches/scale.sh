#!/usr/bin/env bash
# Time and peak memory on two threads, for a raw f64 field and for ten copies of it in a row:
#   benches/scale.sh FIELD.f64 256x384x384 ABSOLUTE_BOUND
# It needs ipcomp on PATH, GNU time, and room in TMPDIR for 25 times the field.
set -euo pipefail
field=$1 shape=$2 bound=$3
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Each job runs five times; the median time is reported, with that run's peak.
measure() {
  local name=$1 output=$2 job=$3
  for _ in 1 2 3 4 5; do
    rm -f "$output"
    sync
    bash -o pipefail -c "$job"
    cat "$scratch/usage"
  done | sort -n | awk -v name="$name" -v copies="$copies" \
    'NR == 3 { printf "| %s | %d | %.2f | %.0f |\n", name, copies, $1 / copies, $2 * 1024 / 1e6 }'
}

ipcomp="/usr/bin/time -f '%e %M' -o $scratch/usage ipcomp -q --threads 2"
echo "| job | copies | seconds per copy | peak MB |"
echo "|---|---|---|---|"
for copies in 1 10; do
  raw=$scratch/in.f64 archive=$scratch/in.ipc out=$scratch/out
  for _ in $(seq "$copies"); do cat "$field"; done >"$raw"
  compress="$ipcomp compress -e $bound --dtype f64 --shape $((${shape%%x*} * copies))x${shape#*x}"
  measure "compress, files" "$archive" "$compress $raw $archive"
  measure "compress, pipes" "$out" "cat $raw | $compress - - | cat >/dev/null"
  measure "retrieve, pipes" "$out" "cat $archive | $ipcomp retrieve - | cat >/dev/null"
  measure "retrieve, files" "$out" "$ipcomp retrieve $archive $out"
  rm "$out"
done
