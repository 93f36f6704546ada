// Every spec that needs only the root package.
const { availableParallelism } = require('node:os');

module.exports = {
  ...require('../.mocharc.json'),
  spec: ['spec/!(compat|docs|integration|mutation|services)/**/*.spec.ts', 'spec/*.spec.ts'],
  parallel: true,
  // Each process compiles lib/ for itself, so more than four gain little.
  jobs: Math.min(availableParallelism(), 4),
};
