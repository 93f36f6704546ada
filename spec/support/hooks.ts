import sinon from 'sinon';
import { reset } from '../../lib/testing/index.js';

// Mocha sets this in its main process, but not in the workers of a parallel run.
Error.stackTraceLimit = Infinity;

/** Mocha runs these around every test, in each of its processes. */
export const mochaHooks = {
  afterEach() {
    reset();
    sinon.restore();
  },
};
