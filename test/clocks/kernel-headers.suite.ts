import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { PTP_EXTENDED, PTP_PRECISE, PTP_TIME } from '../../timemaster/sources/ptp-clock.js';
import { CLOCK_IDS } from '../../timemaster/system-clocks.js';
import { findTool, scratchFolder } from './tools.js';

it("uses the numbers and layouts in the kernel's headers", () => {
  const ours = {
    PTP_SYS_OFFSET_PRECISE: PTP_PRECISE.request,
    'sizeof(struct ptp_sys_offset_precise)': PTP_PRECISE.bytes,
    'offsetof(struct ptp_sys_offset_precise, device)': PTP_PRECISE.device,
    'offsetof(struct ptp_sys_offset_precise, sys_monoraw)': PTP_PRECISE.raw,
    PTP_SYS_OFFSET_EXTENDED: PTP_EXTENDED.request,
    'sizeof(struct ptp_sys_offset_extended)': PTP_EXTENDED.bytes,
    'offsetof(struct ptp_sys_offset_extended, n_samples)': 0,
    'offsetof(struct ptp_sys_offset_extended, ts[1][2])': PTP_EXTENDED.samples + 5 * PTP_TIME.bytes,
    'sizeof(struct ptp_clock_time)': PTP_TIME.bytes,
    'offsetof(struct ptp_clock_time, nsec)': PTP_TIME.nanos,
    'sizeof(struct timespec)': 16,
    'offsetof(struct timespec, tv_nsec)': 8,
    CLOCK_MONOTONIC_RAW: CLOCK_IDS.linux.raw,
    CLOCK_BOOTTIME: CLOCK_IDS.linux.boot,
    CLOCK_MONOTONIC: CLOCK_IDS.linux.awake,
    CLOCK_REALTIME: CLOCK_IDS.linux.wall,
  };
  const expressions = Object.keys(ours);
  const input = [
    ...['stddef.h', 'stdio.h', 'time.h', 'linux/ptp_clock.h'].map((header) => `#include <${header}>`),
    'int main(void) {',
    ...expressions.map((expression) => `printf("%lu\\n", (unsigned long)(${expression}));`),
    '}',
  ].join('\n');
  const program = join(scratchFolder(), 'layouts');
  execFileSync(findTool('gcc', 'gcc'), ['-x', 'c', '-o', program, '-'], { input });
  const values = execFileSync(program, { encoding: 'utf8' }).split('\n');
  expect(Object.fromEntries(expressions.map((expression, index) => [expression, Number(values[index])]))).toEqual(ours);
});
