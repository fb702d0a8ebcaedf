export interface Address {
  readonly host: string;
  readonly port: number;
}

const HIGHEST_PORT = 65_535;

/** Reads `host`, `host:port`, `[v6]`, `[v6]:port` or a bare IPv6 address. */
export function parseAddress(text: string, defaultPort: number): Address {
  const match =
    /^([\w.-]+)(?::(\d+))?$/.exec(text) ??
    /^\[([\da-f:.]+)\](?::(\d+))?$/i.exec(text) ??
    /^([\da-f]*:[\da-f]*:[\da-f:.]*)$/i.exec(text);
  const host = match?.[1];
  const port = Number(match?.[2] ?? defaultPort);
  if (host === undefined || port < 1 || port > HIGHEST_PORT) {
    throw new RangeError(`"${text}" is not an address. Write it as HOST or HOST:PORT.`);
  }
  return { host, port };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
