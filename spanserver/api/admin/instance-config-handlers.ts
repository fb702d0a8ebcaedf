/** Every instance config exists, whatever its name, and stands for this universe's zones. */
import type { Spanserver } from '../../spanserver.js';
import type { Handlers } from '../endpoints.js';
import { parseInstanceConfigName, parseProjectName } from '../names.js';
import { type ListRequest, pageOf } from '../paging.js';
import type { NameRequest, ParentRequest } from './admin.js';
import { INSTANCE_ADMIN } from './instances.js';

/** The second is the one that scripts written for Google's emulator use. */
const LISTED_CONFIGS = ['default', 'emulator-config'];

export function instanceConfigHandlers({ peers }: Spanserver): Handlers {
  const describe = (name: string) => {
    const servers = [peers.info, ...[...peers.links.values()].map(({ info }) => info)];
    const zones = [...new Set(servers.filter(({ kind }) => kind === 'spanserver').map(({ zone }) => zone))].sort();
    return {
      name,
      displayName: `Truespan universe ${peers.universe}`,
      configType: 'GOOGLE_MANAGED',
      state: 'READY',
      replicas: zones.map((location) => ({ location, type: 'READ_WRITE' })),
    };
  };
  return {
    async GetInstanceConfig({ name }: NameRequest) {
      parseInstanceConfigName(name);
      return describe(name);
    },

    async ListInstanceConfigs(request: ListRequest & ParentRequest) {
      const { parent } = request;
      parseProjectName(parent);
      const items = () => LISTED_CONFIGS.map((id) => describe(`${parent}/instanceConfigs/${id}`));
      const { page, nextPageToken } = await pageOf(request, {
        parent,
        typeName: `${INSTANCE_ADMIN}.InstanceConfig`,
        items,
      });
      return { instanceConfigs: page, nextPageToken };
    },
  };
}
