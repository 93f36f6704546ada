import sinon from 'sinon';
import { reset } from '../../lib/testing/index.js';

export const mochaHooks = {
  afterEach() {
    reset();
    sinon.restore();
  },
};
