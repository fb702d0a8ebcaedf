/** A Universe named prod, from the outside: through kubectl, and through its Service with its Secrets. */
import { Spanner } from '@google-cloud/spanner';
import { credentialsIn } from '../../../operator/security/secrets.js';
import { HttpClient } from '../../../spanserver/process/http-client.js';
import { channelCredentials } from '../../security/callers.js';
import { until } from '../../support/command.js';
import { hasCondition, type Namespace } from '../cluster/namespace.js';
import { PATIENCE_MS } from './installation.js';
import { mergePatch } from './manifests.js';

export class RunningUniverse {
  private readonly opened = [];

  constructor(readonly namespace: Namespace) {}

  change(spec: object) {
    return this.namespace.kubectl(mergePatch('universe/prod', spec));
  }

  when(isDone) {
    return this.namespace.waitFor('universe', 'prod', isDone, PATIENCE_MS);
  }

  settled(servers = 3) {
    return this.when(
      (universe) => hasCondition('Ready')(universe) && universe.status.servers === `${servers}/${servers}`,
    );
  }

  pods() {
    return this.namespace.list('pods', 'app.kubernetes.io/component=spanserver');
  }

  async podIds(): Promise<string[]> {
    return (await this.pods()).map(
      ({ metadata, status }) => `${metadata.uid} ${status.containerStatuses[0].restartCount}`,
    );
  }

  async adminLogin() {
    return credentialsIn(await this.namespace.get('secret', 'prod-admin'));
  }

  /** Calls one of Truespan's own routes. */
  async admin(method, path: string, body?: object) {
    const client = new HttpClient(await this.namespace.serviceAddress('prod', 9020), await this.adminLogin());
    // kube-proxy learns of ready pods a moment after the operator does.
    await until(
      'the Service',
      () =>
        client.get('/truespan/v1/time').then(
          () => true,
          () => false,
        ),
      PATIENCE_MS,
    );
    return client.call(method, `/truespan/v1/${path}`, body).finally(() => client.close());
  }

  /** Google's client, which trusts the authorities of the moment. */
  async instance(token: string) {
    const { host, port } = await this.namespace.serviceAddress('prod', 9010);
    const { authorities } = await this.adminLogin();
    const sslCreds = channelCredentials({ authorities, token });
    const options = {
      projectId: 'default',
      apiEndpoint: host,
      port,
      sslCreds,
      'grpc.ssl_target_name_override': 'prod',
    };
    const client = new Spanner(options);
    this.opened.push(client);
    return client.instance('default');
  }

  async database(token: string, name: string) {
    const database = (await this.instance(token)).database(name);
    this.opened.push(database.on('error', () => {}));
    return database;
  }

  async closeClients() {
    for (const each of this.opened.splice(0).reverse()) await each.close();
  }
}
