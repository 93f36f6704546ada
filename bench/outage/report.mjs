// Plays the kinds of scene, and prints what came of them.
import { adaptive, http, noPolicy, peers } from './contenders.mjs';
import { drawScene } from './kinds.mjs';
import { KNOWN_MISSES } from './known-misses.mjs';
import { simulate } from './simulate.mjs';
import { printTable, score } from './table.mjs';
import { misses, targetsOf } from './targets.mjs';

const EVERYONE = [noPolicy, ...peers, http, adaptive];

/** Of an even number, the upper middle one. */
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Plays a kind with each of `seeds`. All contenders play the first `compared`, and only two the rest. */
export async function play(kind, seeds, compared) {
  const played = [];
  for (const seed of seeds) {
    const scene = drawScene(kind, seed);
    const runs = new Map();
    for (const contender of played.length < compared ? EVERYONE : [noPolicy, adaptive])
      runs.set(contender, await simulate(scene, contender, seed));
    played.push({ seed, scene, runs });
  }
  return { kind, played };
}

/** For each kind, the median run of each contender, over the scenes that all of them played. */
export function compare(results) {
  return results.map(({ kind, played }) => {
    const shared = played.filter(({ runs }) => runs.size === EVERYONE.length);
    const typical = (contender, key) => median(shared.map(({ runs }) => runs.get(contender)[key]));
    const medians = EVERYONE.map((one) => [
      one.name,
      { success: typical(one, 'success'), load: typical(one, 'load') },
    ]);
    return { name: kind.name, medians: Object.fromEntries(medians) };
  });
}

export function printComparison(comparison, scenes) {
  printTable(`Calls that succeed, and requests for each (median of ${scenes})`, [
    ['Kind of scene', ...EVERYONE.map(({ name }) => name)],
    ...comparison.map(({ name, medians }) => [name, ...Object.values(medians).map(score)]),
  ]);
}

/** Prints adaptivePolicy() against its targets, and gives each miss. */
export function reportTargets(results) {
  const rows = [['Kind of scene', 'Measure', 'Target', 'Median', 'Worst', 'Missed in']];
  const all = [];
  for (const { kind, played } of results) {
    for (const target of targetsOf(kind)) {
      const { name, bound, format, sign } = target;
      const values = played.map(({ runs, scene }) =>
        target.value(runs.get(adaptive), runs.get(noPolicy), scene),
      );
      const missed = played.flatMap(({ seed, scene }, index) => {
        const value = values[index];
        if (!misses(target, value)) return [];
        const isKnown = !misses({ sign, bound: KNOWN_MISSES[kind.name]?.[name] ?? bound }, value);
        const text = `${kind.name}, seed ${seed}: ${format(value)} ${name}, against ${format(bound)} (${scene.description})`;
        return { isKnown, text };
      });
      const badness = values.map((value) => sign * value);
      const [typical, worst] = [median(badness), Math.max(...badness)].map((value) => format(sign * value));
      // The targets of every scene would fill the table, so they show only where they are missed.
      if (kind.targets.includes(target) || name === 'behind no policy' || missed.length > 0)
        rows.push([
          kind.name,
          name,
          format(bound),
          typical,
          worst,
          missed.length ? `${missed.length} of ${played.length}` : '',
        ]);
      all.push(...missed);
    }
  }
  printTable('adaptivePolicy() against its targets', rows);
  return all;
}
