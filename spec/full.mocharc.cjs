// Every spec that needs only the root package. They run in one process, since mocha ends a parallel worker before that
// worker has written its coverage.
module.exports = {
  ...require('../.mocharc.json'),
  spec: ['spec/!(compat|docs|integration|mutation|services)/**/*.spec.ts', 'spec/*.spec.ts'],
};
