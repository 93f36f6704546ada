import { EventEmitter, on } from 'node:events';
import { Readable } from 'node:stream';
import { expect } from 'chai';
import { Subject, connectable, of } from 'rxjs';
import sinon from 'sinon';
import {
  Circuit,
  CircuitOpenError,
  TimeoutError,
  bulkhead,
  currentAttempt,
  overrides,
  retriable,
  retry,
  tryAgain,
} from '../../lib/index.js';
import {
  expectConfigError,
  expectRefused,
  freshName,
  never,
  rejection,
  sleep,
  useFakeClock,
} from '../support/index.js';

describe('synchronous methods', () => {
  const clock = useFakeClock();
  const boom = new Error('boom');
  let warnings: sinon.SinonStub;
  beforeEach(() => (warnings = sinon.stub(console, 'warn')));

  const failingTimes = (failures) => {
    const stub = sinon.stub().returns('ok');
    for (let i = 0; i < failures; i++) stub.onCall(i).throws(boom);
    return stub;
  };

  it('return values and throw errors, retrying at once and in silence', () => {
    const [wait, delays] = [sinon.stub(Atomics, 'wait'), [] as number[]];
    expect(retriable(failingTimes(2), { onRetry: ({ delay }) => delays.push(delay) })()).to.equal('ok');
    expect(retriable(failingTimes(2), { backoff: 0 })()).to.equal('ok');
    expect(retriable(failingTimes(3))).to.throw(boom);
    expect([delays, warnings.callCount, wait.callCount]).to.deep.equal([[0, 0], 0, 0]);
  });

  it('run hooks, results and fallbacks synchronously', () => {
    const onSuccess = sinon.spy();
    expect(
      retriable(() => currentAttempt().attempt, { retryOnResult: (attempt) => attempt < 2, onSuccess })(),
    ).to.equal(2);
    expect(retriable(() => 1, { onSuccess })()).to.equal(1);
    expect(retriable(failingTimes(3), { fallback: () => 'spare' })()).to.equal('spare');
    expect(onSuccess.callCount).to.equal(2);
  });

  it("hand over a fallback's promise as it is", () => {
    const spare = Promise.resolve(1);
    expect(retriable(failingTimes(3), { fallback: () => spare })()).to.equal(spare);
  });

  for (const policy of [{ backoff: '1s' }, { attempts: Infinity }, { retryFor: '1s' }, { timeout: '1s' }]) {
    it(`stop at 3 attempts and warn once when ${Object.keys(policy).join()} cannot hold`, () => {
      const method = sinon.stub().throws(boom);
      const parse = retriable(method, { ...policy, label: 'parse' });
      expect(parse).to.throw(boom);
      expect(parse).to.throw(boom);
      expect([method.callCount, warnings.callCount]).to.deep.equal([6, 1]);
      expect(warnings.firstCall.firstArg).to.match(
        /^steadycall: parse threw synchronously.*sync: false.*sync: true/,
      );
    });
  }

  it('keep a finite number of attempts above 3', () => {
    expect(retriable(failingTimes(5), { attempts: 6 })()).to.equal('ok');
  });

  it('cannot be kept in tryAgain for ever', () => {
    const again = tryAgain({ after: 5 });
    let runs = 0;
    const poll = retriable(() => {
      runs++;
      throw again;
    });
    expect(poll).to.throw(again);
    expect([runs, warnings.callCount]).to.deep.equal([10_001, 1]);
  });

  it('stop at within, and at a signal that they abort themselves', () => {
    const slow = sinon.stub().callsFake(() => {
      clock.burn(60);
      throw boom;
    });
    expect(retriable(slow, { within: 100, attempts: 9 })).to.throw(boom);
    expect(slow.callCount).to.equal(2);
    const [controller, reason, circuit] = [new AbortController(), new Error('R'), new Circuit()];
    const aborting = () => {
      controller.abort(reason);
      throw boom;
    };
    expect(retriable(aborting, { signal: controller.signal, circuit })).to.throw(reason);
    expect(circuit.failures).to.equal(0);
  });

  it('throw a refusal until they have returned a thenable', async () => {
    const circuit = new Circuit();
    const load = retriable(() => Promise.resolve(1), { circuit });
    circuit.open();
    expect(load).to.throw(CircuitOpenError);
    circuit.close();
    await load();
    circuit.open();
    expect(await rejection(load())).to.be.instanceOf(CircuitOpenError);
  });

  it('do not wait for a circuit', () => {
    const circuit = new Circuit();
    circuit.open();
    expect(retriable(() => 1, { circuit, retryOn: CircuitOpenError })).to.throw(CircuitOpenError);
    expect(circuit.stats().rejected).to.equal(1);
  });

  it('become asynchronous, waits and limits included, with their first thenable', async () => {
    const method = failingTimes(1);
    method.onCall(1).returns({ then: (_, reject) => reject(boom) });
    expect(await clock.run(retriable(method, { backoff: 50 })())).to.deep.equal({ value: 'ok', at: 50 });
    const { error } = await clock.run(retriable(never, { timeout: 10, attempts: 1 })());
    expect(error).to.be.instanceOf(TimeoutError);
  });

  it('see an abort that came before their first thenable', async () => {
    const controller = new AbortController();
    expect(
      await rejection(retriable(() => (controller.abort('R'), never()), { signal: controller.signal })()),
    ).to.equal('R');
  });

  it('warn of an asynchronous hook, and report its rejection', async () => {
    const stderr = sinon.stub(console, 'error');
    expect(retriable(failingTimes(2), { onRetry: () => Promise.reject(boom) })()).to.equal('ok');
    await clock.tick(0);
    expect(warnings.args.join()).to.include('asynchronous hooks are not awaited');
    expect([warnings.callCount, stderr.firstCall.firstArg]).to.deep.equal([
      1,
      'steadycall: a hook failed: Error: boom',
    ]);
  });

  it('throw a ConfigError, or reject with it under sync: false', async () => {
    expectRefused(
      retriable(() => 1, freshName()),
      'no policy is named',
    );
    expectConfigError(
      await rejection(retriable(() => 1, { sync: false, propagate: true })()),
      'propagate needs enableAsyncContext()',
    );
  });

  it('block the thread under sync: true', () => {
    const wait = sinon.stub(Atomics, 'wait');
    expect(retriable(failingTimes(4), { sync: true, backoff: [10, 0, 30], attempts: Infinity })()).to.equal(
      'ok',
    );
    expect([wait.args.map((args) => args[3]), warnings.callCount]).to.deep.equal([[10, 30, 30], 0]);
  });

  it('return a promise under sync: false, even when switched off', async () => {
    const parse = retriable(failingTimes(1) as () => unknown, { sync: false, backoff: 10 });
    expect(await clock.run(parse())).to.deep.equal({ value: 'ok', at: 10 });
    expect(parse(overrides({ enabled: false }))).to.be.instanceOf(Promise);
  });

  for (const [what, make, mend] of [
    ['a Subject', () => new Subject(), 'defer()'],
    ['a connectable Observable', () => connectable(of(1)), 'defer()'],
    ['an Observable with state', () => Object.assign(of(1), { key: 'a' }), 'defer()'],
  ] as const) {
    it(`pass ${what} through with one warning, as no success`, async () => {
      const [circuit, result] = [new Circuit({ resetAfter: 10 }), make()];
      const [onSuccess, onFinally] = [sinon.spy(), sinon.spy()];
      const watch = retriable(() => result, { circuit, retryOnResult: () => true, onSuccess, onFinally });
      circuit.open();
      await clock.tick(10);
      expect(watch(overrides({ enabled: false }))).to.equal(result);
      expect(warnings.callCount).to.equal(0);
      expect([watch(), watch(), circuit.state]).to.have.ordered.members([result, result, 'half-open']);
      expect([warnings.callCount, onSuccess.callCount, onFinally.callCount]).to.deep.equal([1, 0, 2]);
      expect(warnings.firstCall.firstArg).to.include('passes through unguarded').and.include(mend);
    });
  }

  for (const [what, make, mend] of [
    ['a Node.js stream', () => Readable.from([]), 'yield* it'],
    ['a web stream', () => new ReadableStream(), 'yield* it'],
    ['an iterator of events', () => on(new EventEmitter(), 'data'), 'yield* it'],
    ['a synchronous generator', function* () {}, 'make it async *'],
  ] as const) {
    it(`pass ${what} through with one warning, as a success`, async () => {
      const [circuit, result, onSuccess] = [new Circuit({ resetAfter: 10 }), make(), sinon.spy()];
      const open = retriable((fails = false) => (fails ? expect.fail() : result), {
        circuit,
        onSuccess,
        attempts: 1,
      });
      circuit.open();
      await clock.tick(10);
      expect([open(), circuit.state]).to.have.ordered.members([result, 'closed']);
      for (let round = 0; round < 10; round++) {
        expect(() => open(true)).to.throw('expect.fail()');
        open();
      }
      expect([circuit.state, warnings.callCount, onSuccess.callCount]).to.deep.equal(['closed', 1, 11]);
      expect(warnings.firstCall.firstArg).to.include('passes through unguarded').and.include(mend);
    });
  }

  it('know an Observable by more than a subscribe method', () => {
    const method = () => undefined;
    retriable(() => ({ subscribe: method }))();
    retriable(() => ({ pipe: method }))();
    expect(warnings.callCount).to.equal(0);
    retriable(() => ({ subscribe: method, '@@observable': method }))();
    expect(warnings.callCount).to.equal(1);
    retriable(() => ({ subscribe: method, pipe: method }))();
    expect(warnings.callCount).to.equal(2);
    for (const [text] of warnings.args) expect(text).to.include('returned an Observable');
  });

  it('take a thrown thenable or Observable as a failure', () => {
    for (const thrown of [Promise.resolve(), of(1)]) {
      const parse = sinon.stub().returns('ok');
      parse.onFirstCall().throws(() => thrown);
      expect(retriable(() => parse())()).to.equal('ok');
    }
  });

  it('return their value even if they were cancelled while they ran', () => {
    const controller = new AbortController();
    const parse = retriable(() => (controller.abort(), 'ok'), { signal: controller.signal });
    expect(parse()).to.equal('ok');
  });

  it('give attempts as the reason when tryAgain never ends', () => {
    const poll = retriable(
      (): string => {
        throw tryAgain();
      },
      { fallback: ({ reason }) => reason },
    );
    expect(poll()).to.equal('attempts');
  });

  it('queue at their very first call under sync: false', async () => {
    const slots = bulkhead({ limit: 1, queue: 1 });
    void retry(() => sleep(100), { bulkhead: slots });
    const call = retriable(() => 'ok', { sync: false, bulkhead: slots });
    expect(await clock.run(call())).to.deep.equal({ value: 'ok', at: 100 });
  });
});
