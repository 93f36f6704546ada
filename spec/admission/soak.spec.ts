import { expect } from 'chai';
import { runScript } from '../support/index.js';

// Compiled code is on the heap too, and grows by more than a leak would.
const NO_COMPILERS = ['--no-opt', '--no-maglev', '--no-sparkplug', '--no-lazy-feedback-allocation'];

describe('a soak against a faulty server', () => {
  it('settles every call once, and leaves no timer, listener, socket or heap behind', async () => {
    const { code, stdout, stderr } = await runScript("require('./spec/admission/soak.cjs')", [
      '--expose-gc',
      ...NO_COMPILERS,
    ]);
    // The process ends by itself only if nothing keeps it alive.
    expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' });
    const report = JSON.parse(stdout);

    expect(report.faults).to.have.all.keys('busy', 'missing', 'reset', 'cut', 'hang');
    expect(report.endings).to.include.keys(
      'success',
      '404',
      'AbortError',
      'TimeoutError',
      'BulkheadFullError',
    );
    expect(report).to.deep.include({
      finished: report.calls,
      peak: report.limit,
      wrongAnswers: 0,
      surprises: [],
      running: 0,
      retained: 0,
      timers: 0,
      listeners: 0,
      sockets: 0,
    });
    expect(report.growth).to.be.below(300_000);
  });
});
