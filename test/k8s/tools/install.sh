#!/usr/bin/env bash
# Installs what the throwaway cluster needs: Debian packages, and programs built from Go modules into the cache.
# Whatever is already there is left alone.
set -euo pipefail
source "$(dirname "$0")/environment.sh"

install_packages() {
  local package missing=()
  for package in buildah debootstrap etcd-server iproute2 nftables openssl; do
    [ "$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} = 0 ] && return
  require_root "Installing ${missing[*]}"
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install --yes -qq "${missing[@]}"
}

build_kubernetes() {
  local module=k8s.io/kubernetes@v$kubernetes_version library program
  go mod download "$module"
  # Its go.mod points at libraries in its own tree. Those of 1.x.y are published as 0.x.y.
  sed -n 's|^\s*\(\S*\) => \./staging/.*|\1|p' "$(go env GOMODCACHE)/$module/go.mod" | while read -r library; do
    go mod edit -replace "$library=$library@v0.${kubernetes_version#1.}"
  done
  for program; do go get -tool "k8s.io/kubernetes/cmd/$program@v$kubernetes_version"; done
  go build -o built/ -ldflags "-s -w -X k8s.io/component-base/version.gitVersion=v$kubernetes_version" tool
}

build_helm() {
  go get -tool "helm.sh/helm/v4/cmd/helm@v$helm_version"
  go build -o built/ -ldflags '-s -w' tool
}

# The stock CoreDNS links in the SDK of every cloud. Cluster DNS takes one plugin.
build_coredns() {
  cat >main.go <<'GO'
package main

import (
	"github.com/coredns/coredns/coremain"
	_ "github.com/coredns/coredns/plugin/kubernetes"
)

func main() { coremain.Run() }
GO
  go get "github.com/coredns/coredns@v$coredns_version"
  go mod tidy
  go build -o built/coredns -ldflags '-s -w' .
}

# provide RECIPE PROGRAM...: a program appears in the cache only once it is whole.
provide() (
  recipe=$1
  shift
  (cd "$programs" && ls "$@" &>/dev/null) && exit
  type -P go >/dev/null || fail "Building $* needs Go 1.26 or later: https://go.dev/dl/"
  echo "Building $*"
  workspace=$(mktemp -d "$cache/go-XXXXXX")
  trap 'rm -rf "$workspace"' EXIT
  cd "$workspace"
  go mod init tools
  CGO_ENABLED=0 "$recipe" "$@"
  mv built/* "$programs"
)

mkdir -p "$programs"
exec {lock}>"$cache/install.lock"
flock "$lock"
install_packages
provide build_kubernetes kube-apiserver kube-controller-manager kube-scheduler kube-proxy kubectl
provide build_helm helm
provide build_coredns coredns
echo "The tools are in $programs"
