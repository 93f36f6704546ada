import { expect } from 'chai';
import { runScript } from '../support/index.js';

describe('the timer of a call that has ended', () => {
  it('does not hold the process up, and lets a later timer of the same length do so', async () => {
    const { stdout, code } = await runScript(`(async () => {
      const { retry } = require('steadycall');
      await retry(async () => 1, { timeout: '25s' });
      await retry(async () => 1, { timeout: 50 });
      await retry(() => new Promise(() => {}), { timeout: 50, attempts: 1 }).catch(({ name }) => console.log(name));
    })()`);

    expect({ stdout, code }).to.deep.equal({ stdout: 'TimeoutError\n', code: 0 });
  });

  it('leaves nothing behind, if long timers come in every length', async () => {
    const script = `(async () => {
      const { retry } = require('steadycall');
      const heap = () => (gc(), process.memoryUsage().heapUsed);
      let before;
      for (let i = 0; i < 12_000; i++) {
        if (i === 2000) before = heap();
        await retry(async () => 1, { timeout: 3_600_000 + i });
      }
      console.log(heap() - before);
    })()`;

    const { stdout } = await runScript(script, ['--expose-gc']);

    expect(parseFloat(stdout)).to.be.below(600_000);
  });
});
