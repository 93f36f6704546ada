// The outage benchmark. docs/outages.md has its method, its options and its figures.
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { contenders, ours, plainBudget } from './contenders.mjs';
import { reportHedging } from './hedging.mjs';
import { reportQueueing } from './queueing.mjs';
import { scenes } from './scenes.mjs';
import { simulate } from './simulate.mjs';
import { printTable, score } from './table.mjs';
import { compareBudgets } from './variations.mjs';

const { values: options } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    chart: { type: 'string' },
    variations: { type: 'string' },
    only: { type: 'string', default: '' },
  },
});

function countOf(option) {
  if (/^[1-9]\d*$/.test(options[option])) return Number(options[option]);
  throw new Error(`--${option} takes a whole number from 1`);
}

async function playScenes(seed) {
  const results = new Map();
  for (const scene of scenes) {
    const runs = new Map();
    for (const contender of contenders) runs.set(contender, await simulate(scene, contender, seed));
    results.set(scene, runs);
  }
  printTable(`Calls that succeed, and requests per call (seed ${seed})`, [
    ['Scene', ...contenders.map(({ name }) => name)],
    ...[...results].map(([scene, runs]) => [scene.name, ...[...runs.values()].map(score)]),
  ]);
  return results;
}

function missesIn(results) {
  return [...results].flatMap(([{ name, target }, runs]) =>
    [plainBudget, ours].flatMap((contender) => {
      const run = runs.get(contender);
      const reached = run.success >= (target.success ?? 0) && run.load <= (target.load ?? Infinity);
      return reached ? [] : `${contender.name}, ${name}: ${score(run)} against ${JSON.stringify(target)}`;
    }),
  );
}

if (options.variations) {
  await compareBudgets(countOf('variations'), new RegExp(options.only));
} else {
  const seed = countOf('seed');
  const results = await playScenes(seed);
  const misses = [...missesIn(results), ...(await reportHedging(seed))];
  await reportQueueing();
  if (options.chart) writeFileSync(options.chart, (await import('./chart.mjs')).drawChart(results));
  for (const miss of misses) console.error(`Missed: ${miss}`);
  if (misses.length > 0) process.exitCode = 1;
  else console.log('Every target is reached.');
}
