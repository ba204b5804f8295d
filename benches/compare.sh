#!/usr/bin/env bash
# Installs the peers into a virtual environment under target/, then runs the comparison.
set -euo pipefail
benches=$(cd "$(dirname "$0")" && pwd)
environment=$benches/../target/peers
[ -d "$environment" ] || python3 -m venv "$environment"
"$environment/bin/pip" install --quiet --disable-pip-version-check -r "$benches/requirements.txt"
OMP_NUM_THREADS=1 exec "$environment/bin/python" "$benches/compare" "$@"
