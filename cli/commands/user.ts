import { Argument, Command, Option } from 'commander';
import type { User } from '../../spanserver/security/account-admin.js';
import { type Grant, ROLES, type Role, UNIVERSE } from '../../spanserver/security/roles.js';
import { type ConnectionFlags, connect, withConnectionOptions } from '../connection.js';
import { adminPath } from '../placement/paths.js';
import { holderName } from '../security/values.js';
import { databaseNamed } from '../sql/admin.js';
import { plainTable } from '../table.js';

interface GrantFlags extends ConnectionFlags {
  readonly database?: string;
  readonly instance?: string;
  readonly all?: true;
}

export function userCommand(): Command {
  const list = withConnectionOptions(new Command('list'))
    .description('list users and their roles')
    .action(async (flags: ConnectionFlags) => {
      print((await (await connect(flags)).get<{ users: User[] }>(adminPath('users'))).users);
    });
  const remove = withConnectionOptions(new Command('delete'))
    .description('delete a user and its tokens, after which its certificates are refused')
    .argument('<user>', "the user's name", holderName)
    .action(async (name: string, flags: ConnectionFlags) => {
      await (await connect(flags)).call('DELETE', adminPath('users', name));
      console.log(`user/${name} deleted`);
    });
  return new Command('user')
    .description('grant and revoke roles')
    .addCommand(roleCommand('grant').description('give a user a role, and create the user if it is new'))
    .addCommand(roleCommand('revoke').description('take back a role'))
    .addCommand(list)
    .addCommand(remove);
}

function roleCommand(verb: 'grant' | 'revoke'): Command {
  return withConnectionOptions(new Command(verb))
    .argument('<user>', "the user's name", holderName)
    .addArgument(new Argument('<role>', 'monitor goes only with --all').choices(ROLES))
    .addOption(new Option('-d, --database <name>', 'on this database').conflicts(['instance', 'all']))
    .addOption(new Option('--instance <name>', 'on this instance and all its databases').conflicts('all'))
    .option('--all', 'on the whole universe')
    .action(async (name: string, role: Role, flags: GrantFlags, command: Command) => {
      const scope = scopeOf(flags) ?? command.error('error: say where, with --database, --instance or --all.');
      const grant: Grant = { role, scope };
      print([await (await connect(flags)).post<User>(adminPath('users', name, verb), grant)]);
    });
}

function scopeOf({ database, instance, all }: GrantFlags): string | undefined {
  if (database !== undefined) {
    const name = databaseNamed(database);
    return `${name.instance}/databases/${name.id}`;
  }
  if (instance !== undefined) return instance.includes('/') ? instance : `projects/default/instances/${instance}`;
  return all && UNIVERSE;
}

function print(users: readonly User[]): void {
  const rows = users.flatMap(({ name, grants }) =>
    grants.length > 0 ? grants.map(({ role, scope }) => [name, role, scope || 'the universe']) : [[name, '-', '-']],
  );
  console.log(plainTable([['USER', 'ROLE', 'ON'], ...rows]));
}
