// Five scenes with fixed numbers, which hold httpPolicy() to its own targets: 200 calls a second, evenly, for 60 s.
import { adaptive, http, noPolicy, plainBudget } from './contenders.mjs';
import { requestsPerCall, success } from './measures.mjs';
import { simulate } from './simulate.mjs';
import { percent, printTable, times } from './table.mjs';

const LATENCY = 10;
const USUAL = {
  timeout: 1000,
  traffic: { kind: 'pulses', duration: 60_000, burst: 1, every: 5 },
  latency: { median: LATENCY, shape: 'uniform', spread: 0 },
  slowErrors: true,
  limit: { kind: 'no limit' },
  fault: { kind: 'no fault' },
  hint: 'no hint',
};

/** Serves 300 a second in order, and nothing from 5 s to 15 s. */
function stalling() {
  let freeAt = 0;
  const serve = ({ time }) => {
    let start = Math.max(time, freeAt);
    if (start >= 5000 && start < 15_000) start = 15_000;
    freeAt = start + 1000 / 300;
    return { answer: 'ok', after: start - time + LATENCY };
  };
  return { serve };
}

const failing = (share) => ({ kind: 'random failures', share, answer: '503' });

// `least` is the share of calls that must succeed, and `most` the most requests for each.
const scenes = [
  { name: '5% fail', fault: failing(0.05), least: 0.999 },
  { name: '40% fail', fault: failing(0.4), least: 0.68 },
  {
    name: '503 past 150 a second',
    limit: { kind: 'leaky bucket', count: 150, per: 1000, burst: 15, refusalCost: 0.2, answer: '503' },
    least: 0.6,
    most: 1.25,
  },
  { name: 'Dead', fault: { kind: 'dead', from: 0, answer: '503' }, most: 0.02 },
  { name: '25 s after a stall', newServer: stalling, scoredFrom: 40_000, least: 0.99 },
];

/** Prints their table, and gives the targets that were missed. */
export async function reportFixedScenes(seed) {
  const contenders = [noPolicy, plainBudget, http, adaptive];
  const rows = [['Scene', ...contenders.map(({ name }) => name)]];
  const missed = [];
  for (const { name, least = 0, most = Infinity, scoredFrom = 0, ...parts } of scenes) {
    const row = [name];
    for (const contender of contenders) {
      const { main } = await simulate({ ...USUAL, ...parts, seed }, contender);
      const calls = main.filter(({ began }) => began >= scoredFrom);
      const score = `${percent(success(calls))}, ${times(requestsPerCall(calls))}`;
      row.push(score);
      if (
        [plainBudget, http].includes(contender) &&
        (success(calls) < least || requestsPerCall(calls) > most)
      )
        missed.push(`${contender.name}, ${name}: ${score}`);
    }
    rows.push(row);
  }
  printTable('Fixed scenes: calls that succeed, and requests for each', rows);
  return missed;
}
