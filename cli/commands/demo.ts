import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command } from 'commander';
import { HttpClient } from '../../spanserver/process/http-client.js';
import { Teller } from '../demo/bank.js';
import { tellStory } from '../demo/story.js';
import { DevUniverse } from '../dev/dev-universe.js';
import { stopRequested } from '../signals.js';

const INTERRUPTED = 130;

export function demoCommand(): Command {
  return new Command('demo')
    .description('run bank transfers on a throwaway universe, kill the leader, and check the books')
    .action(run);
}

async function run(): Promise<void> {
  const interruption = stopRequested().then(() => INTERRUPTED);
  const folder = mkdtempSync(join(tmpdir(), 'truespan-demo-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  console.log('Starting three spanservers, each a process with its own store and zone.');
  const universe = await DevUniverse.launch({
    layout: { zones: 3, serversPerZone: 1 },
    folder,
    host: '127.0.0.1',
    grpcPort: 0,
    httpPort: 0,
    timeMode: 'local',
    log: { level: 'error', format: 'text' },
  });
  const story = universe.becomeReady(Teller.openBank).then(() => tellStory(new HttpClient(universe.httpAddress)));
  const exitCode = await Promise.race([interruption, story.then(() => 0)]).finally(() => universe.stop());
  // After an interruption, the tellers would go on retrying.
  process.exit(exitCode);
}
