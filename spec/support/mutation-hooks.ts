import { mochaHooks } from './hooks.js';

// Stryker loads this by `file`, since it runs `require` before it switches on a mutant that acts at load time.
afterEach(mochaHooks.afterEach);
