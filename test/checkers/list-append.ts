/**
 * Checks transactions that read lists and append unique numbers to them. A list shows the order of its writes, which
 * gives every write-write, write-read and read-write dependency. With real-time order added, any cycle is an anomaly.
 */
import { demand, type Timed } from './anomaly.js';

export interface ListTransaction extends Timed {
  /** As they were before the transaction's own appends. */
  reads: [list: number, items: number[]][];
  appends: [list: number, item: number][];
  /** A read in the past need not see what ended before it began. */
  stale?: boolean;
}

class Graph {
  private readonly edges = new Map<unknown, [to: unknown, why: string][]>();

  add(from: unknown, to: unknown, why: string) {
    if (from === undefined || to === undefined || from === to) return;
    if (!this.edges.has(from)) this.edges.set(from, []);
    this.edges.get(from).push([to, why]);
  }

  findCycle(): string | undefined {
    const finished = new Set();
    for (const root of this.edges.keys()) {
      const path = [{ node: root, next: 0, why: '' }];
      const onPath = new Set([root]);
      while (path.length > 0) {
        const top = path.at(-1);
        const edge = finished.has(top.node) ? undefined : this.edges.get(top.node)?.[top.next++];
        if (!edge) {
          finished.add(top.node);
          onPath.delete(path.pop().node);
          continue;
        }
        const [node, why] = edge;
        top.why = why;
        if (onPath.has(node)) return describeCycle(path.slice(path.findIndex((step) => step.node === node)));
        onPath.add(node);
        path.push({ node, next: 0, why: '' });
      }
    }
    return undefined;
  }
}

function describeCycle(steps) {
  const transactions = steps.filter(({ node }) => typeof node === 'object');
  return transactions.map(({ node, why }) => `${JSON.stringify(node)}\n  comes first by ${why}`).join('\n');
}

function longestReads(history: ListTransaction[]) {
  const orders = new Map<number, number[]>();
  for (const [list, items] of history.flatMap(({ reads, status }) => (status === 'ok' ? reads : []))) {
    const known = orders.get(list) ?? [];
    const [shorter, longer] = items.length < known.length ? [items, known] : [known, items];
    demand(
      shorter.every((item, i) => item === longer[i]),
      () => `List ${list} was read as [${shorter}] and [${longer}].`,
    );
    orders.set(list, longer);
  }
  return orders;
}

/** Links each transaction to all that began after it ended, through a chain of moments, in linear space. */
function addRealTime(graph: Graph, transactions: ListTransaction[]) {
  const moments = [...new Set(transactions.flatMap(({ startedMs, endedMs }) => [startedMs, endedMs]))].sort(
    (a, b) => a - b,
  );
  const after = new Map(moments.map((moment, i) => [moment, moments[i + 1]]));
  for (const [moment, next] of after) graph.add(moment, next, 'real time');
  for (const transaction of transactions) {
    if (transaction.stale) continue;
    graph.add(transaction.startedMs, transaction, 'real time');
    if (transaction.status === 'ok') graph.add(transaction, after.get(transaction.endedMs), 'real time');
  }
}

export function checkListAppend(history: ListTransaction[], { realTime = true } = {}) {
  const orders = longestReads(history);
  const writers = new Map(history.flatMap((transaction) => transaction.appends.map(([, item]) => [item, transaction])));
  const committed = new Set(history.filter(({ status }) => status === 'ok'));
  const graph = new Graph();

  for (const [list, items] of orders) {
    demand(new Set(items).size === items.length, () => `List ${list} has an item twice: [${items}].`);
    items.forEach((item, i) => {
      const writer = writers.get(item);
      demand(writer && writer.status !== 'failed', () => `List ${list} has ${item}, which no commit wrote.`);
      committed.add(writer);
      graph.add(writers.get(items[i - 1]), writer, `the order of list ${list}`);
    });
  }

  const seen = new Set([...orders.values()].flat());
  const unseen = new Map<number, ListTransaction[]>();
  for (const transaction of committed) {
    for (const [list, item] of transaction.appends) {
      if (seen.has(item)) continue;
      unseen.set(list, [...(unseen.get(list) ?? []), transaction]);
      graph.add(writers.get(orders.get(list)?.at(-1)), transaction, `the order of list ${list}`);
    }
  }
  for (const transaction of committed) {
    for (const [list, items] of transaction.reads) {
      const next = orders.get(list)?.[items.length];
      graph.add(writers.get(items.at(-1)), transaction, `its write to list ${list} being read`);
      for (const later of next === undefined ? (unseen.get(list) ?? []) : [writers.get(next)]) {
        graph.add(transaction, later, `missing a write to list ${list}`);
      }
    }
  }
  if (realTime) addRealTime(graph, [...committed]);
  const cycle = graph.findCycle();
  demand(!cycle, () => `These transactions each come before the next, in a cycle:\n${cycle}`);
}
