// What follows from a scene's parts. README.md lists them.
import { meanLatency } from './latencies.mjs';

/** Whether the traffic is a list to get through, and not calls that come by the clock. */
export const isList = ({ traffic }) => /batch|workers/.test(traffic.kind);

export const isBatch = ({ traffic }) => traffic.kind.startsWith('batch');

/** Whether the server is limited by how many it serves at once, and not by a rate. */
export const hasWorkers = ({ limit }) => /cap|queue|under load/.test(limit.kind);

export const hasUser = ({ beside }) => beside?.kind.includes('user') ?? false;

/** Requests a second, before any fault. */
export function capacityOf({ limit, latency }) {
  if (limit.workers) return (1000 * limit.workers) / meanLatency(latency);
  return limit.count ? (1000 * limit.count) / limit.per : Infinity;
}

const time = (ms) => (ms < 1000 ? `${ms} ms` : `${Number((ms / 1000).toPrecision(3))} s`);
const share = (value) => `${Number((value * 100).toPrecision(2))}%`;
const words = (...parts) => parts.filter(Boolean).join(', ');

function describeTraffic(scene) {
  const { kind, size, workers, rate, duration, burst, every } = scene.traffic;
  const load = rate / capacityOf(scene);
  return words(
    kind,
    size && `${size} items`,
    workers && `${workers} workers`,
    rate && `${rate}/s for ${time(duration)}`,
    load > 0 && `${load > 1 ? 'over' : 'under'} capacity (${load.toFixed(1)}×)`,
    burst && `${burst} every ${time(every)}`,
    scene.clients > 1 && `${scene.clients} clients`,
    scene.twoMethods && 'over two methods',
    scene.within && `within ${time(scene.within)}`,
    scene.fallback && `fallback to ${scene.fallback}`,
    scene.beside && `beside ${scene.beside.kind} at ${scene.beside.rate}/s`,
  );
}

function describeLimit(scene) {
  const { kind, count, per, burst, block, refusalCost, workers, queue, drops, answer } = scene.limit;
  return words(
    kind,
    count && `${count} in ${time(per)}`,
    per >= 60_000 && 'long window',
    burst && `burst ${burst}`,
    block && `blocks for ${time(block)}`,
    refusalCost && `counts refusals as ${refusalCost}`,
    workers && `${workers} at once (${capacityOf(scene).toFixed(0)}/s)`,
    queue && `${queue} may wait`,
    workers && `${drops ? 'drops' : 'finishes'} abandoned work`,
    answer && `answers ${answer}`,
  );
}

function describeFault({ fault }) {
  const { kind, from, length, every, first, count, factor, over, answer } = fault;
  return words(
    factor ? `${kind} ${over ? `by degrees over ${time(over)}` : 'by a step'} to ${factor}×` : kind,
    from !== undefined && `from ${time(from)}`,
    length && `for ${time(length)}`,
    every && `every ${time(every)}`,
    fault.share && share(fault.share),
    count && `${count} from item ${first}`,
    answer && `fails with ${answer}`,
  );
}

export function describe(scene) {
  const { name, hint, timeout, latency, slowErrors, returnsErrors } = scene;
  const rest = words(
    hint,
    `timeout ${time(timeout)}`,
    `latency ${time(latency.median)} ${latency.shape} ${latency.spread}`,
    slowErrors && 'slow errors',
    returnsErrors && 'errors returned',
  );
  return [name, describeTraffic(scene), describeLimit(scene), describeFault(scene), rest]
    .filter(Boolean)
    .join(' | ');
}
