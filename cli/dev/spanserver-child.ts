/**
 * The program of a spanserver in a development universe. The build bundles it in place, because loading its hundreds
 * of modules one by one is a third of the time that `truespan dev` takes to start. It runs unbundled too.
 */
import { FolderStore } from '../../spanserver/backup/stores/folder-store.js';
import { bindPort } from '../../spanserver/process/listening.js';
import { ServerProcess } from '../../spanserver/process/server-process.js';
import { acquireResources, type ServerSettings } from '../../spanserver/process/server-resources.js';
import type { Address } from '../../timemaster/address.js';
import { runChild } from './run-child.js';

export interface SpanserverChildSettings extends ServerSettings {
  readonly backupFolder: string;
  readonly shared: { readonly grpc: Address; readonly http: Address };
}

await runChild<SpanserverChildSettings>(async (settings, log) => {
  const resources = await acquireResources(settings, log);
  const { info, timeFloor, grpc, http } = resources;
  return {
    opened: {
      peerAddress: info.address,
      timeFloor,
      grpcPort: grpc.number,
      httpPort: http.number,
    },
    async start({ time, seeds }) {
      const store = await resources.takeStore(() => seeds);
      const server = new ServerProcess(resources, store, time, () => seeds, new FolderStore(settings.backupFolder));
      await server.start();
      return {
        async publish() {
          server.api.serveGrpc(await bindPort({ ...settings.shared.grpc, shared: true }, '--port'));
          server.api.serveHttp(await bindPort({ ...settings.shared.http, shared: true }, '--http-port'));
        },
        leave: () => server.leave(),
        stop: () => server.stop(),
      };
    },
  };
});
