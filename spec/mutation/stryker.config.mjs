// One part of the source is mutated at a time, as `PART` says. Its own specs run first, and the first failure ends a run.
const folders = (...paths) => ({
  mutate: paths.map((path) => `lib/${path}/**/*.ts`),
  first: paths.map((path) => `spec/{,integration/}${path.replace('gates/', '')}/**/*.spec.js`),
});

// A mutant here can spoil a module's variable or a global, which would fail the runs of later mutants in that process.
const withState = [
  'lib/interceptor/{async-context,current-attempt}.ts',
  'lib/gates/circuit/announce.ts',
  'lib/gates/admission/{line,heartbeat}.ts',
  'lib/cache/waits.ts',
  'lib/results/builder.ts',
  'lib/util/error-stack.ts',
];

const parts = {
  core: folders('interceptor', 'policy', 'backoff'),
  circuit: folders('gates/circuit', 'resolve'),
  results: folders('results'),
  gates: folders('cache', 'gates/rate-limit', 'gates/bulkhead', 'gates/budget', 'gates/admission', 'util'),
  state: { mutate: withState, first: ['spec/{cache,circuit,interceptor,rate-limit,results}/*.spec.js'] },
};

const { PART } = process.env;
if (!Object.hasOwn(parts, PART)) throw new Error(`Set PART to one of ${Object.keys(parts).join(', ')}.`);

// The first three take a second each. The rest start a process, which runs the built package, and that holds no mutant.
const leftOut = [
  '100,000 waiters',
  '20,000 lines',
  'after any number of attempts',

  'in a process of its own',
  'another process',
  'a process with',
  'a soak',
  'reportUnhandled',
  'a million keys',
  'limited in number',
  'keeps nothing of the attempts',
  'reports an unhandled error',
];

export default {
  mutate: [...parts[PART].mutate, ...(PART === 'state' ? [] : withState.map((file) => `!${file}`))],
  maxTestRunnerReuse: PART === 'state' ? 1 : 0,
  ignorePatterns: ['/bench', '/docs', '/spec/compat', '/spec/mutation', '/spec/services'],
  // Compiled once, beside the source, since many mutants need everything loaded afresh.
  buildCommand: 'tsc --project spec --noEmit false --noCheck',
  tsconfigFile: '',
  testRunner: 'mocha',
  plugins: [`${import.meta.dirname}/node_modules/@stryker-mutator/mocha-runner/dist/src/index.js`],
  mochaOptions: {
    'no-config': true,
    file: ['spec/support/mutation-hooks.js'],
    spec: [
      ...parts[PART].first,
      'spec/{admission,backoff,batch,budget,bulkhead,cache,circuit,deadline,decorators,functions,interceptor,node,observe,on-call,parity,policy,presets,rate-limit,resolve,results,testing,time}/*.spec.js',
      'spec/decorators/standard/*.spec.js',
      'spec/classify/matchers.spec.js',
      'spec/integration/{cache,decorators,functions,node,observe,redis,resolve,results,time}/*.spec.js',
      'spec/integration/otel/!(example).spec.js',
      // The long scenes would more than double the time of each survivor.
      'spec/adaptive/policy.spec.js',
    ],
    grep: `^(?!.*(${leftOut.join('|')}))`,
  },
  coverageAnalysis: 'perTest',
  concurrency: 2,
  timeoutMS: 3000,
  reporters: ['clear-text', 'json', 'html', 'progress-append-only'],
  jsonReporter: { fileName: `reports/mutation/${PART}.json` },
  htmlReporter: { fileName: `reports/mutation/${PART}.html` },
  clearTextReporter: { reportMutants: false, reportTests: false },
  thresholds: { high: 95, low: 90, break: 90 },
};
