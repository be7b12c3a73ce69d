#!/bin/sh
# Puts sccd-edge's dependencies in wheels/, so that the devices need no internet.
# Usage: ./fetch-wheels.sh [PYTHON_VERSION [MACHINE]], as `python3 -V` and `uname -m` on a device say.
# They suit only a system on which `getconf LONG_BIT` says 64, whatever `uname -m` says.
set -eu
cd "$(dirname "$0")"
version=${1:-3.11}
machine=${2:-aarch64}
exec python3 -m pip download --dest wheels --only-binary :all: --python-version "$version" \
    --platform "manylinux_2_28_$machine" --platform "manylinux2014_$machine" wheels/sccd_edge-*.whl
