/** What the stand-in will not run. */
import type { V1Container } from '@kubernetes/client-node';
import type { Pod } from './api.js';

/** Why a container cannot start yet, with the reason that a kubelet would give. */
export class CannotStart extends Error {
  constructor(
    message: string,
    readonly reason = 'CreateContainerConfigError',
  ) {
    super(message);
  }
}

export function unsupported(feature: string): CannotStart {
  return new CannotStart(`the stand-in node does not support ${feature}`);
}

function namesOfThoseUsed(features: Record<string, unknown>): string[] {
  return Object.keys(features).filter((name) => features[name]);
}

/** The ways in which a pod asks for more than an ordinary process has. A pod with any is never run. */
export function hostAccessOf({ spec }: Pod): string[] {
  const containers = [...(spec.initContainers ?? []), ...spec.containers];
  return namesOfThoseUsed({
    hostNetwork: spec.hostNetwork,
    hostPID: spec.hostPID,
    hostIPC: spec.hostIPC,
    hostPath: spec.volumes?.some((volume) => volume.hostPath),
    sysctls: spec.securityContext?.sysctls?.length,
    resourceClaims: spec.resourceClaims?.length,
    privileged: containers.some(({ securityContext }) => securityContext?.privileged),
    capabilities: containers.some(({ securityContext }) => securityContext?.capabilities?.add?.length),
    hostPort: containers.some(({ ports }) => ports?.some((port) => port.hostPort)),
    volumeDevices: containers.some(({ volumeDevices }) => volumeDevices?.length),
    // A device plugin's resource is named under its vendor's domain.
    devices: containers.some(({ resources }) =>
      Object.keys(resources?.limits ?? {}).some((name) => name.includes('/')),
    ),
  });
}

/** To ignore one of these would let a test pass that a real node could fail. */
export function refuseUnsupported({ spec }: Pod, container: V1Container): void {
  const { startupProbe, readinessProbe, livenessProbe, lifecycle } = container;
  const features = namesOfThoseUsed({
    'exec and gRPC probes': [startupProbe, readinessProbe, livenessProbe].some((probe) => probe?.exec ?? probe?.grpc),
    'hooks other than a preStop sleep': lifecycle?.postStart ?? (lifecycle?.preStop && !lifecycle.preStop.sleep),
    sidecars: container.restartPolicy,
    subPathExpr: container.volumeMounts?.some((mount) => mount.subPathExpr),
    readinessGates: spec.readinessGates,
    hostAliases: spec.hostAliases,
    dnsConfig: spec.dnsConfig,
    shareProcessNamespace: spec.shareProcessNamespace,
  });
  if (features.length > 0) throw unsupported(features.join(', '));
}
