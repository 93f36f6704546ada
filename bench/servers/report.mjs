// `results` has an entry for each scene: the scene, and its `runs` by the name of their contender.
import { percent, printTable, seconds, times } from '../outage/table.mjs';
import { OURS } from './contenders.mjs';

/** The share of a list's calls that may be lost. Steady calls past a limit must lose some. */
const MAY_LOSE = { batch: 0, workers: 0.03 };

// A longer pause of a client, in ms, means that its figures say more of the machine than of the contender.
const STALL = 500;

const listCell = ({ success, took, isFinished, requestsPerCall }) =>
  `${percent(success)}, ${isFinished ? '' : 'stopped at '}${seconds(took)}, ${times(requestsPerCall)}`;

const steadyCell = ({ capacityUsed, p99, requestsPerCall }) =>
  `${percent(capacityUsed)}, ${seconds(p99)}, ${times(requestsPerCall)}`;

function printPart(title, results, cell) {
  if (results.length === 0) return;
  printTable(title, [
    ['Scene', ...Object.keys(results[0].runs)],
    ...results.map(({ name, runs }) => [name, ...Object.values(runs).map(cell)]),
  ]);
}

export function printResults(results) {
  const [lists, steady] = ['size', 'rate'].map((key) => results.filter(({ traffic }) => key in traffic));
  printPart('Lists: calls that succeed, time, and requests a call', lists, listCell);
  printPart(
    'Steady calls at twice the capacity: capacity used, p99, and requests a call',
    steady,
    steadyCell,
  );
  const stalled = results.filter(({ runs }) =>
    Object.values(runs).some(({ longestStall }) => longestStall > STALL),
  );
  for (const { name } of stalled)
    console.log(
      `A client stalled for over ${STALL} ms in "${name}". Use an idle machine, or a lower --parallel.`,
    );
}

export function printLogs(results) {
  for (const { name, runs } of results) console.log([name, ...runs[OURS].log, ''].join('\n  '));
}

/** A line for each list in which adaptivePolicy() lost more than it may. */
export function lossesIn(results) {
  return results.flatMap(({ name, traffic, runs: { [OURS]: run } }) => {
    if (run.lost <= (MAY_LOSE[traffic.kind] ?? 1) * run.calls) return [];
    const causes = Object.entries(run.errors).map(([cause, calls]) => `${calls} with ${cause}`);
    if (!run.isFinished) causes.push('some that had not ended');
    return [`${name} lost ${run.lost} of ${run.calls} calls: ${causes.join(', ')}`];
  });
}
