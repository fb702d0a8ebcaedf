#!/usr/bin/env bash
# Builds the Dockerfile with no Docker engine and no image registry, and unpacks it for the stand-in node.
#   build-image.sh FOLDER NAME...
# FOLDER/NAME then leads to the image's files (root/) and its OCI configuration (config.json).
set -euo pipefail
source "$(dirname "$0")/environment.sh"
[ $# -ge 2 ] || fail 'usage: build-image.sh FOLDER NAME...'
require_root 'Building the image'
require_tools buildah debootstrap
mkdir -p "$cache" "$1"

# Builds take turns, and their mounts and processes end with them.
if [ $$ != 1 ]; then
  exec flock "$cache/image.lock" setpriv --pdeathsig KILL unshare --pid --fork --kill-child --mount-proc "$0" "$@"
fi

folder=$(realpath "$1")
shift
base=localhost/node:$(node --version)
scratch=$(mktemp -d)
trap 'rm -rf --one-file-system "$scratch"' EXIT

buildah() {
  command buildah --root "$cache/layers" --runroot "$scratch/run" --storage-driver overlay "$@"
}

# In place of Docker Hub's node image: the smallest Debian, with the Node and npm that run this script.
build_base() {
  local root=$scratch/base mirror container
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Release: bookworm' | sed -n 1p)
  debootstrap --variant=minbase bookworm "$root" ${mirror:+"$mirror"}
  rm -rf "$root"/var/cache/apt/archives/*.deb "$root"/usr/share/{doc,locale}/*
  cp --dereference "$(type -P node)" "$root/usr/local/bin/"
  mkdir -p "$root/usr/local/lib/node_modules"
  cp -r "$(realpath "$(type -P npm)" | sed 's|/bin/npm-cli.js$||')" "$root/usr/local/lib/node_modules/npm"
  ln -s ../lib/node_modules/npm/bin/npm-cli.js "$root/usr/local/bin/npm"
  ln -s ../lib/node_modules/npm/bin/npx-cli.js "$root/usr/local/bin/npx"
  useradd --root "$root" --uid 1000 --create-home node
  container=$(buildah from scratch)
  buildah add --quiet "$container" "$root" /
  buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
  buildah commit --quiet --rm "$container" "$base"
}

# npm in the build uses the caller's registry and certificates, from a mount that leaves nothing in the image.
write_npm_settings() {
  mkdir "$scratch/npm"
  echo "registry=$(npm config get registry)" >"$scratch/npm/npmrc"
  if [ -n "${NODE_EXTRA_CA_CERTS:-}" ]; then
    cp "$NODE_EXTRA_CA_CERTS" "$scratch/npm/authorities.pem"
    echo cafile=/usr/local/etc/authorities.pem >>"$scratch/npm/npmrc"
  fi
}

buildah inspect --type image "$base" &>/dev/null || build_base
write_npm_settings
buildah build --isolation chroot --layers --pull-never --volume "$scratch/npm:/usr/local/etc:ro" \
  --build-arg "NODE_IMAGE=$base" --iidfile "$scratch/id" "$repository"

id=$(sed 's/^sha256://' "$scratch/id")
if [ ! -e "$folder/$id/config.json" ]; then
  mkdir -p "$folder/$id"
  container=$(buildah from --pull-never "$id")
  cp --archive --no-target-directory "$(buildah mount "$container")" "$folder/$id/root"
  buildah rm "$container"
  buildah inspect --type image --format '{{printf "%s" .Config}}' "$id" >"$folder/$id/config.json"
fi
for name; do ln --symbolic --force --no-dereference "$id" "$folder/$name"; done
