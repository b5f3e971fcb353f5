#!/usr/bin/env bash
# Builds the Dockerfile and runs the image, on a machine that has no Docker engine.
# Needs root, debootstrap and buildah, and takes a few minutes.
set -euo pipefail
cd "$(dirname "$0")/.."
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
chmod 755 "$scratch"
buildah() { command buildah --root "$scratch/store" --runroot "$scratch/state" "$@"; }

# A bare base, with no Python and none of SUMO's libraries.
debootstrap --variant=minbase bookworm "$scratch/base" >/dev/null
# pip trusts what this machine trusts, for networks that have a proxy.
cp /etc/ssl/certs/ca-certificates.crt "$scratch/base/etc/host-certificates.crt"
printf '[global]\ncert = /etc/host-certificates.crt\n' >"$scratch/base/etc/pip.conf"
base=$(buildah from scratch)
buildah add --quiet "$base" "$scratch/base" / >/dev/null
buildah commit --quiet --rm "$base" v2x-base >/dev/null

buildah bud --pull-never --build-arg BASE_IMAGE=v2x-base --tag v2x-bridge .
buildah images

# Unlike docker, buildah ignores the entry point, so the command is spelt out.
install -d -o 1000 "$scratch/out"
container=$(buildah from --pull-never v2x-bridge)
[ "$(buildah run "$container" id -u)" = 1000 ]
buildah run -v "$scratch/out:/out" "$container" v2x run accident --out /out/first
grep '"status": "complete"' "$scratch/out/first/run.json"

# Any other user works too, with no home and a read-only installation.
install -d -o 4242 "$scratch/other"
buildah run --user 4242 -v "$scratch/other:/out" "$container" \
  v2x run beacons --set radio.model=80211p --set duration_s=2 --out /out/second
echo "The image works."
