import { demand, type Timed } from './anomaly.js';

export interface Insert extends Timed {
  id: number;
}

/** Inserts are blind and unrelated, so only the clock can order them: a later one is never seen without an earlier. */
export function checkRealTimeOrder(inserts: Insert[], reads: { ids: number[] }[]) {
  const byId = new Map(inserts.map((insert) => [insert.id, insert]));
  const acknowledged = inserts.filter(({ status }) => status === 'ok');
  for (const { ids } of reads) {
    const seen = new Set(ids);
    const latest = ids
      .map((id) => byId.get(id))
      .reduce((a, b) => (b.startedMs > a.startedMs ? b : a), { startedMs: -1 });
    const missed = acknowledged.find(({ id, endedMs }) => endedMs < latest.startedMs && !seen.has(id));
    demand(!missed, () => `Insert ${latest.id} was seen without ${missed.id}, which had ended before it began.`);
  }
}
