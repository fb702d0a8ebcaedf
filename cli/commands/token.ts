import { Command } from 'commander';
import type { NewToken, Token } from '../../spanserver/security/account-admin.js';
import { type ConnectionFlags, connect, withConnectionOptions } from '../connection.js';
import { adminPath } from '../placement/paths.js';
import { holderName, lifetimeOption } from '../security/values.js';
import { plainTable } from '../table.js';

export function tokenCommand(): Command {
  const create = withConnectionOptions(new Command('create'))
    .description("print a new token with a user's roles; it cannot be shown again")
    .argument('<user>', "the user's name", holderName)
    .addOption(lifetimeOption('30d'))
    .action(async (user: string, flags: ConnectionFlags & { lifetime: number }) => {
      const request = { user, lifetimeSeconds: flags.lifetime / 1_000 };
      const { id, token, expiresAt } = await (await connect(flags)).post<NewToken>(adminPath('tokens'), request);
      console.error(`token/${id} created for ${user}, valid until ${expiresAt}`);
      console.log(token);
    });
  const list = withConnectionOptions(new Command('list'))
    .description('list tokens by their ids')
    .action(async (flags: ConnectionFlags) => {
      const { tokens } = await (await connect(flags)).get<{ tokens: Token[] }>(adminPath('tokens'));
      const rows = tokens.map(({ id, user, createdAt, expiresAt }) => [id, user, createdAt, expiresAt]);
      console.log(plainTable([['ID', 'USER', 'CREATED', 'EXPIRES'], ...rows]));
    });
  const revoke = withConnectionOptions(new Command('revoke'))
    .description('end a token now')
    .argument('<id>', "the token's id, which is also the part between its underscores")
    .action(async (id: string, flags: ConnectionFlags) => {
      await (await connect(flags)).call('DELETE', adminPath('tokens', id));
      console.log(`token/${id} revoked`);
    });
  return new Command('token')
    .description('manage bearer tokens')
    .addCommand(create)
    .addCommand(list)
    .addCommand(revoke);
}
