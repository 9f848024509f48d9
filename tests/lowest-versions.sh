#!/usr/bin/env bash
# Runs the quick tests with the oldest version of each library that pyproject.toml allows. Needs uv.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

uv venv --quiet --python 3.11 "$scratch/venv"
export VIRTUAL_ENV=$scratch/venv
uv pip install --quiet --resolution lowest-direct --only-binary :all: --no-binary connection-pool -r pyproject.toml
uv pip freeze >"$scratch/lowest.txt"
uv pip install --quiet --constraint "$scratch/lowest.txt" -e . pytest pytest-xdist hypothesis jsonschema playwright
"$VIRTUAL_ENV/bin/pytest" -n 2 "$@"
