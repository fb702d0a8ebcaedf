import { Command } from 'commander';
import type { Location } from '../../spanserver/policy/locate.js';
import { type ConnectionFlags, connect, withConnectionOptions } from '../connection.js';
import { adminPath } from '../placement/paths.js';
import { plainTable } from '../table.js';

const EXAMPLE = `
Examples:
  truespan locate bank Accounts 7
  truespan locate shop Customers '["eu", 42]'`;

export function locateCommand(): Command {
  return withConnectionOptions(new Command('locate'))
    .description('show which group and zones hold a row')
    .argument('<database>', 'a database id, or a full resource name')
    .argument('<table>', 'a table or an index')
    .argument('[key]', "a JSON list of the key's first values, or one JSON value", '[]')
    .option('--json', 'print JSON')
    .addHelpText('after', EXAMPLE)
    .action(async (database: string, table: string, key: string, flags: ConnectionFlags & { json?: true }) => {
      const query = new URLSearchParams({ database, table, key: key.trimStart().startsWith('[') ? key : `[${key}]` });
      const location = await (await connect(flags)).get<Location>(`${adminPath('locate')}?${query}`);
      console.log(flags.json ? JSON.stringify(location, undefined, 2) : formatLocation(location));
    });
}

function formatLocation({ group, groups, directory, zones, leaderZone, replicas }: Location): string {
  const summary = [
    ['group', groups.length > 1 ? `${group}, and later keys in ${groups.slice(1).join(', ')}` : String(group)],
    ['directory', directory ?? '-'],
    ['zones', zones.join(', ')],
    ['leader zone', leaderZone ?? '-'],
  ];
  const rows = replicas.map(({ server, zone, role, joining, leader }) => [
    server,
    zone,
    [role, leader && 'leader', joining && 'joining'].filter(Boolean).join(', '),
  ]);
  return `${plainTable(summary)}\n\n${plainTable([['SERVER', 'ZONE', 'ROLE'], ...rows])}`;
}
