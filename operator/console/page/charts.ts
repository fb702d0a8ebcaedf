import { HISTORY_MS, type Overview, type Sample } from '../protocol.js';
import { html, span, svg } from './dom.js';
import { duration, NOTHING, quantity } from './format.js';

/** The drawing is stretched to fit, so these are only its own units. */
const SIZE = 100;
/** The window grows with the history, so that a young console has more than a sliver to show. */
const WINDOWS_MS = [60_000, 120_000, HISTORY_MS];
const NICE_STEPS = [1, 2, 3, 4, 6, 8, 10];

interface Line {
  readonly label: string;
  readonly field: Exclude<keyof Sample, 'atMs'>;
  readonly ink: 'first' | 'second' | 'critical';
}

interface Chart {
  readonly title: string;
  readonly format: (value: number) => string;
  readonly lines: readonly Line[];
}

const CHARTS: readonly Chart[] = [
  {
    title: 'Throughput, a second',
    format: quantity,
    lines: [
      { label: 'requests', field: 'requestsPerSecond', ink: 'first' },
      { label: 'commits', field: 'commitsPerSecond', ink: 'second' },
      { label: 'failures', field: 'faultsPerSecond', ink: 'critical' },
    ],
  },
  {
    title: 'Request latency',
    format: duration,
    lines: [
      { label: '99th percentile', field: 'p99Ms', ink: 'first' },
      { label: 'median', field: 'medianMs', ink: 'second' },
    ],
  },
  { title: 'TrueTime epsilon', format: duration, lines: [{ label: 'widest', field: 'epsilonMs', ink: 'first' }] },
];

export function chartsView({ history, nowMs }: Overview): Element[] {
  const ageMs = nowMs - (history[0]?.atMs ?? nowMs);
  const windowMs = WINDOWS_MS.find((ms) => ms >= ageMs) ?? HISTORY_MS;
  const xOf = ({ atMs }: Sample): number => SIZE * (1 - (nowMs - atMs) / windowMs);
  return CHARTS.map(({ title, format, lines }) => {
    const top = niceCeiling(Math.max(0, ...lines.flatMap(({ field }) => history.map((sample) => sample[field] ?? 0))));
    const figures = lines.map(({ label, field, ink }) => {
      const value = history.at(-1)?.[field] ?? null;
      return span(`figure ${ink}`, html('b', {}, value === null ? NOTHING : format(value)), span('dot'), label);
    });
    const grid = svg('path', { class: 'grid', d: [0, SIZE / 2, SIZE].map((y) => `M0 ${y}H${SIZE}`).join('') });
    const drawing = svg(
      'svg',
      { viewBox: `0 0 ${SIZE} ${SIZE}`, preserveAspectRatio: 'none', role: 'img', 'aria-label': title },
      grid,
      ...lines.toReversed().flatMap((line) => draw(line, history, xOf, top)),
    );
    const values = html('div', { class: 'values' }, ...[top, top / 2, 0].map((value) => span('', format(value))));
    const times = html('div', { class: 'times' }, span('', `${duration(windowMs)} ago`), span('', 'now'));
    const plot = html('div', { class: 'plot' }, values, drawing, times);
    return html('article', { class: 'card' }, html('h2', {}, title), html('p', { class: 'figures' }, ...figures), plot);
  });
}

/** A line is broken wherever it has no value. */
function draw({ field, ink }: Line, history: readonly Sample[], xOf: (sample: Sample) => number, top: number) {
  const stretches: [x: string, y: string][][] = [[]];
  for (const sample of history) {
    const value = sample[field];
    if (value === null) stretches.push([]);
    else stretches.at(-1)?.push([xOf(sample).toFixed(2), (SIZE * (1 - value / top)).toFixed(2)]);
  }
  const drawn = stretches.filter((points) => points.length > 0);
  const outline = drawn.map((points) => `M${points.join('L')}h0`);
  const area = drawn.map((points) => `M${points.join('L')}V${SIZE}H${points[0]?.[0]}Z`);
  return [
    svg('path', { class: `area ${ink}`, d: area.join('') }),
    svg('path', { class: `line ${ink}`, d: outline.join('') }),
  ];
}

function niceCeiling(highest: number): number {
  if (highest === 0) return 1;
  const magnitude = 10 ** Math.floor(Math.log10(highest));
  return magnitude * (NICE_STEPS.find((step) => step * magnitude > highest) ?? 10);
}
