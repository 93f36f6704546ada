import { failing, limited, queueing } from './servers.mjs';

// `target` is what steadycall must reach: the least share of calls that succeed, the most requests per call.
export const overload = {
  name: 'Overloaded',
  title: 'Overloaded: it serves 150 requests a second, and a refusal costs a fifth of one',
  server: limited(150, 0.2),
  target: { success: 0.6, load: 1.25 },
};

export const stall = {
  name: 'Stalls for 10 s',
  title: 'Stalled from 5 s to 15 s: it serves 300 requests a second, in order',
  server: queueing(300, { from: 5000, to: 15_000 }),
  scoredFrom: 40,
  target: { success: 0.99 },
};

export const scenes = [
  { name: '5% fail', server: failing(0.05), target: { success: 0.999 } },
  { name: '40% fail', server: failing(0.4), target: { success: 0.68 } },
  overload,
  { name: 'Down', server: failing(1), target: { load: 0.02 } },
  stall,
];
