import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitMethod,
  Retriable,
  RetryDefaults,
  bulkhead,
  rateLimit,
  retriable,
  retry,
  subscribe,
} from '../../lib/index.js';
import { failing, never, rejection, runScript, service, useFakeClock } from '../support/index.js';

const PRELUDE = `const s = require('steadycall'); const fail = () => Promise.reject(new Error('boom'));`;
const run = (source, nodeOptions?) =>
  runScript(`${PRELUDE} (async function main() { ${source} })();`, nodeOptions);

describe('in a process of its own', () => {
  it('a 60 s open circuit keeps nothing alive', async () => {
    const { code, stdout } = await run(`
      const circuit = new s.Circuit({ trip: 1, resetAfter: '60s' });
      await circuit.run(fail, { timeout: '60s' }).catch(() => {});
      console.log(circuit.state, process.getActiveResourcesInfo().includes('Timeout'));`);
    expect([code, stdout]).to.deep.equal([0, 'open false\n']);
  });

  for (const signal of ['undefined', 'new AbortController().signal']) {
    it(`a 200 ms wait keeps it alive, unless unref is set (signal: ${signal})`, async () => {
      const script = (unref) =>
        `await s.retry(({ attempt }) => (console.log(attempt), fail()), { attempts: 2, backoff: 200, unref: ${unref}, signal: ${signal} }).catch(() => {});`;
      expect((await run(script(false))).stdout).to.equal('1\n2\n');
      expect((await run(script(true))).stdout).to.equal('1\n');
    });
  }

  it('nothing is left unhandled by an abandoned attempt or a hook that rejects', async () => {
    const result = await run(`
      const late = () => new Promise((_, reject) => setTimeout(reject, 20, new Error('late')));
      await s.retry(late, { timeout: 1, backoff: 0 }).catch(() => {});
      await s.retry(fail, { onRetry: late }).catch(() => {});
      await s.retry(fail, { onRetry: late, backoff: 0, within: 5 }).catch(() => {});
      await s.retry(fail, { retryOn: () => late() }).catch(() => {});`);
    expect(result).to.deep.equal({ code: 0, stdout: '', stderr: '' });
  });

  it('a thousand calls share a signal without a warning', async () => {
    const result = await run(`
      const { signal } = new AbortController();
      await Promise.allSettled(Array.from({ length: 1000 }, () => s.retry(fail, { signal, backoff: 1 })));`);
    expect(result).to.deep.equal({ code: 0, stdout: '', stderr: '' });
  });

  it('memory does not grow with the number of attempts', async () => {
    const { stdout } = await run(
      `
      const error = new Error('boom'), heap = [];
      await s.retry(({ attempt }) => {
        if (attempt % 50000 === 0) gc(), heap.push(process.memoryUsage().heapUsed);
        if (attempt < 150000) throw error;
      }, { attempts: Infinity, backoff: 0, wrapError: true, signal: new AbortController().signal });
      console.log(heap[2] - heap[0]);`,
      ['--expose-gc'],
    );
    expect(Number.parseInt(stdout)).to.be.below(500_000);
  });

  it('an instance is collected with its circuit and its options', async () => {
    const { stdout } = await run(
      `
      const Users = s.decorate(class { async get() { return fail(); } }, { get: [s.Retriable({ backoff: 0 }), s.CircuitMethod({ trip: 1 })] });
      const refs = [];
      for (const prepare of [(users) => users, Object.freeze]) await (async () => {
        const users = prepare(new Users());
        s.configure(users, { onRetry: () => users });
        await users.get().catch(() => s.circuitOf(users));
        refs.push(new WeakRef(users));
      })();
      await new Promise((resolve) => setTimeout(resolve, 1));
      gc();
      console.log(refs.map((ref) => ref.deref() === undefined).join());`,
      ['--expose-gc'],
    );
    expect(stdout).to.equal('true,true\n');
  });

  it('importing and decorating make no timer, controller or random number', async () => {
    const result = await runScript(`
      require('reflect-metadata/no-conflict');
      for (const name of ['setTimeout', 'setInterval', 'setImmediate', 'AbortController', 'MessageChannel']) globalThis[name] = undefined;
      Math.random = undefined;
      const s = require('steadycall');
      const Users = s.decorate(class { async get() {} }, { get: [s.Retriable({ timeout: 5 }), s.CircuitMethod({ name: 'a' })] });
      s.RetryDefaults(s.httpPolicy())(Users);`);
    expect(result).to.deep.equal({ code: 0, stdout: '', stderr: '' });
  });
});

