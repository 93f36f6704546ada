// The outage benchmark. docs/outages.md has its method, its options and its figures.
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { reportFixedScenes } from './fixed-scenes.mjs';
import { reportHedging } from './hedging.mjs';
import { kinds } from './kinds.mjs';
import { reportQueueing } from './queueing.mjs';
import { compare, play, printComparison, reportTargets } from './report.mjs';

const { values: options } = parseArgs({
  options: {
    // Figures are reported on the seeds from 1. Tune on those from 1001, so that they stay unseen.
    seed: { type: 'string', default: '1' },
    scenes: { type: 'string', default: '3' },
    compare: { type: 'string', default: '1' },
    only: { type: 'string' },
    chart: { type: 'string' },
  },
});

function countOf(option) {
  if (/^[1-9]\d*$/.test(options[option])) return Number(options[option]);
  throw new Error(`--${option} takes a whole number from 1`);
}

const [seed, scenes, compared] = ['seed', 'scenes', 'compare'].map(countOf);
const seeds = Array.from({ length: scenes }, (_, index) => seed + index);
const chosen = kinds.filter(({ name }) => new RegExp(options.only ?? '', 'i').test(name));
if (chosen.length === 0)
  throw new Error(`--only matches none of: ${kinds.map(({ name }) => name).join('; ')}`);

const results = [];
for (const kind of chosen) results.push(await play(kind, seeds, compared));
const comparison = compare(results);
printComparison(comparison, Math.min(scenes, compared));
if (options.chart) writeFileSync(options.chart, (await import('./chart.mjs')).drawChart(comparison));

const misses = reportTargets(results);
if (options.only === undefined) {
  for (const text of [...(await reportFixedScenes(seed)), ...(await reportHedging(seed))])
    misses.push({ text });
  await reportQueueing();
}
for (const { text, isKnown } of misses) console.log(`${isKnown ? 'Missed, as is known' : 'MISSED'}: ${text}`);
if (misses.length === 0) console.log('Every target is reached.');
if (misses.some(({ isKnown }) => !isKnown)) process.exitCode = 1;
