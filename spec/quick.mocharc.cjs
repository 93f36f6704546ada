// What `npm test` runs: the root package's specs without the slowest, so that it ends within a minute on two cores.
// `npm run test:full` leaves nothing out, and CI runs that.
const { availableParallelism } = require('node:os');
const full = require('./full.mocharc.cjs');

// Hundreds of random programs for each test, and hours of simulated traffic.
const slowFiles = [
  'spec/properties/**',
  'spec/deadline/mixtures.spec.ts',
  'spec/adaptive/!(announced-quota|attempt-count|outcomes|policy|waiting-out).spec.ts',
  'spec/batch/dead-hosts.spec.ts',
  'spec/on-call/health.spec.ts',
];

// Each of these makes tens of thousands of calls or more, to show that something is bounded.
const slowTitles = [
  '100,000 hosts',
  '100,000 waiters',
  '20,000 lines',
  'a million keys',
  'a soak',
  'limited in number',
  'memory does not grow',
];

module.exports = {
  ...full,
  ignore: [...full.ignore, ...slowFiles],
  grep: slowTitles.join('|'),
  invert: true,
  parallel: true,
  // Each process compiles lib/ for itself, so more than four gain little.
  jobs: Math.min(availableParallelism(), 4),
};
