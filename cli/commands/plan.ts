import { Command } from 'commander';
import type { PlanReport } from '../../spanserver/policy/driver-protocol.js';
import { type ConnectionFlags, connect, withConnectionOptions } from '../connection.js';
import { adminPath } from '../placement/paths.js';
import { moveTable, planTable } from '../placement/tables.js';
import { printable } from '../terminal.js';

export function planCommand(): Command {
  return withConnectionOptions(new Command('plan'))
    .description("show the placement driver's next moves and their reasons, without making them")
    .option('--json', 'print JSON')
    .action(async (flags: ConnectionFlags & { json?: true }) => {
      const plan = await (await connect(flags)).get<PlanReport>(adminPath('plan'));
      if (flags.json) return console.log(JSON.stringify(plan, undefined, 2));
      if (plan.running.length > 0) console.log(`${moveTable(plan.running)}\n`);
      console.log(planTable(plan.moves));
      for (const { message } of plan.obstacles) console.log(printable(message));
    });
}
