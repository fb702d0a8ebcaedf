import { API_VERSION, directorySchema } from '../../spanserver/policy/manifest.js';
import { DATABASE } from '../simulation/client.js';

/** A Directory manifest, for the simulator's database unless `spec` names another. */
export function directory(name: string, spec) {
  const manifest = { apiVersion: API_VERSION, kind: 'Directory', metadata: { name } };
  return directorySchema.parse({ ...manifest, spec: { database: DATABASE, ...spec } });
}
