import type { rateLimit } from '../../../../lib/index.js';
import type { Member } from './fleet.js';

/** The most that started in any span of `per`. A start is a time, or a time and a cost. */
export function busiest(starts: (number | [number, number])[], per: number) {
  const sorted = starts
    .map((start): [number, number] => (Array.isArray(start) ? start : [start, 1]))
    .sort(([a], [b]) => a - b);
  let [most, sum, first] = [0, 0, 0];
  for (const [time, cost] of sorted) {
    sum += cost;
    for (let oldest; (oldest = sorted[first]) && oldest[0] <= time - per; first++) sum -= oldest[1];
    most = Math.max(most, sum);
  }
  return most;
}

/** A member's calls under the shared limit `api`. The first argument of each is its cost, and the second its work. */
export function limited(
  { core, store }: Pick<Member, 'core' | 'store'>,
  options: Partial<Parameters<typeof rateLimit>[0]>,
  policy = {},
) {
  const limit = core.rateLimit({
    name: 'api',
    store,
    limit: 10,
    per: 300,
    cost: (cost = 1) => cost,
    ...options,
  });
  const starts: [number, number][] = [];
  const method = async (cost = 1, work: () => unknown = () => 'ran') => {
    starts.push([performance.now(), cost]);
    return work();
  };
  const call = core.retriable(method, { rateLimit: limit, attempts: 1, ...policy }) as typeof method;
  const burst = (count: number, cost = 1) => Promise.all(Array.from({ length: count }, () => call(cost)));
  return { limit, starts, call, burst };
}
