import { expect } from 'chai';
import { withFetch, withOpenAI } from './batches.cjs';

// How fast, and with how few throttled, depends on the machine: `npm run bench:quota` holds those to their targets.
describe('rateLimit against a server that counts', () => {
  for (const window of ['fixed', 'sliding']) {
    it(`delivers every item through fetch, in ${window} windows`, async () => {
      const { served, took } = await withFetch(window, 4, 50);
      expect([served, took >= 3000]).to.deep.equal([400, true]);
    });

    it(`delivers every prompt inside both of OpenAI's quotas, in ${window} windows`, async () => {
      const { served, took } = await withOpenAI(window, 4, 50);
      expect([served, took >= 3000]).to.deep.equal([300, true]);
    });
  }
});
