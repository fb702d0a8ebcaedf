/** The program of the placement driver in a development universe. */
import { DriverProcess, type DriverProcessSettings } from '../../operator/placement/driver-process.js';
import { EPOCH } from '../../timemaster/timestamp.js';
import { runChild } from './run-child.js';

await runChild<DriverProcessSettings>(async (settings, log) => {
  const driver = await DriverProcess.open(settings, log);
  return {
    opened: { peerAddress: driver.info.address, timeFloor: EPOCH, httpPort: driver.httpPort.number },
    async start({ time, seeds }) {
      await driver.start(time, () => seeds);
      return { publish: async () => {}, leave: () => driver.stop(), stop: () => driver.stop() };
    },
  };
});
