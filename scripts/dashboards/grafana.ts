/** Turns a short description of a dashboard into Grafana's JSON. */

type Unit = 'short' | 'ops' | 's' | 'bytes' | 'Bps' | 'percentunit';

export interface Panel {
  readonly kind: 'stat' | 'timeseries';
  readonly title: string;
  readonly unit: Unit;
  /** By legend. */
  readonly queries: Readonly<Record<string, string>>;
  /** A stat turns red from this value on. */
  readonly alarmAt?: number | undefined;
}

export interface Dashboard {
  readonly title: string;
  /** The panels of a row share its width. */
  readonly rows: readonly (readonly Panel[])[];
}

const GRID_WIDTH = 24;
const HEIGHTS = { stat: 4, timeseries: 8 };
const DATASOURCE = { type: 'prometheus', uid: '$datasource' };

export function stat(title: string, query: string, alarmAt?: number, unit: Unit = 'short'): Panel {
  return { kind: 'stat', title, unit, queries: { [title]: query }, alarmAt };
}

export function graph(title: string, unit: Unit, queries: Panel['queries']): Panel {
  return { kind: 'timeseries', title, unit, queries };
}

export function toGrafana(uid: string, { title, rows }: Dashboard): object {
  let y = 0;
  const panels = rows.flatMap((row) => {
    const [w, h] = [GRID_WIDTH / row.length, Math.max(...row.map(({ kind }) => HEIGHTS[kind]))];
    const placed = row.map((panel, i) => ({ ...panelJson(panel), gridPos: { x: i * w, y, w, h } }));
    y += h;
    return placed;
  });
  const variables = [
    { name: 'datasource', type: 'datasource', query: 'prometheus' },
    // Outside Kubernetes there is no such label, which this value matches too.
    { ...labelVariable('namespace', 'truespan_replicas'), includeAll: true, allValue: '.*' },
    labelVariable('universe', 'truespan_replicas{namespace=~"$namespace"}'),
  ];
  return {
    uid,
    title: `Truespan / ${title}`,
    tags: ['truespan'],
    schemaVersion: 39,
    graphTooltip: 1,
    refresh: '30s',
    time: { from: 'now-1h', to: 'now' },
    links: [{ type: 'dashboards', tags: ['truespan'], includeVars: true, keepTime: true }],
    templating: { list: variables },
    panels: panels.map((panel, i) => ({ id: i + 1, ...panel })),
  };
}

function labelVariable(name: string, selector: string): object {
  return { name, type: 'query', datasource: DATASOURCE, query: `label_values(${selector}, ${name})`, refresh: 2 };
}

function panelJson({ kind, title, unit, queries, alarmAt }: Panel): object {
  const steps = [{ color: 'green', value: null }, ...(alarmAt === undefined ? [] : [{ color: 'red', value: alarmAt }])];
  const isStat = kind === 'stat';
  return {
    type: kind,
    title,
    datasource: DATASOURCE,
    fieldConfig: { defaults: isStat ? { unit, thresholds: { mode: 'absolute', steps } } : { unit } },
    targets: Object.entries(queries).map(([legendFormat, expr], i) => {
      return { refId: String.fromCharCode('A'.charCodeAt(0) + i), expr, legendFormat, instant: isStat };
    }),
  };
}
