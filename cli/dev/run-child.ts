/** The child's side of the supervisor's protocol. */
import { createLogger } from '../../spanserver/process/logging.js';
import type { Logger } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { dieWithParent } from './die-with-parent.js';
import {
  type FromChild,
  LAUNCH_VARIABLE,
  type Launch,
  type Opened,
  type StartOrder,
  type ToChild,
} from './protocol.js';

export interface OpenedChild {
  readonly opened: Opened;
  start(order: StartOrder): Promise<RunningChild>;
}

export interface RunningChild {
  /** Joins the ports that the whole universe shares. */
  publish(): Promise<void>;
  /** The rest of the universe goes on, so the child passes its work to others. */
  leave(): Promise<void>;
  /** The whole universe is stopping. */
  stop(): Promise<void>;
}

export async function runChild<Settings>(
  open: (settings: Settings, log: Logger) => Promise<OpenedChild>,
): Promise<never> {
  const launch = JSON.parse(process.env[LAUNCH_VARIABLE] ?? '') as Launch<Settings>;
  dieWithParent(launch.supervisorPid);
  // A terminal signals its whole process group, and it is the supervisor that answers.
  process.on('SIGINT', () => {}).on('SIGHUP', () => {});
  const startOrder = nextMessage('start');
  const publishOrder = nextMessage('publish');
  const stopOrder = nextMessage('stop');
  try {
    const child = await open(launch.settings, await createLogger(launch.name, launch.log));
    await tell({ kind: 'opened', ...child.opened });
    const order = await Promise.race([startOrder, stopOrder]);
    if (order.kind === 'stop') process.exit(0);
    const running = await child.start(order);
    const terminated = new Promise<void>((resolve) => process.on('SIGTERM', () => resolve()));
    await tell({ kind: 'started' });
    const ended = Promise.race([stopOrder, terminated]);
    if ((await Promise.race([ended, publishOrder]))?.kind === 'publish') {
      await running.publish();
      await tell({ kind: 'published' });
    }
    await ((await ended) ? running.stop() : running.leave());
    process.exit(0);
  } catch (error) {
    if (!(error instanceof StatusError)) throw error;
    await tell({ kind: 'failed', message: error.message });
    process.exit(1);
  }
}

function nextMessage<Kind extends ToChild['kind']>(kind: Kind): Promise<Extract<ToChild, { kind: Kind }>> {
  return new Promise((resolve) => {
    process.on('message', (message: Extract<ToChild, { kind: Kind }>) => message.kind === kind && resolve(message));
  });
}

function tell(message: FromChild): Promise<void> {
  return new Promise((resolve) => process.send?.(message, () => resolve()));
}
