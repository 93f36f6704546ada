// The benchmark on real servers. README.md has its options and its method.
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import pLimit from 'p-limit';
import { CONTENDERS, OURS } from './contenders.mjs';
import { Scope, withCleanUp } from './processes.mjs';
import { lossesIn, printLogs, printResults } from './report.mjs';
import { SCENES } from './scenes.mjs';
import { startServer } from './servers.mjs';

const { values: options } = parseArgs({
  options: {
    only: { type: 'string', multiple: true, default: [] },
    ours: { type: 'boolean' },
    short: { type: 'boolean' },
    log: { type: 'boolean' },
    parallel: { type: 'string', default: '8' },
    json: { type: 'string' },
    from: { type: 'string' },
    chart: { type: 'string' },
  },
});
if (!/^[1-9]\d*$/.test(options.parallel)) throw new Error('--parallel takes a whole number from 1');

// A run is stopped after this long. CI must not judge speed, so there it only ends a hang.
const longest = options.short ? 600_000 : 90_000;
const contenders = options.ours || options.short ? [OURS] : Object.keys(CONTENDERS);

function chosenFrom(scenes) {
  const chosen = scenes
    .filter(({ isShort }) => isShort || !options.short)
    .filter(({ name }) => options.only.every((text) => name.toLowerCase().includes(text.toLowerCase())));
  if (chosen.length > 0) return chosen;
  throw new Error(`--only matches none of: ${scenes.map(({ name }) => name).join('; ')}`);
}

// A run is busy while its server starts and its first calls go out, and then mostly sleeps. So runs start in turn.
const oneAtATime = pLimit(1);
const FIRST_BURST = 1000;

/** Each run has a server of its own, so that none inherits another's counts or queue. */
async function run(scene, contender) {
  const scope = new Scope();
  try {
    const { figures } = await oneAtATime(async () => {
      const address = await startServer(scope, scene.server);
      const figures = scope.ask('client.mjs', { scene, contender, address, longest });
      await Promise.race([figures, sleep(FIRST_BURST)]);
      return { figures };
    });
    return await figures;
  } finally {
    await scope.close();
  }
}

function playAll(scenes) {
  console.error(`Playing ${scenes.length * contenders.length} runs, ${options.parallel} at a time.`);
  const limit = pLimit(Number(options.parallel));
  return Promise.all(
    scenes.map(async (scene) => {
      const runs = await Promise.all(contenders.map(async (name) => [name, await limit(run, scene, name)]));
      console.error(`Played ${scene.name}`);
      return { ...scene, runs: Object.fromEntries(runs) };
    }),
  );
}

await withCleanUp(async () => {
  const results = options.from
    ? chosenFrom(JSON.parse(readFileSync(options.from, 'utf8')))
    : await playAll(chosenFrom(SCENES));
  if (options.log) printLogs(results);
  printResults(results);
  if (options.json) writeFileSync(options.json, `${JSON.stringify(results, null, 2)}\n`);
  if (options.chart) writeFileSync(options.chart, (await import('./chart.mjs')).drawChart(results));

  const losses = lossesIn(results);
  for (const text of losses) console.log(`MISSED: ${text}`);
  if (losses.length > 0) process.exitCode = 1;
  else console.log('adaptivePolicy() lost no call of a batch, and at most 3% of any pool of workers.');
});
