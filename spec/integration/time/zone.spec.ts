import { expect } from 'chai';
import { runScript } from '../../support/index.js';

describe('under zone.js, in a process of its own', () => {
  /** Runs `body`, where `inZone(work)` gives the number of timers that are pending in a new zone once `work` has ended. */
  async function pendingTimers(body) {
    const { stdout, stderr } = await runScript(`require('zone.js/node');
      const { Circuit, cache, overrides, rateLimit, retriable } = require('steadycall');
      const ignore = () => {};
      function inZone(work) {
        let pending = 0;
        const onHasTask = (_delegate, _current, _target, tasks) => { pending = Number(tasks.macroTask); };
        const ended = Zone.current.fork({ name: 'app', onHasTask }).run(work).catch(ignore);
        return ended.then(() => new Promise(setImmediate)).then(() => pending);
      }
      Promise.resolve((() => { ${body} })()).then((count) => { console.log(String(count)); process.exit(); });`);
    expect(stderr).to.equal('');
    return stdout.trim();
  }

  it("sees a timer of the user's own", async () => {
    expect(await pendingTimers('return inZone(async () => setTimeout(ignore, 5000));')).to.equal('1');
  });

  it('is left no timer by refusals that are logged', async () => {
    const body = `const circuit = new Circuit();
      circuit.isolate();
      const get = retriable(async () => 1, { circuit, logger: { warn: ignore } });
      return inZone(() => Promise.allSettled([get(), get(), get()]));`;
    expect(await pendingTimers(body)).to.equal('0');
  });

  it('is left no timer by the refresh of a cache', async () => {
    const body = `let runs = 0;
      const load = async () => (runs++ === 0 ? 'old' : new Promise(ignore));
      const get = retriable(load, { timeout: '1m', cache: cache({ staleWhileRevalidate: '1m' }) });
      return get().then(() => inZone(get));`;
    expect(await pendingTimers(body)).to.equal('0');
  });

  it("is left no timer by a line that other zones' calls wait in", async () => {
    const body = `const get = retriable(async () => 1, { rateLimit: rateLimit({ limit: 1, per: '1m' }) });
      const controller = new AbortController();
      void get();
      const first = inZone(() => get(overrides({ signal: controller.signal })));
      const second = inZone(() => { get(); return new Promise((done) => setTimeout(done, 20)); });
      controller.abort();
      return Promise.all([first, second]);`;
    expect(await pendingTimers(body)).to.equal('0,1');
  });
});
