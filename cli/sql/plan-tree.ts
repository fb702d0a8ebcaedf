/** A query plan as a tree of its operators, each followed by its conditions and keys. */
import type { PlanNode } from '../../spanserver/sql/planner/explain.js';
import type { Column, Row } from './results.js';

/** The wire leaves out zeros and empty lists. */
type WireNode = Partial<PlanNode>;

const text = (name: string): Column => ({ name, type: { code: 'STRING' } });
const number = (name: string): Column => ({ name, type: { code: 'NUMERIC' } });
const MEASURED_COLUMNS = ['Rows', 'Scanned', 'Runs', 'Time (ms)'].map(number);

export function planTable(nodes: readonly WireNode[], isMeasured: boolean): { columns: Column[]; rows: Row[] } {
  const rows: Row[] = [];
  const addRow = (line: string, { executionStats: stats }: WireNode = {}): void => {
    const { rows: produced, scanned_rows: scanned, execution_summary: summary, latency } = stats ?? {};
    const measures = [produced?.total, scanned?.total, summary?.num_executions, latency?.total];
    rows.push([line, ...(isMeasured ? measures.map((measure) => measure ?? '') : [])]);
  };
  const addNode = (node: WireNode, heading: string, indent: string): void => {
    const children = (node.childLinks ?? []).map(({ childIndex, type }) => ({ child: nodes[childIndex] ?? {}, type }));
    const operators = children.filter(({ child }) => child.kind !== 'SCALAR');
    addRow(heading + titleOf(node), node);
    for (const { child, type } of children.filter(({ child }) => child.kind === 'SCALAR')) {
      addRow(`${indent}${operators.length > 0 ? '│' : ' '}  ${type}: ${child.shortRepresentation?.description}`);
    }
    for (const [i, { child, type }] of operators.entries()) {
      const isLast = i === operators.length - 1;
      addNode(child, `${indent}${isLast ? '└─' : '├─'} ${type ? `[${type}] ` : ''}`, indent + (isLast ? '   ' : '│  '));
    }
  };
  if (nodes[0]) addNode(nodes[0], '', '');
  return { columns: [text('Plan'), ...(isMeasured ? MEASURED_COLUMNS : [])], rows };
}

function titleOf({ displayName = '', metadata = {} }: WireNode): string {
  const { scan_type: scanType, scan_target: target, ...others } = metadata;
  const name = scanType?.replace(/Scan$/, ' Scan') ?? displayName;
  const notes = Object.entries(others).map(([key, value]) => (value === 'true' ? key : `${key}: ${value}`));
  return `${name}${target ? ` on ${target}` : ''}${notes.length > 0 ? ` (${notes.join(', ')})` : ''}`;
}
