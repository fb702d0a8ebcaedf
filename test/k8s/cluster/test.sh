#!/usr/bin/env bash
# `npm run test:k8s`: runs the suites against KUBECONFIG, or else against a throwaway cluster. Arguments go to vitest.
set -euo pipefail
source "$(dirname "$0")/../tools/environment.sh"
cd "$repository"
vitest=(node_modules/.bin/vitest run --config test/k8s/vitest.config.ts "$@")

[ -n "${KUBECONFIG:-}" ] || exec test/k8s/cluster/with-cluster.sh "${vitest[@]}"

require_tools kubectl helm
[ -n "${TRUESPAN_IMAGE:-}" ] || fail 'With KUBECONFIG, set TRUESPAN_IMAGE too: see docs/testing-kubernetes.md.'
kubectl get --raw /readyz >/dev/null
exec "${vitest[@]}"
