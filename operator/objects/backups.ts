import type { Manifest } from '../kubernetes/objects.js';
import type { Universe } from '../resources/universe.js';
import { secretNameOf } from '../security/secret-names.js';
import { hostOf, metadataOf, nameIn, selectorOf } from './names.js';
import type { PodSettings } from './pod-settings.js';
import { podTemplate, TLS_ARGUMENT, tlsMounts } from './pod-template.js';

const BACKUP_FOLDER = '/backups';
const RESOURCES = { requests: { cpu: '50m', memory: '128Mi' }, limits: { memory: '512Mi' } };
const RETRIES = 2;

/** Runs `truespan backup` on the Universe's schedule, as an ordinary client. */
export function backupCronJob(universe: Universe, shared: PodSettings): Manifest<'CronJob'>[] {
  const { backup, security } = universe.spec;
  if (!backup) return [];
  const { schedule, suspend, retention, databases = ['--all'], s3, claimName } = backup;
  const selector = selectorOf(universe, 'backup');
  const folder = claimName && {
    volume: { name: 'backups', persistentVolumeClaim: { claimName } },
    path: BACKUP_FOLDER,
  };
  const args = [
    'backup',
    ...databases,
    `--to=${s3?.url ?? BACKUP_FOLDER}`,
    ...(retention === undefined ? [] : [`--retention=${retention}`]),
    `--address=${hostOf(universe, universe.metadata.name)}`,
    ...(security.enabled ? [TLS_ARGUMENT] : []),
  ];
  const template = podTemplate(universe, {
    settings: { ...shared, resources: RESOURCES },
    selector,
    container: { args, envFrom: s3 && [{ secretRef: { name: s3.secretName } }] },
    mounts: [...tlsMounts(security.enabled ? secretNameOf(universe, 'admin') : undefined), ...(folder ? [folder] : [])],
    spec: { restartPolicy: 'Never' },
  });
  const jobTemplate = { spec: { backoffLimit: RETRIES, template } };
  const spec = { schedule, suspend, timeZone: 'Etc/UTC', concurrencyPolicy: 'Forbid', jobTemplate };
  return [{ kind: 'CronJob', metadata: metadataOf(universe, nameIn(universe, 'backup'), selector), spec }];
}
