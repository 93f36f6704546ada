// The outage benchmark. README.md has its options and its method.
import { parseArgs } from 'node:util';
import { casesFor } from './cases.mjs';
import { adaptive, noPolicy, pRetryAndLimit } from './contenders.mjs';
import { drawScene } from './draw.mjs';
import { reportFixedScenes } from './fixed-scenes.mjs';
import { reportHedging } from './hedging.mjs';
import { reportNoHarm } from './no-harm.mjs';
import { reportQueueing } from './queueing.mjs';
import { hasCallsThatHang, play, printEach, printMisses, printSummary, shareMissed } from './report.mjs';
import { describe } from './scene.mjs';
import { percent } from './table.mjs';
import { printTrace } from './trace.mjs';

/** The run fails if adaptivePolicy() misses a target in a greater share of the scenes than this. */
const MAX_SHARE_MISSED = 0.14;

const { values: options } = parseArgs({
  options: {
    seed: { type: 'string' },
    scenes: { type: 'string' },
    only: { type: 'string', multiple: true },
    cases: { type: 'boolean' },
    ours: { type: 'boolean' },
    misses: { type: 'boolean' },
    trace: { type: 'boolean' },
  },
});

function countOf(option, usual) {
  if (options[option] === undefined) return usual;
  if (/^[1-9]\d*$/.test(options[option])) return Number(options[option]);
  throw new Error(`--${option} takes a whole number from 1`);
}

const seed = countOf('seed', 1);
const length = countOf('scenes', options.trace && !options.only ? 1 : 300);
const all = options.cases ? casesFor(seed) : Array.from({ length }, (_, index) => drawScene(seed + index));
const scenes = all.filter((scene) =>
  (options.only ?? []).every((text) => describe(scene).toLowerCase().includes(text.toLowerCase())),
);
if (scenes.length === 0)
  throw new Error(`--only matches none of ${all.length} scenes, such as: ${describe(all[0])}`);
if (options.trace) await printTrace(scenes[0]);

const contenders = options.ours ? [adaptive] : [adaptive, noPolicy, pRetryAndLimit];
const played = [];
for (const scene of options.trace ? [scenes[0]] : scenes) played.push(await play(scene, contenders));

if (options.misses) printMisses(played);
if (options.trace || (options.cases && !options.misses)) printEach(played, contenders);
else printSummary(played, contenders);

const missed = [];
if (!['only', 'cases', 'ours', 'trace'].some((option) => options[option])) {
  missed.push(...(await reportNoHarm(seed)));
  missed.push(...(await reportFixedScenes(seed)), ...(await reportHedging(seed)));
  await reportQueueing();
}
const share = shareMissed(played, adaptive);
console.log(`adaptivePolicy() misses a target in ${percent(share)} of ${played.length} scenes.`);
if (share > MAX_SHARE_MISSED) missed.push(`at most ${percent(MAX_SHARE_MISSED)} of the scenes may miss`);
if (hasCallsThatHang(played, adaptive)) missed.push('every call must end');
for (const text of missed) console.log(`MISSED: ${text}`);
if (missed.length > 0) process.exitCode = 1;
