import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { V1Container, V1HTTPGetAction, V1Probe } from '@kubernetes/client-node';

/** Resolves with whether the whole time passed before `signal`. */
export function pause(seconds: number, signal: AbortSignal): Promise<boolean> {
  return sleep(seconds * 1000, true, { signal }).catch(() => false);
}

function answersHttp(host: string, port: number, action: V1HTTPGetAction, signal: AbortSignal): Promise<boolean> {
  const headers = Object.fromEntries((action.httpHeaders ?? []).map(({ name, value }) => [name, value]));
  // A kubelet does not verify the certificate either.
  const options = { host, port, path: action.path, headers, signal, agent: false, rejectUnauthorized: false };
  return new Promise((resolve) => {
    (action.scheme === 'HTTPS' ? https : http)
      .get(options, (response) => resolve((response.resume().statusCode ?? 500) < 400))
      .on('error', () => resolve(false));
  });
}

function acceptsConnection(host: string, port: number, signal: AbortSignal): Promise<boolean> {
  const socket = connect(port, host);
  return once(socket, 'connect', { signal })
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

async function attempt(host: string, { ports }: V1Container, probe: V1Probe): Promise<boolean> {
  const wanted = (probe.httpGet ?? probe.tcpSocket)?.port;
  const port = typeof wanted === 'number' ? wanted : ports?.find(({ name }) => name === wanted)?.containerPort;
  if (port === undefined) return false;
  const timeout = AbortSignal.timeout((probe.timeoutSeconds ?? 1) * 1000);
  return probe.httpGet ? answersHttp(host, port, probe.httpGet, timeout) : acceptsConnection(host, port, timeout);
}

/** Yields each result that has come up as many times in a row as the probe's threshold asks, until `signal`. */
export async function* verdictsOf(host: string, container: V1Container, probe: V1Probe, signal: AbortSignal) {
  const { initialDelaySeconds = 0, periodSeconds = 10, successThreshold = 1, failureThreshold = 3 } = probe;
  let [previous, streak] = [false, 0];
  for (let delay = initialDelaySeconds; await pause(delay, signal); delay = periodSeconds) {
    const isSuccess = await attempt(host, container, probe);
    [previous, streak] = [isSuccess, isSuccess === previous ? streak + 1 : 1];
    if (!signal.aborted && streak >= (isSuccess ? successThreshold : failureThreshold)) yield isSuccess;
  }
}
