import { Argument, Command, Option } from 'commander';
import { stringify } from 'yaml';
import type { DirectoryWithStatus, DrainProgress, ZoneSummary } from '../../spanserver/policy/admin.js';
import type { DriverReport } from '../../spanserver/policy/driver-protocol.js';
import type { HttpClient } from '../../spanserver/process/http-client.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { type ConnectionFlags, connect, withConnectionOptions } from '../connection.js';
import { adminPath } from '../placement/paths.js';
import { directoryTable, drainTable, moveTable, zoneTable } from '../placement/tables.js';

const KINDS = ['directories', 'directory', 'zones', 'drains', 'moves'] as const;

interface Flags extends ConnectionFlags {
  readonly output: 'table' | 'json' | 'yaml';
}

export function getCommand(): Command {
  return withConnectionOptions(new Command('get'))
    .description('show Directory policies, zones, drains, or moves in progress and recent ones')
    .addArgument(new Argument('[kind]', 'what to show').choices(KINDS).default('directories'))
    .argument('[name]', 'one Directory')
    .addOption(
      new Option('-o, --output <format>', 'how to print it').choices(['table', 'json', 'yaml']).default('table'),
    )
    .action(async (kind: (typeof KINDS)[number], name: string | undefined, flags: Flags) => {
      const { answer, table } = await fetchListing(await connect(flags), kind, name);
      if (flags.output === 'table') console.log(table);
      else console.log(flags.output === 'json' ? JSON.stringify(answer, undefined, 2) : stringify(answer).trimEnd());
    });
}

async function fetchListing(client: HttpClient, kind: (typeof KINDS)[number], name: string | undefined) {
  const listing = async <T>(
    path: string,
    format: (answer: T) => string,
  ): Promise<{ answer: unknown; table: string }> => {
    const answer = await client.get<T>(path);
    return { answer, table: format(answer) };
  };
  if (kind === 'directories' || kind === 'directory') {
    return name === undefined
      ? listing<{ directories: DirectoryWithStatus[] }>(adminPath('directories'), (all) =>
          directoryTable(all.directories),
        )
      : listing<DirectoryWithStatus>(adminPath('directories', name), (one) => directoryTable([one]));
  }
  if (name !== undefined) throw new StatusError('INVALID_ARGUMENT', `"truespan get ${kind}" takes no name.`);
  switch (kind) {
    case 'zones':
      return listing<{ zones: ZoneSummary[] }>(adminPath(kind), ({ zones }) => zoneTable(zones));
    case 'drains':
      return listing<{ drains: DrainProgress[] }>(adminPath(kind), ({ drains }) => drainTable(drains));
    case 'moves':
      return listing<DriverReport>(adminPath(kind), ({ running, recent }) => moveTable([...running, ...recent]));
  }
}
