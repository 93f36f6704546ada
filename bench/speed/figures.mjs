// Takes every figure, each in a process of its own, and prints the figures as they come.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { timed, weighed } from './cases.mjs';
import { situations } from './context.mjs';
import { bundleSizes, installedSize } from './size.mjs';

function run(script, ...args) {
  const command = ['--expose-gc', `${import.meta.dirname}/${script}`, ...args];
  return JSON.parse(execFileSync(process.execPath, command, { encoding: 'utf8' }));
}

function show(title, unit, figures) {
  console.log(`\n${title}`);
  for (const [name, figure] of Object.entries(figures)) {
    console.log(`  ${name.padEnd(48)}${Math.round(figure).toLocaleString('en').padStart(10)} ${unit}`);
  }
  return figures;
}

const forEachName = (cases, figureOf) =>
  Object.fromEntries(Object.keys(cases).map((name) => [name, figureOf(name)]));

/** Other work on the machine only ever adds time. So the rounds are interleaved, and each case's best counts. */
function bestOf(rounds, cases, figureOf) {
  const results = Array.from({ length: rounds }, () => forEachName(cases, figureOf));
  return forEachName(cases, (name) => Math.min(...results.map((result) => result[name])));
}

/** The cost of each call when 10,000 are under way at once, and when 100,000 are. */
function measureCrowd(kind, description) {
  const few = run('measure.mjs', kind, '10000');
  const many = run('measure.mjs', kind, '100000');
  show(`Time for each call ${description}`, 'ns', { '10,000': few.ns, '100,000': many.ns });
  show(`Heap for each call ${description}`, 'B', { '10,000': few.bytes, '100,000': many.bytes });
  return { few, many };
}

function measureJobs() {
  const jobs = {
    batch: run('batch.mjs', 'batch', '100000'),
    'batch, of a million': run('batch.mjs', 'batch', '1000000'),
    'batch, adaptivePolicy()': run('batch.mjs', 'batch, adaptivePolicy()', '100000'),
    'p-map, p-retry': run('batch.mjs', 'p-map, p-retry', '100000'),
  };
  const times = forEachName(jobs, (name) => jobs[name].ns);
  const heaps = forEachName(jobs, (name) => jobs[name].bytes);
  return {
    itemTime: show('CPU time for each of 100,000 items from a generator', 'ns', times),
    itemHeap: show('Heap for each of them, at the last', 'B', heaps),
  };
}

export function measureAll({ rounds }) {
  const machine = `Node.js ${process.versions.node}, on ${cpus().length} cores of ${cpus()[0].model.trim()}`;
  console.log(machine);

  const time = bestOf(rounds, timed, (name) => run('measure.mjs', 'time', name));
  show('One awaited call', 'ns', time);

  const heap = forEachName(weighed, (name) => run('measure.mjs', 'weight', name));
  show('Heap', 'B', heap);

  const inFlight = measureCrowd('flight', 'in flight');
  const waiting = measureCrowd('waiting', 'that waits for a rate limit');
  const { itemTime, itemHeap } = measureJobs();

  const awaitTime = bestOf(rounds, situations, (name) => run('context.mjs', name));
  show('One await elsewhere in the process', 'ns', awaitTime);

  const requests = run('fetch.mjs', 'compare', String(rounds));
  const requestTime = show('One request on loopback, with keep-alive', 'µs', requests.time);
  show("The client's CPU time for it", 'µs', requests.cpu);

  const bundle = show('Bundle, minified and gzipped', 'B', bundleSizes());
  const { installed } = show('Package', 'B', { installed: installedSize() });

  return {
    machine,
    time,
    heap,
    inFlight,
    waiting,
    itemTime,
    itemHeap,
    awaitTime,
    requestTime,
    bundle,
    installed,
  };
}
