// Five scenes with fixed numbers, which hold httpPolicy() to its own targets: 200 calls a second, evenly, for 60 s.
import { adaptive, http, noPolicy, plainBudget } from './contenders.mjs';
import { failing, flaky, healthy, shedding } from './servers.mjs';
import { simulate } from './simulate.mjs';
import { printTable, score } from './table.mjs';
import { bursts } from './traffic.mjs';

const LATENCY = 10;
const [serve, refuse] = [healthy(() => LATENCY), failing(() => LATENCY)];

/** Serves 300 a second in order, and nothing from 5 s to 15 s. */
function stalling() {
  let freeAt = 0;
  return ({ time }) => {
    let start = Math.max(time, freeAt);
    if (start >= 5000 && start < 15_000) start = 15_000;
    freeAt = start + 1000 / 300;
    return { status: 200, after: start - time + LATENCY };
  };
}

// `success` is the least share of calls that must succeed, and `load` the most requests for each.
const scenes = [
  { name: '5% fail', server: (random) => flaky(random, 0.05, serve), success: 0.999 },
  { name: '40% fail', server: (random) => flaky(random, 0.4, serve), success: 0.68 },
  {
    name: '503 past 150 a second',
    server: () => shedding(150, 0.2, serve, refuse),
    success: 0.6,
    load: 1.25,
  },
  { name: 'Dead', server: () => refuse, load: 0.02 },
  { name: '25 s after a stall', server: stalling, scoredFrom: 40_000, success: 0.99 },
];

/** Prints their table, and gives the targets that were missed. */
export async function reportFixedScenes(seed) {
  const contenders = [noPolicy, plainBudget, http, adaptive];
  const rows = [['Scene', ...contenders.map(({ name }) => name)]];
  const missed = [];
  for (const { name, success = 0, load = Infinity, ...scene } of scenes) {
    const row = [name];
    for (const contender of contenders) {
      const run = await simulate({ ...scene, timeout: 1000, traffic: bursts(60_000, 1, 5) }, contender, seed);
      row.push(score(run));
      if ([plainBudget, http].includes(contender) && (run.success < success || run.load > load))
        missed.push(`${contender.name}, ${name}: ${score(run)}`);
    }
    rows.push(row);
  }
  printTable('Fixed scenes: calls that succeed, and requests for each', rows);
  return missed;
}
