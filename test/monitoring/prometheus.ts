import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { choosePort } from '../../cli/dev/shared-ports.js';
import { findTool } from '../clocks/tools.js';
import { temporaryFolder, until } from '../support/command.js';

export const freeAddress = async () => `127.0.0.1:${await choosePort({ host: '127.0.0.1', port: 0 }, 'a test')}`;

/** A real Prometheus on loopback. */
export async function startPrometheus(config: object) {
  const folder = temporaryFolder();
  const address = await freeAddress();
  writeFileSync(join(folder, 'config.yaml'), JSON.stringify(config));
  const flags = ['--config.file=config.yaml', '--storage.tsdb.path=data', `--web.listen-address=${address}`];
  const child = spawn(findTool('prometheus', 'prometheus'), flags, { cwd: folder, stdio: 'ignore' });
  const exited = once(child, 'exit');
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  const ask = async (path: string, parameters = {}) => {
    const answer = await (await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`)).json();
    if (answer.status !== 'success') throw new Error(`${JSON.stringify(parameters)}: ${answer.error}`);
    return answer.data;
  };
  await until('Prometheus to start', () => ask('rules').catch(() => undefined));
  return {
    ask,
    /** The value of each series. */
    values: async (query: string) =>
      (await ask('query', { query })).result.map(({ value }) => Number(value[1].replace('Inf', 'Infinity'))),
    stop: () => kill() && exited,
  };
}
