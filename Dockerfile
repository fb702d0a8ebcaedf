# Any Debian-based image with Node 20.19 or later will do.
ARG NODE_IMAGE=node:22-bookworm-slim

# With the scripts left out, editing one does not install the dependencies again.
FROM ${NODE_IMAGE} AS manifest
WORKDIR /opt/truespan
COPY package.json package-lock.json ./
RUN npm pkg delete scripts

FROM ${NODE_IMAGE} AS dependencies
WORKDIR /opt/truespan
COPY --from=manifest /opt/truespan ./
# Native modules come prebuilt. Loading them here fails the build on a platform that has none.
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund \
  && rm -rf node_modules/rocksdb/deps node_modules/rocksdb/prebuilds/darwin-* node_modules/rocksdb/prebuilds/win32-* \
  && node --eval "require('rocksdb'); require('koffi')"

FROM dependencies AS build
RUN npm ci --ignore-scripts --no-audit --no-fund --prefer-offline
COPY . .
# `npm test` checks the types.
RUN npx tsc --noCheck --declaration false && npm run bundle:console && chmod +x dist/cli/main.js

FROM ${NODE_IMAGE}
# The time daemon runs linuxptp's pmc and reads tzdata's leap seconds.
RUN apt-get update \
  && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends linuxptp tini tzdata \
  && rm -rf /var/lib/apt/lists/* \
  && ln -s /opt/truespan/dist/cli/main.js /usr/local/bin/truespan
ENV NODE_ENV=production
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
# PID 1 ignores a signal that it has no handler for. Under tini, SIGTERM also stops a command that is still loading.
ENTRYPOINT ["tini", "--", "truespan"]
CMD ["--help"]
COPY --from=dependencies /opt/truespan /opt/truespan
COPY --from=build /opt/truespan/dist /opt/truespan/dist
