import { measureTraffic } from '../../simulation/traffic.js';
import { sized } from './settings.js';

export async function scale() {
  const rows = [];
  for (const servers of [3, 9, 30, 90].filter((count) => count <= Math.max(9, sized(90)))) {
    rows.push(await measureTraffic(servers));
  }
  return rows;
}
