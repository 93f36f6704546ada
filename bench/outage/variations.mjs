// httpPolicy's own budget beside a plain retryBudget(), in scenes chosen to trouble a budget that learns.
import { noPolicy, ours, plainBudget } from './contenders.mjs';
import { overload, scenes, stall } from './scenes.mjs';
import { changing, failing, flaky, limited, queueing } from './servers.mjs';
import { simulate } from './simulate.mjs';
import { percent, printTable, score } from './table.mjs';

const atRate = (rate, seconds) => [
  { name: `40% fail, ${rate} calls/s`, server: failing(0.4), rate, seconds },
  { name: `Overloaded, ${rate} calls/s`, server: limited(rate * 0.75, 0.2), rate, seconds },
];

const inBothScenes = (name, changes) => [
  { name: `40% fail, ${name}`, server: failing(0.4), ...changes },
  { name: `Overloaded, ${name}`, server: overload.server, ...changes },
];

const change = (name, first, second) => ({ name, server: changing(first, 30_000, second) });

const variations = [
  ...scenes,
  ...[2, 20, 60].flatMap((rate) => atRate(rate, 60)),
  ...atRate(2000, 30),
  ...[15, 20, 25, 60, 75].map((share) => ({ name: `${share}% fail`, server: failing(share / 100) })),
  ...[
    [100, 0.2],
    [180, 0.2],
    [150, 0],
    [150, 0.5],
  ].map(([perSecond, cost]) => ({
    name: `Serves ${perSecond}/s, a refusal costs ${cost}`,
    server: limited(perSecond, cost),
  })),
  ...[220, 260, 300].flatMap((perSecond) => [
    { name: `40% fail, refuses past ${perSecond}/s`, server: flaky(0.4, limited(perSecond, 0.2)) },
    { name: `40% fail, queues past ${perSecond}/s`, server: flaky(0.4, queueing(perSecond)) },
  ]),
  { ...stall, name: '40% fail, and it stalls', server: flaky(0.4, stall.server), scoredFrom: 0 },
  ...inBothScenes('uneven arrivals', { uneven: true }),
  ...[200, 1000].map((batch) => ({ name: `40% fail, batches of ${batch}`, server: failing(0.4), batch })),
  ...inBothScenes('backoff of 1 s', { options: { backoff: '1s' } }),
  ...inBothScenes('10 attempts', { options: { attempts: 10, backoff: '100ms' } }),
  { name: 'Overloaded by 10 clients', server: limited(750, 0.2), rate: 1000, clients: 10 },
  change('Healthy, then overloaded', failing(0), overload.server),
  change('40% fail, then overloaded', failing(0.4), overload.server),
  change('Overloaded, then 40% fail', overload.server, failing(0.4)),
  change('Overloaded, then 5% fail', overload.server, failing(0.05)),
  change('40% fail, then down', failing(0.4), failing(1)),
  { name: 'Down, with no circuit', server: failing(1), options: { circuit: { trip: 1_000_000 } } },
];

const mean = (runs, key) => runs.reduce((total, run) => total + run[key], 0) / runs.length;
const meanScore = (runs) => score({ success: mean(runs, 'success'), load: mean(runs, 'load') });

/** Plays each variation whose name matches `only`, with seeds from 1 to `seeds`. */
export async function compareBudgets(seeds, only) {
  const rows = [
    ['Scene', 'no policy', 'retryBudget()', 'httpPolicy()', 'Its worst seed', 'Most points lost'],
  ];
  for (const scene of variations.filter(({ name }) => only.test(name))) {
    const [bare, plain, learning] = [[], [], []];
    for (let seed = 1; seed <= seeds; seed++) {
      bare.push(await simulate(scene, noPolicy, seed));
      plain.push(await simulate(scene, plainBudget, seed));
      learning.push(await simulate(scene, ours, seed));
    }
    const success = Math.min(...learning.map((run) => run.success));
    const load = Math.max(...learning.map((run) => run.load));
    const lost = Math.max(0, ...plain.map((run, index) => run.success - learning[index].success));
    const points = percent(lost).replace('%', '');
    rows.push([scene.name, ...[bare, plain, learning].map(meanScore), score({ success, load }), points]);
  }
  printTable(`The two budgets, over ${seeds} seeds`, rows);
}
