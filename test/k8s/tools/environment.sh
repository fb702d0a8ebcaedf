# Sourced by the other scripts: the tools' versions, where they are kept, and how a missing one is reported.
kubernetes_version=1.37.2
helm_version=4.3.2
coredns_version=1.14.7

repository=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../../..")
cache=${TRUESPAN_K8S_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/truespan-k8s}
programs=$cache/kubernetes-$kubernetes_version-helm-$helm_version-coredns-$coredns_version
export PATH=$programs:$PATH:/usr/sbin:/sbin

fail() {
  echo "$*" >&2
  exit 1
}

require_tools() {
  local tool
  for tool; do
    type -P "$tool" >/dev/null || fail "$tool is missing. test/k8s/tools/install.sh installs it."
  done
}

require_root() {
  [ "$(id -u)" = 0 ] || fail "$1 needs root."
}
