#!/usr/bin/env bash
# Installs Google's clients, then runs the suites in a network namespace that has only loopback: the Python and Java
# clients look for a cloud metadata server whatever their settings are. Arguments go to Vitest.
set -euo pipefail
cd "$(dirname "$0")"

for tool in go python3 java mvn unshare ip; do
  command -v "$tool" >/dev/null || { echo "The client suite needs $tool, which is missing." >&2; exit 1; }
done

export CLIENTS_CACHE="${XDG_CACHE_HOME:-$HOME/.cache}/truespan-clients"
mkdir -p "$CLIENTS_CACHE"

# Runs a command unless it has already succeeded for this version of a file.
when_changed() {
  local file="$1" installed="$CLIENTS_CACHE/$(basename "$1")"
  shift
  cmp -s "$file" "$installed" && return
  "$@"
  cp "$file" "$installed"
}

install_python() {
  python3 -m venv --clear "$CLIENTS_CACHE/python"
  "$CLIENTS_CACHE/python/bin/pip" install --quiet --disable-pip-version-check --requirement python/requirements.txt
}

install_jdbc() {
  rm -rf "$CLIENTS_CACHE/jars"
  mvn --batch-mode --quiet --file jdbc/pom.xml -DoutputDirectory="$CLIENTS_CACHE/jars" \
    org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies
}

when_changed python/requirements.txt install_python
when_changed jdbc/pom.xml install_jdbc
go test -C go -c -vet=off -o "$CLIENTS_CACHE/go-clients"

cd ../..
namespaces=(--net)
((EUID == 0)) || namespaces+=(--map-root-user)
exec unshare "${namespaces[@]}" sh -c 'ip link set lo up && exec "$@"' sh \
  node_modules/.bin/vitest run --config test/clients/vitest.config.ts "$@"
