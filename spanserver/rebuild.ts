/**
 * Asks the universe whether it can do without a damaged store. The server has no id yet, since its store cannot be
 * trusted even for that, so question and answer go by address and nobody takes it for a member.
 */
import type { NodeOptions } from './gateway-node.js';
import { type CensusTaker, takeCensus } from './policy/census.js';
import { obstacleToLosing } from './policy/server-checks.js';
import { inBackground } from './runtime/concurrency.js';
import { method } from './runtime/rpc.js';
import { type Runtime, randomId, sleep } from './runtime/runtime.js';
import { PING } from './transport/gossip.js';
import type { ServerInfo } from './transport/link.js';
import { Peers } from './transport/peers.js';

const ASK_EVERY_MS = 250;
/** Long enough for the others to start, and in cluster mode to have time again. */
const PATIENCE_MS = 30_000;
const ASKER_ID_LENGTH = 8;

const MAY_REBUILD = method<{ asker: string; name: string; address: string }>('may-rebuild');
const REBUILD_ANSWER = method<{ asker: string; obstacle: string | undefined }>('rebuild-answer');

/** Call it before the server starts. */
export function answerRebuilders(server: CensusTaker & { readonly runtime: Runtime }): void {
  const { peers, runtime } = server;
  const answering = new Set<string>();
  peers.handle(MAY_REBUILD, ({ asker, name, address }) => {
    if (answering.has(asker)) return;
    answering.add(asker);
    const answered = takeCensus(server).then((census) => {
      const obstacle = obstacleToLosing(census, name, (id) => peers.isAlive(id));
      peers.greet(address, REBUILD_ANSWER, { asker, obstacle });
    });
    inBackground(
      runtime,
      answered.finally(() => answering.delete(asker)),
    );
  });
}

/** Undefined as soon as every group is seen to have a quorum without the server. Otherwise the last reason why not. */
export async function obstacleToRebuilding(
  universe: string,
  self: Pick<ServerInfo, 'name' | 'zone' | 'address'>,
  { runtime, network, seeds }: Omit<NodeOptions, 'time'>,
): Promise<string | undefined> {
  const { name, address } = self;
  const id = `${name}.${randomId(runtime, ASKER_ID_LENGTH)}`;
  const peers = new Peers(runtime, network, universe, { ...self, id, incarnation: 0, kind: 'spanserver' });
  let obstacle: string | undefined = 'No server that reaches the root group has answered.';
  peers.handle(REBUILD_ANSWER, (answer) => {
    if (answer.asker === id) obstacle = answer.obstacle;
  });
  // A server may have no seeds of its own, and be found by the others.
  const callers = new Set<string>();
  peers.handle(PING, ({ info }) => {
    if (info.kind === 'spanserver') callers.add(info.address);
  });
  peers.listen();
  for (let round = 0; obstacle !== undefined && round < PATIENCE_MS / ASK_EVERY_MS; round++) {
    // One at a time, since each answer takes a report from every server.
    const others = [...new Set([...callers, ...seeds()])].filter((other) => other !== address);
    const other = others[round % others.length];
    if (other !== undefined) peers.greet(other, MAY_REBUILD, { asker: id, name, address });
    await sleep(runtime, ASK_EVERY_MS);
  }
  return obstacle;
}
