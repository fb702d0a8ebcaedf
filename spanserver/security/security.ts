/** How one process decides who is calling. With TLS it asks for a certificate or a token. Without, anyone is an admin. */
import { Counter, Gauge, type Registry } from 'prom-client';
import type { GatewayNode } from '../gateway-node.js';
import type { Logger } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import { AccountCache } from './account-cache.js';
import { Principal } from './roles.js';
import type { Presented } from './secure-connection.js';
import { Tls } from './tls.js';
import type { Login } from './tls-material.js';

const MS_PER_SECOND = 1_000;
const ANYONE = Principal.withRole('Anyone', 'admin');

export interface SecuritySettings {
  readonly universe?: string;
  readonly tlsFolder?: string | undefined;
}

export class Security {
  private accounts: AccountCache | undefined;
  private readonly refusals = new Counter({
    name: 'truespan_refusals_total',
    help: 'Requests that were turned away before their body was read.',
    labelNames: ['code'],
    registers: [],
  });

  constructor(
    readonly tls?: Tls,
    /** The names that the process was told it has. */
    readonly hostNames: readonly string[] = [],
  ) {}

  static open({ universe, tlsFolder }: SecuritySettings, hostNames: readonly string[], log: Logger): Security {
    return new Security(tlsFolder === undefined ? undefined : new Tls(tlsFolder, universe, log), hostNames);
  }

  /** Lets users in. Call it before the node starts. A process with no node knows only the other kinds of certificate. */
  attach(node: GatewayNode): void {
    if (this.tls) this.accounts = new AccountCache(node);
  }

  async loadAccounts(): Promise<void> {
    await this.accounts?.refresh();
  }

  stop(): void {
    this.accounts?.stop();
  }

  /** With which the process itself calls a spanserver. */
  login(): Login | undefined {
    return this.tls?.material.login;
  }

  /** A token speaks for the request even on a connection that has a certificate. */
  authenticate(presented: Presented | undefined, authorization: string | undefined): Principal {
    if (!this.tls) return ANYONE;
    if (presented?.kind === 'refused') throw unauthenticated(`The certificate was refused: ${presented.reason}.`);
    if (authorization !== undefined) {
      const token = /^bearer +(\S+)$/i.exec(authorization)?.[1];
      if (token === undefined) throw unauthenticated('The authorization header must be "Bearer" and a token.');
      return this.knownAccounts.bearer(token);
    }
    if (presented?.kind !== 'identity') throw unauthenticated('Log in with a client certificate or a bearer token.');
    const { kind, name } = presented.identity;
    if (kind === 'user') return this.knownAccounts.user(name);
    return Principal.withRole(`The ${kind} certificate ${name}`, kind === 'monitor' ? 'monitor' : 'admin');
  }

  countRefusal({ code }: StatusError): void {
    this.refusals.inc({ code });
  }

  registerMetrics(registry: Registry): void {
    const { tls } = this;
    registry.registerMetric(this.refusals);
    if (!tls) return;
    new Gauge({
      name: 'truespan_certificate_expiry_timestamp_seconds',
      help: "When the process's own certificate expires, and the last of the authorities that it trusts.",
      labelNames: ['certificate'],
      registers: [registry],
      collect() {
        const { certificate, authorities } = tls.material.report;
        const seconds = ({ expiresAt }: typeof certificate) => Date.parse(expiresAt) / MS_PER_SECOND;
        this.set({ certificate: 'own' }, seconds(certificate));
        this.set({ certificate: 'authority' }, Math.max(...authorities.map(seconds)));
      },
    });
  }

  private get knownAccounts(): AccountCache {
    if (this.accounts) return this.accounts;
    throw unauthenticated('This process knows no users or tokens. Use an admin or a monitor certificate.');
  }
}

const unauthenticated = (message: string): StatusError => new StatusError('UNAUTHENTICATED', message);
