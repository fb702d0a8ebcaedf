import { printable } from '../terminal.js';

const WIDTH = 24;
const ERASE_LINE = '\r\x1b[K';
const BYTE_UNITS = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB'];

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), BYTE_UNITS.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${BYTE_UNITS[power]}`;
}

/** One line that redraws itself on a terminal. In a log it is a line for each tenth of the way. */
export class ProgressBar {
  private readonly startedMs = performance.now();
  private loggedTenths = 0;

  constructor(
    private readonly label: string,
    private readonly output: Pick<NodeJS.WriteStream, 'isTTY' | 'columns' | 'write'> = process.stderr,
  ) {}

  show(share: number): void {
    const { output } = this;
    const label = printable(this.label);
    const percent = `${Math.floor(100 * share)}%`;
    const tenths = Math.floor(10 * share);
    if (output.isTTY) {
      const bar = '█'.repeat(Math.floor(share * WIDTH)).padEnd(WIDTH, '░');
      const line = `${label} ${bar} ${percent}${this.timeLeft(share)}`;
      // A line that wrapped could not be erased.
      output.write(ERASE_LINE + line.slice(0, (output.columns || Number.POSITIVE_INFINITY) - 1));
    } else if (tenths > this.loggedTenths) output.write(`${label}: ${percent}\n`);
    this.loggedTenths = tenths;
  }

  clear(): void {
    if (this.output.isTTY) this.output.write(ERASE_LINE);
  }

  private timeLeft(share: number): string {
    if (share === 0) return '';
    const seconds = Math.ceil((((performance.now() - this.startedMs) / share) * (1 - share)) / 1000);
    return `, about ${seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`} left`;
  }
}
