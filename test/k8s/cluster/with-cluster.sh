#!/usr/bin/env bash
# Builds the image, starts a throwaway cluster and runs a command beside it.
#   with-cluster.sh COMMAND...
# The cluster has network, mount and PID namespaces of its own: it has no route out, and no process outlives it.
set -euo pipefail
source "$(dirname "$0")/../tools/environment.sh"
[ $# -ge 1 ] || fail 'usage: with-cluster.sh COMMAND...'
require_root 'Without KUBECONFIG, the test cluster'
require_tools etcd kube-apiserver kube-controller-manager kube-scheduler kube-proxy coredns kubectl helm \
  ip nft openssl nsenter setpriv unshare

state=$(mktemp -d -t truespan-k8s-XXXXXX)
export TRUESPAN_K8S_STATE=$state TRUESPAN_IMAGE=truespan:test
mkdir "$state/logs"

clean_up() {
  local status=$? job
  for job in $(jobs -p); do kill -KILL "$job" && wait "$job" || true; done 2>/dev/null
  # The namespace's last process lets go of this lock.
  flock "$state/running" find "$state" -mindepth 1 -maxdepth 1 ! -name logs -exec rm -rf {} +
  if [ $status = 0 ]; then rm -rf "$state"; else echo "The cluster's logs are in $state/logs" >&2; fi
}
trap clean_up EXIT
trap 'exit 130' INT TERM HUP

echo 'Building the image' >&2
"$repository/test/k8s/tools/build-image.sh" "$state/images" "$TRUESPAN_IMAGE" "$TRUESPAN_IMAGE-next" \
  &>"$state/logs/image.log" || fail "$(tail -n 30 "$state/logs/image.log")"

(
  exec {lock}>"$state/running"
  flock "$lock"
  exec setpriv --pdeathsig KILL unshare --net --mount --pid --fork --kill-child \
    "$repository/test/k8s/cluster/control-plane.sh" "$@"
) <&0 &
wait $!
