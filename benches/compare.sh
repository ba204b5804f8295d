#!/usr/bin/env bash
# Installs the peers into a virtual environment under target/, then runs the comparison.
set -euo pipefail
benches=$(cd "$(dirname "$0")" && pwd)
environment=$benches/../target/peers
[ -d "$environment" ] || python3 -m venv "$environment"
"$environment/bin/pip" install --quiet --disable-pip-version-check -r "$benches/requirements.txt"
# Only the times of small arrays need the Python package.
case " $* " in *" --small "*)
  "$environment/bin/pip" install --quiet --disable-pip-version-check --force-reinstall --no-deps "$benches/.."
esac
OMP_NUM_THREADS=1 exec "$environment/bin/python" "$benches/compare" "$@"
