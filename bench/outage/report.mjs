// Plays scenes, and prints what came of them.
import { adaptive, noPolicy } from './contenders.mjs';
import { ideal } from './ideal.mjs';
import { quantile, success } from './measures.mjs';
import { describe, hasUser } from './scene.mjs';
import { simulate } from './simulate.mjs';
import { percent, printTable } from './table.mjs';
import { HANGING, needsBest, REQUESTS, targetsOf, TIME, TYPICAL } from './targets.mjs';

const LOST = 'batch: good items lost';

function judge(run, targets) {
  const results = targets
    .map((target) => ({ ...target, value: target.value(run) }))
    .filter(({ value }) => value !== undefined)
    .map((result) => ({ ...result, isMissed: !(result.sign * result.value <= result.sign * result.bound) }));
  return { results, misses: results.filter(({ isMissed }) => isMissed), success: success(run.main) };
}

/** Gives each contender's results against the scene's targets. */
export async function play(scene, contenders) {
  const bare = await simulate(scene, noPolicy);
  const best = needsBest(scene) ? await simulate(scene, ideal) : undefined;
  const alone = hasUser(scene) ? await simulate(scene, noPolicy, { only: 'beside' }) : undefined;
  const targets = targetsOf(scene, { bare, best, alone });
  const verdicts = new Map();
  for (const contender of contenders)
    verdicts.set(contender, judge(contender === noPolicy ? bare : await simulate(scene, contender), targets));
  return { scene, verdicts };
}

export const shareMissed = (played, contender) =>
  played.filter(({ verdicts }) => verdicts.get(contender).misses.length > 0).length / played.length;

export const hasCallsThatHang = (played, contender) =>
  played.some(({ verdicts }) => verdicts.get(contender).misses.some(({ name }) => name === HANGING));

/** A contender's results by the name of their target. */
function byTarget(played, contender) {
  const groups = new Map();
  for (const { verdicts } of played) {
    const { results } = verdicts.get(contender);
    // Losing items is a quick way to finish, so only a batch that lost none has a time worth comparing.
    const lostSome = results.some(({ name, isMissed }) => name === LOST && isMissed);
    for (const result of results) {
      if (lostSome && [TIME, REQUESTS].includes(result.name)) continue;
      if (!groups.get(result.name)?.push(result)) groups.set(result.name, [result]);
    }
  }
  return groups;
}

function summarise(results) {
  if (results === undefined) return ['', ''];
  const [{ sign, format }] = results;
  const badness = results.map(({ value }) => sign * value);
  const missed = results.filter(({ isMissed }) => isMissed).length;
  return [
    `${missed} of ${results.length}`,
    [0.5, 1].map((at) => format(sign * quantile(badness, at))).join(', '),
  ];
}

export function printSummary(played, contenders) {
  const groups = contenders.map((contender) => byTarget(played, contender));
  const names = [...new Set(groups.flatMap((group) => [...group.keys()]))].sort();
  printTable(
    'The scenes that miss each target. Time and requests are of the batches that lost no good item.',
    [
      ['Target', ...contenders.flatMap(({ name }) => [name, 'median, worst'])],
      ...names.map((name) => [name, ...groups.flatMap((group) => summarise(group.get(name)))]),
      ['Any', ...contenders.flatMap((contender) => [percent(shareMissed(played, contender)), ''])],
    ],
  );
  for (const [name, bound] of Object.entries(TYPICAL)) {
    const values = (byTarget(played, adaptive).get(name) ?? []).map(({ value }) => value);
    if (quantile(values, 0.5) > bound)
      console.log(`The median of "${name}" is over its target of ${bound}×.`);
  }
}

const describeResult = ({ name, value, bound, format }) =>
  `${name} ${format(value)} (target ${format(bound)})`;

export function printMisses(played) {
  for (const { scene, verdicts } of played) {
    const { misses } = verdicts.get(adaptive);
    if (misses.length > 0)
      console.log(`${scene.seed}: ${misses.map(describeResult).join('; ')} | ${describe(scene)}`);
  }
  console.log();
}

/** Every target of every scene, with each contender's result. */
export function printEach(played, contenders) {
  for (const { scene, verdicts } of played) {
    const cell = (contender, target) => {
      const result = verdicts.get(contender).results.find(({ name }) => name === target);
      return result ? `${result.format(result.value)}${result.isMissed ? ' MISSED' : ''}` : '';
    };
    printTable(describe(scene), [
      ['', 'Target', ...contenders.map(({ name }) => name)],
      ['calls that succeed', '', ...contenders.map((contender) => percent(verdicts.get(contender).success))],
      ...verdicts
        .get(adaptive)
        .results.map(({ name, bound, format }) => [
          name,
          format(bound),
          ...contenders.map((one) => cell(one, name)),
        ]),
    ]);
  }
}
