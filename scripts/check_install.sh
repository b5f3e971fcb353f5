#!/usr/bin/env bash
# Installs the committed code from a wheel and from git, each into a new environment outside the
# checkout. Runs the demo in both, and from the wheel every v2x command in the README. Needs xvfb-run.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export V2X_CACHE=$scratch/cache

git clone --quiet "$checkout" clone
python3 -m venv from-wheel
from-wheel/bin/pip wheel --quiet --no-deps --wheel-dir dist ./clone
rm -rf clone
from-wheel/bin/pip install --quiet --no-compile dist/*.whl
from-wheel/bin/v2x run accident

mkdir readme
gunzip <"$checkout/osm_maps/helsinki.osm.gz" >readme/my-town.osm
(
  cd readme
  export PATH=$scratch/from-wheel/bin:$PATH
  sed -nE 's/^    (v2x [^#]*).*/\1/p' "$checkout/README.md" | while read -r command; do
    echo "+ $command"
    xvfb-run -a bash -c "$command" </dev/null
  done
)

python3 -m venv from-git
from-git/bin/pip install --quiet --no-compile "git+file://$checkout"
from-git/bin/v2x run accident
cmp runs/accident-{1,2}/events.parquet
echo "Both installations work, and agree."
