#!/usr/bin/env bash
# The first process in the namespaces that with-cluster.sh makes. It starts the cluster, then runs the command.
set -euo pipefail
source "$(dirname "$0")/../tools/environment.sh"
[ $$ = 1 ] || fail 'control-plane.sh changes the network and mounts that it finds. Run with-cluster.sh.'

state=$TRUESPAN_K8S_STATE
# test/k8s/node/network.ts has the same addresses.
gateway=10.77.0.1
services=10.96.0.0/16
export KUBECONFIG=$state/kubeconfig KUBECACHEDIR=$state/kubectl-cache
unset {http,https,all,grpc}_proxy {HTTP,HTTPS,ALL}_PROXY

start() {
  local name=$1
  shift
  "$@" &>"$state/logs/$name.log" &
  daemons+=("$!:$name")
}

wait_until() {
  local deadline=$((SECONDS + 180)) daemon
  until "$@" &>/dev/null; do
    for daemon in "${daemons[@]}"; do
      kill -0 "${daemon%:*}" 2>/dev/null || fail "${daemon#*:} stopped: $(tail -n 20 "$state/logs/${daemon#*:}.log")"
    done
    [ $SECONDS -lt $deadline ] || fail "The cluster did not start. Still failing: $*"
    sleep 0.5
  done
}

set_up_network() {
  ip -batch - <<IP
link set lo up
link add pods address 02:00:0a:4d:00:01 type bridge
address add $gateway/16 dev pods
link set pods up
route add $services dev pods
IP
  echo 1 >/proc/sys/net/ipv4/ip_forward
  echo "nameserver $gateway" >"$state/resolv.conf"
  mount --bind "$state/resolv.conf" /etc/resolv.conf
}

write_credentials() {
  local token
  token=$(openssl rand -hex 24)
  echo "$token,admin,admin,system:masters" >"$state/users.csv"
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 30 -subj /CN=kubernetes \
    -addext "subjectAltName=IP:$gateway,IP:10.96.0.1,DNS:kubernetes.default.svc" \
    -keyout "$state/server.key" -out "$state/server.crt" 2>"$state/logs/openssl.log"
  install -m 600 /dev/stdin "$KUBECONFIG" <<YAML
apiVersion: v1
kind: Config
clusters: [{name: test, cluster: {server: "https://$gateway:6443", certificate-authority: "$state/server.crt"}}]
users: [{name: admin, user: {token: "$token"}}]
contexts: [{name: test, context: {cluster: test, user: admin}}]
current-context: test
YAML
}

start_api_server() {
  start etcd etcd --data-dir "$state/etcd" --unsafe-no-fsync
  # A privileged pod is admitted so that a test can read its spec. The stand-in node never runs it.
  start kube-apiserver kube-apiserver --etcd-servers http://127.0.0.1:2379 --allow-privileged \
    --advertise-address $gateway --service-cluster-ip-range $services \
    --tls-cert-file "$state/server.crt" --tls-private-key-file "$state/server.key" \
    --token-auth-file "$state/users.csv" --authorization-mode RBAC \
    --enable-admission-plugins OwnerReferencesPermissionEnforcement \
    --service-account-issuer https://kubernetes.default.svc \
    --service-account-key-file "$state/server.crt" --service-account-signing-key-file "$state/server.key" \
    --audit-policy-file "$repository/test/k8s/cluster/audit-policy.yaml" --audit-log-path "$state/logs/audit.log"
  wait_until kubectl get --raw /readyz
}

start_components() {
  local unelected=(--kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0)
  # The stand-in's Nodes send no heartbeats, so nothing may watch for them.
  start kube-controller-manager kube-controller-manager "${unelected[@]}" --root-ca-file "$state/server.crt" \
    --controllers '*,-node-lifecycle-controller' --flex-volume-plugin-dir "$state/flex-volumes"
  start kube-scheduler kube-scheduler "${unelected[@]}"
  start stand-in-node env --chdir "$repository" node --import tsx test/k8s/node/main.ts "$state"
  printf 'cluster.local {\n kubernetes {\n kubeconfig %s\n }\n}\n' "$KUBECONFIG" >"$state/Corefile"
  start coredns coredns -conf "$state/Corefile"
  wait_until kubectl get node zone-a-1
  # One proxy serves every Node. By default it would tune connection tracking for the whole machine.
  start kube-proxy kube-proxy --kubeconfig "$KUBECONFIG" --hostname-override zone-a-1 \
    --proxy-mode nftables --masquerade-all --oom-score-adj "$(</proc/self/oom_score_adj)" \
    --conntrack-max-per-core 0 --conntrack-tcp-timeout-established 0 --conntrack-tcp-timeout-close-wait 0
  wait_until kubectl get serviceaccount/default configmap/kube-root-ca.crt
  wait_until timeout 2 kubectl --server https://kubernetes.default.svc.cluster.local \
    --tls-server-name kubernetes.default.svc get --raw /readyz
}

write_entrance() {
  install /dev/stdin "$state/enter" <<SH
#!/usr/bin/env bash
$(declare -p PATH KUBECONFIG KUBECACHEDIR TRUESPAN_K8S_STATE TRUESPAN_IMAGE)
unset {http,https,all,grpc}_proxy {HTTP,HTTPS,ALL}_PROXY
exec nsenter --target $outer_pid --net --mount --pid --wdns="\$PWD" "\${@:-bash}"
SH
}

# Until /proc is replaced, it shows this process by the id that it has outside.
read -r outer_pid _ </proc/self/stat
mount -t proc proc /proc
daemons=()
set_up_network
write_credentials
start_api_server
start_components
write_entrance
echo "The cluster is up. To work in it: $state/enter [COMMAND...]" >&2
"$@"
