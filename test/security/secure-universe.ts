/** Three spanservers, a placement driver and a time daemon as real processes, each with a certificate of its own. */
import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bootstrapUniverse } from '../../spanserver/process/bootstrap-client.js';
import { HttpClient } from '../../spanserver/process/http-client.js';
import type { Login } from '../../spanserver/security/tls-material.js';
import { parseAddress } from '../../timemaster/address.js';
import { RunningCommand, temporaryFolder, until } from '../support/command.js';
import { Authority, MountedSecret, UNIVERSE } from './authority.js';

export const INSTANCE = 'projects/default/instances/default';

export interface Member {
  name: string;
  command: RunningCommand;
  secret: MountedSecret;
  http: string;
  peer?: string;
  grpc?: string;
  udp?: string;
}

export const httpsClient = ({ http }: Member, login: Login) => new HttpClient(parseAddress(http, 0), login);

export class SecureUniverse {
  authority: Authority;
  adminLogin: Login;
  servers: Member[];
  placement: Member;
  timemaster: Member;
  readonly timeSecret = randomBytes(32).toString('hex');
  /** Every token that has been made. */
  readonly tokens: string[] = [];
  private readonly folder = temporaryFolder();

  get members() {
    return [...this.servers, this.placement, this.timemaster];
  }

  get admin() {
    return httpsClient(this.servers[0], this.adminLogin);
  }

  async start() {
    this.authority = await Authority.create();
    this.adminLogin = await this.authority.login('admin', 'root');
    const [first, timemaster] = await Promise.all([this.startServer('a'), this.startTimemaster()]);
    const seed = ['--seed', first.peer];
    const [placement, ...others] = await Promise.all([
      this.startMember('placement', 'placement', ['--universe', UNIVERSE, '--peer-port', '0', ...seed]),
      this.startServer('b', seed),
      this.startServer('c', seed),
    ]);
    Object.assign(this, { servers: [first, ...others], placement, timemaster });
    await bootstrapUniverse(this.servers.map((server) => httpsClient(server, this.adminLogin)));
    for (const member of [...this.servers, placement]) await this.untilReady(member);
  }

  async createDatabase(id: string, extraStatements: string[]) {
    await this.admin.post(`/v1/${INSTANCE}/databases`, { createStatement: `CREATE DATABASE ${id}`, extraStatements });
    return `${INSTANCE}/databases/${id}`;
  }

  grant(user: string, role: string, scope: string) {
    return this.admin.post(`/truespan/v1/users/${user}/grant`, { role, scope });
  }

  async tokenLogin(user: string, lifetimeSeconds = 3600) {
    const { id, token, expiresAt } = await this.admin.post('/truespan/v1/tokens', { user, lifetimeSeconds });
    this.tokens.push(token);
    return { authorities: this.authority.certificate, token, id, expiresAt };
  }

  private untilReady(member: Member) {
    const client = httpsClient(member, { authorities: this.authority.certificate });
    return until(`${member.name} to be ready`, async () => {
      for await (const text of client.stream('GET', '/readyz', undefined, { alsoAccept: 503 })) return text === 'ok\n';
    });
  }

  private startServer(name: string, more: string[] = []) {
    const identity = ['--universe', UNIVERSE, '--name', name, '--zone', name, '--data', join(this.folder, name)];
    return this.startMember('spanserver', name, [...identity, '--port', '0', '--peer-port', '0', ...more]);
  }

  /** Its one source is silent, so it answers with a signed refusal. */
  private async startTimemaster() {
    const silent = createSocket('udp4').unref();
    await once(silent.bind(0, '127.0.0.1'), 'listening');
    const secretFile = join(this.folder, 'time-secret');
    writeFileSync(secretFile, this.timeSecret);
    const source = `timemaster:127.0.0.1:${silent.address().port}`;
    return this.startMember('timemaster', 'time', ['--source', source, '--port', '0', '--secret-file', secretFile]);
  }

  private async startMember(kind: string, name: string, flags: string[]): Promise<Member> {
    const secret = new MountedSecret(await this.authority.login('peer', name));
    const common = ['--tls-dir', secret.folder, '--http-port', '0', '--log-level', 'debug'];
    const command = new RunningCommand([kind, ...common, ...flags]);
    const [line] = await command.prints(/^.*"msg":"started".*\n/m);
    return { ...JSON.parse(line), name, command, secret };
  }
}
