import sinon from 'sinon';
import { reset } from '../../lib/testing/index.js';

// Loaded by `file`, not `require`: Stryker runs those before it switches on a mutant that acts at load time.
afterEach(() => {
  reset();
  sinon.restore();
});
