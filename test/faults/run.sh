#!/usr/bin/env bash
# Runs the fault suite in network, mount and process namespaces of its own. Nothing in there can reach out, and its
# links, mounts and processes all vanish when it ends, however it ends.
set -euo pipefail
cd "$(dirname "$0")/../.."

((EUID == 0)) || { echo "The fault suite needs root, to make namespaces and mounts." >&2; exit 1; }
for tool in go ip mount nft nsenter unshare; do
  command -v "$tool" >/dev/null || { echo "The fault suite needs $tool, which is missing." >&2; exit 1; }
done

export PORCUPINE="${XDG_CACHE_HOME:-$HOME/.cache}/truespan-faults/porcupine"
go build -C test/faults/porcupine -buildvcs=false -o "$PORCUPINE"
node_modules/.bin/vitest run --config test/faults/vitest.config.ts

unset http_proxy https_proxy grpc_proxy
exec unshare --net --mount --pid --kill-child --mount-proc node --import tsx test/faults/main.ts
