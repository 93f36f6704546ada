// Specs that start a process run the built package, which holds no mutant, and only cost time.
const inOtherProcesses = [
  'in a process of its own',
  'another process',
  'a soak',
  'reportUnhandled',
  'a million keys',
  'limited in number',
  'keeps nothing of the attempts',
  'reports an unhandled error',
];

export default {
  mutate: [
    'lib/{resolve,returns,interceptor,policy,gate,circuit,bulkhead,rate-limit,adaptive,cache,backoff}/**/*.ts',
  ],
  ignorePatterns: ['/bench', '/docs', '/spec/compat', '/spec/mutation', '/spec/services'],
  // Compiled once, beside the source, since many mutants need everything loaded afresh.
  buildCommand: 'tsc --project spec --noEmit false --noCheck',
  tsconfigFile: '',
  testRunner: 'mocha',
  plugins: [`${import.meta.dirname}/node_modules/@stryker-mutator/mocha-runner/dist/src/index.js`],
  mochaOptions: {
    'no-config': true,
    file: ['spec/support/hooks.js'],
    spec: [
      'spec/{adaptive,backoff,budget,bulkhead,cache,circuit,decorators,functions,gate,interceptor,node,observe,parity,policy,presets,rate-limit,resolve,returns,testing,time}/*.spec.js',
      'spec/decorators/standard/*.spec.js',
      'spec/classify/matchers.spec.js',
      'spec/otel/span-events.spec.js',
      'spec/redis/options.spec.js',
    ],
    grep: `^(?!.*(${inOtherProcesses.join('|')}))`,
  },
  coverageAnalysis: 'perTest',
  concurrency: 2,
  timeoutMS: 3000,
  reporters: ['clear-text', 'json', 'html', 'progress-append-only'],
  clearTextReporter: { reportMutants: false, reportTests: false },
  thresholds: { high: 95, low: 90, break: 90 },
};