describe("an error's async stack", () => {
  const turn = () => new Promise((resolve) => setImmediate(resolve));
  const methods = {
    'before the first await': async () => {
      throw new Error('boom');
    },
    'just after it': async () => {
      await Promise.resolve();
      throw new Error('boom');
    },
    'after I/O': async () => {
      await turn();
      throw new Error('boom');
    },
  };
  const policies = [
    { attempts: 1 },
    { backoff: 0 },
    { backoff: 1 },
    { backoff: 1, timeout: '1m', signal: new AbortController().signal, onRetry: turn },
  ];

  async function theCaller(call) {
    await call();
  }

  for (const [when, method] of Object.entries(methods)) {
    it(`shows the caller when it is made ${when}`, async () => {
      for (const policy of policies) {
        expect((await rejection(theCaller(retriable(method, policy)))).stack).to.include('theCaller');
      }
    });
  }

  it('shows the caller of a call that was refused, and leaves the stack trace limit as it was', async () => {
    const [circuit, pool, limit] = [
      new Circuit(),
      bulkhead({ limit: 1 }),
      rateLimit({ limit: 1, per: '1h', queue: 0 }),
    ];
    const { stackTraceLimit } = Error;
    circuit.open();
    void retry(never, { bulkhead: pool, rateLimit: limit });
    for (const policy of [{ circuit }, { bulkhead: pool }, { rateLimit: limit }]) {
      for (const method of [async () => 1, () => 1]) {
        const { stack, name, message } = await rejection(theCaller(retriable(method, policy)));
        expect(stack).to.include('theCaller').and.include(message);
        expect(stack.split(':')[0]).to.equal(name);
      }
    }
    expect(Error.stackTraceLimit).to.equal(stackTraceLimit);
  });

  it('shows the caller of a call that timed out', async () => {
    const hang = retriable(async () => new Promise(() => undefined), { timeout: 1, backoff: 1 });
    expect((await rejection(theCaller(hang))).stack).to.include('theCaller');
  });
});

describe('zero waits', () => {
  async function untilTimerRuns() {
    let fired = false;
    setTimeout(() => (fired = true), 1);
    return retry(({ attempt }) => fired || attempt > 1e6, {
      attempts: Infinity,
      backoff: 0,
      retryOnResult: (done) => !done,
    }).then(() => fired);
  }

  it('let timers run', async () => {
    expect(await untilTimerRuns()).to.equal(true);
  });

  it('let timers run where there is no MessageChannel', async () => {
    sinon.stub(globalThis, 'MessageChannel').value(undefined);
    expect(await untilTimerRuns()).to.equal(true);
  });

  describe('on a fake clock', () => {
    useFakeClock();

    it('need no timer, however many there are', async () => {
      const remote = failing();
      await rejection(retry(remote, { attempts: 1000, backoff: 0 }));
      expect(remote.times).to.have.length(1000);
    });

    it('need no turn of the event loop when there are few', async () => {
      const channel = sinon.spy(globalThis, 'MessageChannel');
      await rejection(retry(failing(), { attempts: 100, backoff: 0 }));
      expect(channel.callCount).to.equal(0);
    });
  });
});

describe('a plain successful call', () => {
  it('is timed from then on if someone subscribes while it runs', async () => {
    let time = 0;
    sinon.stub(performance, 'now').callsFake(() => ++time);
    const [call, listener] = [retry(service(1)), sinon.spy()];
    await call.finally(subscribe(listener));
    expect(listener.firstCall.firstArg.elapsed).to.equal(0);
  });

  it('reads no clock, and makes no timer or controller', async () => {
    @RetryDefaults({ attempts: 5 })
    class Users {
      @Retriable()
      @CircuitMethod()
      async get() {
        return 1;
      }
    }
    const spies = [
      sinon.spy(performance, 'now'),
      sinon.spy(globalThis, 'setTimeout'),
      sinon.spy(globalThis, 'AbortController'),
    ];
    await new Users().get();
    expect(spies.map(({ callCount }) => callCount)).to.deep.equal([0, 0, 0]);
    await retry(service(1), { timeout: 100 });
    expect(spies[2]?.callCount).to.equal(0);
  });
});
