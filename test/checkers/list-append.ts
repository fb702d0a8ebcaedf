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
  /** It ran after all the others and under locks, so whatever the clocks say, it must see every commit. */
  final?: boolean;
  /** Of its commit or its snapshot, if the database told. */
  timestamp?: number;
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

/** Even a transaction that goes on to fail may read only what has been committed. */
function longestReads(history: ListTransaction[]) {
  const orders = new Map<number, number[]>();
  for (const [list, items] of history.flatMap(({ reads }) => reads)) {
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
    if (!transaction.stale) graph.add(transaction.startedMs, transaction, 'real time');
    if (transaction.status === 'ok') graph.add(transaction, after.get(transaction.endedMs), 'real time');
  }
}

const appendsTo = (list: number, { appends }: ListTransaction) =>
  appends.flatMap(([to, item]) => (to === list ? [item] : []));

/** The graph has no edge from a transaction to itself, so what one contradicts on its own is caught here. */
function checkItems(list: number, items: number[], writers: Map<number, ListTransaction>) {
  demand(new Set(items).size === items.length, () => `List ${list} has an item twice: [${items}].`);
  items.forEach((item, i) => {
    const writer = writers.get(item);
    const own = writer && writer.status !== 'failed' ? appendsTo(list, writer) : [];
    const rank = own.indexOf(item);
    demand(rank >= 0, () => `List ${list} has ${item}, which no commit wrote there.`);
    demand(rank === 0 || items[i - 1] === own[rank - 1], () => `List ${list} has [${own}] out of order: [${items}].`);
    const readItself = writer.reads.some(([read, seen]) => read === list && seen.includes(item));
    demand(!readItself, () => `The writer of ${item} read it from list ${list} before it wrote it.`);
  });
}

function checkNothingLost({ reads }: ListTransaction, committed: Set<ListTransaction>) {
  const lists = new Map(reads);
  for (const [list, item] of [...committed].flatMap(({ appends }) => appends)) {
    demand(lists.get(list)?.includes(item), () => `Item ${item} of list ${list} was committed, and is lost.`);
  }
}

export function checkListAppend(history: ListTransaction[], { realTime = true } = {}) {
  const orders = longestReads(history);
  const writers = new Map(history.flatMap((transaction) => transaction.appends.map(([, item]) => [item, transaction])));
  const committed = new Set(history.filter(({ status }) => status === 'ok'));
  const graph = new Graph();

  for (const [list, items] of orders) {
    checkItems(list, items, writers);
    items.forEach((item, i) => {
      committed.add(writers.get(item));
      graph.add(writers.get(items[i - 1]), writers.get(item), `the order of list ${list}`);
    });
  }
  for (const transaction of committed) if (transaction.final) checkNothingLost(transaction, committed);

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

/** Beyond what dependencies show: a read at a timestamp sees exactly the commits up to it. */
export function checkTimestamps(history: ListTransaction[]) {
  const stamped = history.filter(({ status, timestamp }) => status === 'ok' && timestamp !== undefined);
  const appendsByList = new Map<number, [item: number, writer: ListTransaction][]>();
  for (const writer of stamped) {
    for (const [list, item] of writer.appends)
      appendsByList.set(list, [...(appendsByList.get(list) ?? []), [item, writer]]);
  }
  for (const reader of stamped) {
    for (const [list, items] of reader.reads) {
      for (const [item, writer] of appendsByList.get(list) ?? []) {
        demand(
          reader === writer || items.includes(item) === writer.timestamp <= reader.timestamp,
          () => `${JSON.stringify(reader)} is wrong about ${JSON.stringify(writer)}.`,
        );
      }
    }
  }
}
