import type { Span } from '../../spanserver/location/span-map.js';
import type { GroupId, ServerId } from '../../spanserver/paxos/configuration.js';
import type { Key } from '../../spanserver/storage/key-range.js';
import { type SpanSurvey, SURVEY } from '../../spanserver/tablet/protocol.js';
import type { Peers } from '../../spanserver/transport/peers.js';

/** A leader's window of load is this long. */
const SURVEY_EVERY_MS = 5000;
/** With very many spans, each is surveyed less often. */
const MS_PER_SPAN = 1;
/** Load is averaged over about this long, which rides out a burst and the blank window of a new leader. */
const LOAD_MEMORY_MS = 30_000;

interface Measurement {
  readonly end: Key;
  readonly atMs: number;
  readonly survey: SpanSurvey;
}

/** Keeps a recent size and load for every span, asking their leaders as seldom as will do. */
export class Surveyor {
  private measurements = new Map<Key, Measurement>();

  constructor(private readonly peers: Peers) {}

  /** A span has no survey if it is new and its leader did not answer. */
  async survey(
    spans: readonly Span[],
    leaderOf: (group: GroupId) => ServerId | undefined,
    nowMs: number,
  ): Promise<(SpanSurvey | undefined)[]> {
    const periodMs = Math.max(SURVEY_EVERY_MS, spans.length * MS_PER_SPAN);
    const current = new Map<Key, Measurement>();
    const due = new Map<GroupId, Span[]>();
    for (const span of spans) {
      const known = this.measurements.get(span.start);
      if (known?.end === span.end) current.set(span.start, known);
      if (known?.end === span.end && nowMs - known.atMs < periodMs) continue;
      const own = due.get(span.group) ?? [];
      due.set(span.group, own);
      own.push(span);
    }
    const ask = async ([group, own]: [GroupId, Span[]]): Promise<void> => {
      const leader = leaderOf(group);
      const ranges = own.map(({ start, end }) => ({ start, end }));
      const surveys =
        leader === undefined ? [] : await this.peers.call(leader, SURVEY, { group, ranges }).catch(() => []);
      for (const [i, { start, end }] of ranges.entries()) {
        const survey = surveys[i];
        if (survey) current.set(start, { end, atMs: nowMs, survey: smoothed(survey, current.get(start), nowMs) });
      }
    };
    await Promise.all([...due].map(ask));
    this.measurements = current;
    return spans.map(({ start }) => current.get(start)?.survey);
  }
}

function smoothed(survey: SpanSurvey, earlier: Measurement | undefined, nowMs: number): SpanSurvey {
  if (!earlier) return survey;
  const kept = Math.exp((earlier.atMs - nowMs) / LOAD_MEMORY_MS);
  const requestsPerSecond = kept * earlier.survey.requestsPerSecond + (1 - kept) * survey.requestsPerSecond;
  return { ...survey, requestsPerSecond };
}
