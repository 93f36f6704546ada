// Measures the built package beside its peers, one process for each case, and checks the targets.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { timed, weighed } from './cases.mjs';
import { bundleSize, sizeTargets } from './size.mjs';

const ROUNDS = 7;

function measure(kind, name) {
  const script = `${import.meta.dirname}/measure.mjs`;
  return JSON.parse(
    execFileSync(process.execPath, ['--expose-gc', script, kind, name], { encoding: 'utf8' }),
  );
}

function show(title, unit, figures) {
  console.log(`\n${title}`);
  for (const [name, figure] of Object.entries(figures)) {
    console.log(`  ${name.padEnd(48)}${Math.round(figure).toLocaleString('en').padStart(8)} ${unit}`);
  }
  return figures;
}

const byName = (names, figureOf) => Object.fromEntries(names.map((name) => [name, figureOf(name)]));

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);

// Other work on the machine only ever adds time. So the rounds are interleaved, and each case's best counts.
const rounds = Array.from({ length: ROUNDS }, () =>
  byName(Object.keys(timed), (name) => measure('time', name)),
);
const best = (name) => Math.min(...rounds.map((round) => round[name]));
const time = show('One awaited call', 'ns', byName(Object.keys(timed), best));
const heap = show(
  'Heap',
  'B',
  byName(Object.keys(weighed), (name) => measure('weight', name)),
);

/** Shows the cost of each of many calls, and gives how much it grows from 10,000 to 100,000. */
function growth(kind, what) {
  const [few, many] = ['10000', '100000'].map((count) => measure(kind, count));
  show(`Time for each call ${what}`, 'ns', { '10,000': few.ns, '100,000': many.ns });
  show(`Heap for each call ${what}`, 'B', { '10,000': few.bytes, '100,000': many.bytes });
  return Math.max(many.ns / few.ns, many.bytes / few.bytes);
}

growth('flight', 'in flight');
const waitingGrowth = growth('waiting', 'that waits for a rate limit');

const perItem = (name, count) =>
  JSON.parse(
    execFileSync(process.execPath, ['--expose-gc', `${import.meta.dirname}/batch.mjs`, name, count], {
      encoding: 'utf8',
    }),
  );
const jobs = {
  batch: perItem('batch', '100000'),
  'batch, of a million': perItem('batch', '1000000'),
  'batch, adaptivePolicy()': perItem('batch, adaptivePolicy()', '100000'),
  'p-map, p-retry': perItem('p-map, p-retry', '100000'),
};
const ofJobs = (figure) => byName(Object.keys(jobs), (name) => jobs[name][figure]);
const itemTime = show('CPU time for each of 100,000 items from a generator', 'ns', ofJobs('ns'));
const itemHeap = show('Heap for each of them, at the last', 'B', ofJobs('bytes'));

const requests = JSON.parse(
  execFileSync(process.execPath, [`${import.meta.dirname}/fetch.mjs`], { encoding: 'utf8' }),
);
const requestTime = show('One request on loopback, with keep-alive', 'µs', requests.time);
show("The client's CPU time for it", 'µs', requests.cpu);

show('Bundle, minified and gzipped', 'B', {
  retry: bundleSize('steadycall', 'retry'),
  decorators: bundleSize('steadycall', 'Retriable, CircuitMethod, RetryDefaults'),
  'retriable, adaptivePolicy': bundleSize('steadycall', 'retriable, adaptivePolicy'),
  guardedFetch: bundleSize('steadycall', 'guardedFetch'),
  'cockatiel: retry, breaker, timeout': bundleSize(
    'cockatiel',
    'retry, circuitBreaker, timeout, wrap, handleAll, ExponentialBackoff, ConsecutiveBreaker',
  ),
  'p-retry': bundleSize('p-retry', 'default'),
});

const loop = time['hand-written loop'];
const targets = [
  ['@Retriable ÷ cockatiel retry', time['steadycall: @Retriable'] / time['cockatiel: retry'], 0.85],
  ['both ÷ cockatiel retry, breaker', time['steadycall: both'] / time['cockatiel: retry, breaker'], 0.4],
  ['both ÷ loop', time['steadycall: both'] / loop, 1.7],
  [
    'both, timeout ÷ opossum, timeout',
    time['steadycall: both, timeout'] / time['opossum: breaker, timeout'],
    1,
  ],
  [
    'both, adaptivePolicy() ÷ opossum, timeout',
    time['steadycall: both, adaptivePolicy()'] / time['opossum: breaker, timeout'],
    1.5,
  ],
  ['refusal ÷ cockatiel retry, breaker', time['steadycall: refused'] / time['cockatiel: refused'], 1],
  ['rateLimit ÷ p-throttle, strict', time['steadycall: rateLimit'] / time['p-throttle: strict'], 1],
  ['guardedFetch ÷ ky, retry and timeout', requestTime.guardedFetch / requestTime.ky, 1],
  // Quadratic growth would show as 10.
  ['each of 100,000 waiting ÷ each of 10,000', waitingGrowth, 2],
  ['batch ÷ p-map, p-retry', itemTime.batch / itemTime['p-map, p-retry'], 1],
  [
    'batch, adaptivePolicy() ÷ p-map, p-retry',
    itemTime['batch, adaptivePolicy()'] / itemTime['p-map, p-retry'],
    1,
  ],
  ['each of a million items ÷ each of 100,000', itemTime['batch, of a million'] / itemTime.batch, 2],
  // A result takes 8, in an array that grows by half.
  ['heap for each of a million items, B', itemHeap['batch, of a million'], 16],
  ['both, overrides() ÷ loop', time['steadycall: both, overrides()'] / loop, 6],
  ['both, new instance ÷ loop', time['steadycall: both, new instance'] / loop, 8],
  [
    'idle heap ÷ cockatiel',
    heap['steadycall: idle instance with its circuit'] / heap['cockatiel: idle breaker'],
    0.35,
  ],
  [
    'waiting heap ÷ cockatiel',
    heap['steadycall: call waiting to retry'] / heap['cockatiel: call waiting to retry'],
    1,
  ],
  ...sizeTargets(),
];
console.log('\nTargets');
for (const [name, figure, limit] of targets) {
  console.log(
    `  ${name.padEnd(48)}${figure.toFixed(2).padStart(8)} ${figure <= limit ? '≤' : 'MISSES'} ${limit}`,
  );
  if (!(figure <= limit)) process.exitCode = 1;
}
