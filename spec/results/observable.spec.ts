import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import {
  BehaviorSubject,
  EMPTY,
  NEVER,
  Observable,
  Subject,
  concat,
  defer,
  firstValueFrom,
  forkJoin,
  from,
  interval,
  map,
  of,
  range,
  switchMap,
  take,
  throwError,
} from 'rxjs';
import sinon from 'sinon';
import {
  Circuit,
  CircuitOpenError,
  TimeoutError,
  bulkhead,
  cache,
  currentAttempt,
  overrides,
  rateLimit,
  retriable,
} from '../../lib/index.js';
import { injectFaults } from '../../lib/testing/index.js';
import { expectRefused, service, sleep, useFakeClock } from '../support/index.js';

describe('a method that returns an Observable', () => {
  const clock = useFakeClock();
  const boom = new Error('boom');
  const broken = (): Observable<unknown> => throwError(() => boom);

  /** Subscribes, and gives a list that fills with the values, and then the error or 'done'. */
  function heard(observable) {
    const log: unknown[] = [];
    const push = (value) => void log.push(value);
    observable.subscribe({ next: push, error: push, complete: () => push('done') });
    return log;
  }

  async function allOf(observable) {
    const log = heard(observable);
    await clock.run(undefined);
    return log;
  }

  /** A source that never emits, and counts its subscribers. */
  function silent() {
    const counts = { opened: 0, closed: 0 };
    const source = new Observable(() => (counts.opened++, () => counts.closed++));
    return { counts, source };
  }

  describe('makes one call for each subscription', () => {
    it('and none before', async () => {
      const [remote, circuit] = [service(boom, 'a', boom, 'b'), new Circuit()];
      const method = sinon.spy((id) => defer(remote).pipe(map((value) => `${id}${value}`)));
      const result = retriable(method, { circuit, backoff: 10 })(7);
      await clock.tick(100);
      expect([result.constructor, remote.times]).to.deep.equal([Observable, []]);
      expect([await allOf(result), await allOf(result)]).to.deep.equal([
        ['7a', 'done'],
        ['7b', 'done'],
      ]);
      expect([remote.times, method.callCount]).to.deep.equal([[100, 110, 110, 120], 4]);
      expect(circuit.stats()).to.deep.equal({ successes: 2, failures: 2, rejected: 0 });
    });

    it('which does not repeat work that the method has started', async () => {
      const remote = service('ok');
      const get = retriable(() => from(remote()));
      expect([await firstValueFrom(get()), await firstValueFrom(get())]).to.deep.equal(['ok', 'ok']);
      expect(remote.times).to.have.length(2);
    });

    it('with its attempt current, and its overrides', async () => {
      const get = retriable(() => defer(() => (currentAttempt().attempt < 5 ? broken() : of(5))));
      expect(await allOf(get(overrides({ attempts: 5 })))).to.deep.equal([5, 'done']);
      expect(await allOf(get())).to.deep.equal([boom]);
    });

    it('which injected faults strike', async () => {
      const get = retriable(() => of(1));
      get();
      injectFaults({ rate: 1, error: boom });
      expect(await allOf(get())).to.deep.equal([boom]);
    });
  });

  it('keeps its class, whatever the constructor takes', async () => {
    class Pages extends Observable<number> {
      constructor(count: number) {
        super((subscriber) => range(1, count).subscribe(subscriber));
      }
    }
    const result = retriable(() => new Pages(2))();
    expect(result).to.be.instanceOf(Pages);
    expect(await allOf(result)).to.deep.equal([1, 2, 'done']);
  });

  it('is not retried after its first value, nor timed', async () => {
    const [circuit, late] = [new Circuit(), defer(() => sleep(500)).pipe(switchMap(broken))];
    const get = retriable(() => concat(of(1), late), { circuit, timeout: 100, within: 200 });
    expect(await allOf(get())).to.deep.equal([1, boom]);
    expect(circuit.stats()).to.deep.equal({ successes: 1, failures: 0, rejected: 0 });
  });

  it('stays synchronous if its source is, even without an end', () => {
    expect(heard(retriable(() => of(1, 2), { onSuccess: sinon.spy() })())).to.deep.equal([1, 2, 'done']);
    expect(heard(retriable(() => range(1, Infinity))().pipe(take(2)))).to.deep.equal([1, 2, 'done']);
    const promise = Promise.reject(boom);
    promise.catch(sinon.spy());
    expect(heard(retriable(() => of(promise))())).to.have.ordered.members([promise, 'done']);
  });

  it('may be empty, which is a success that no matcher sees', async () => {
    const [circuit, matcher] = [new Circuit(), sinon.spy()];
    expect(await allOf(retriable(() => EMPTY, { circuit, retryOnResult: matcher })())).to.deep.equal([
      'done',
    ]);
    expect([circuit.stats().successes, matcher.callCount]).to.deep.equal([1, 0]);
  });

  it('has its first value judged, and keeps the last one when attempts run out', async () => {
    const onDiscard = sinon.spy();
    const get = retriable(() => of(currentAttempt().attempt, 'rest'), { onDiscard });
    expect(await allOf(get(overrides({ retryOnResult: (value) => value === 1 })))).to.deep.equal([
      2,
      'rest',
      'done',
    ]);
    expect(await allOf(get(overrides({ retryOnResult: () => true })))).to.deep.equal([3, 'rest', 'done']);
    expect(onDiscard.args.map(([{ result }]) => result)).to.deep.equal([1, 1, 2]);
  });

  it('holds its values while a hook is awaited, up to a bound', async () => {
    const policy = { onSuccess: () => sleep(10) };
    const log = heard(retriable(() => concat(of(1, 2), broken()), policy)());
    await clock.tick(9);
    expect(log).to.deep.equal([]);
    await clock.tick(1);
    expect(log).to.deep.equal([1, 2, boom]);
    const endless = await allOf(retriable(() => range(1, Infinity), policy)());
    expect([endless.length, endless.at(-1)?.constructor]).to.deep.equal([10_002, RangeError]);
  });

  it('fails with the error of a hook', async () => {
    const onSuccess = sinon.stub().throws(boom);
    expect(await allOf(retriable(() => of(1), { onSuccess })())).to.deep.equal([boom]);
  });

  describe('is cancelled', () => {
    it('by unsubscribing during an attempt', async () => {
      const [{ counts, source }, onGiveUp, signals] = [silent(), sinon.spy(), [] as AbortSignal[]];
      const policy = { onGiveUp, bulkhead: bulkhead({ limit: 1 }), timeout: 50 };
      const get = retriable(() => (signals.push(currentAttempt().signal), source), policy);
      for (const round of [1, 2]) {
        get().subscribe().unsubscribe();
        expect(counts).to.deep.equal({ opened: round, closed: round });
        await clock.tick(0);
      }
      expect([signals.map(({ aborted }) => aborted), clock.timers()]).to.deep.equal([[true, true], 0]);
      expect(onGiveUp.args.map(([{ reason }]) => reason)).to.deep.equal(['cancelled', 'cancelled']);
    });

    it('by unsubscribing during a wait', async () => {
      const method = sinon.spy(broken);
      const subscription = retriable(method, { backoff: 100 })().subscribe();
      await clock.tick(50);
      subscription.unsubscribe();
      await clock.tick(0);
      expect([method.callCount, clock.timers()]).to.deep.equal([1, 0]);
    });

    it('but not by taking only its first value', async () => {
      const [circuit, subject] = [new Circuit(), new BehaviorSubject(1)];
      const get = retriable(
        () => of(currentAttempt().signal).pipe(switchMap((signal) => subject.pipe(map(() => signal)))),
        { circuit },
      );
      const signal = await firstValueFrom(get());
      await clock.tick(0);
      expect([signal.aborted, subject.observed, circuit.stats().successes]).to.deep.equal([false, false, 1]);
    });

    it('by a timeout, which unsubscribes from the source', async () => {
      const { counts, source } = silent();
      const [error] = await allOf(
        retriable(() => source, { timeout: 10, bulkhead: bulkhead({ limit: 1 }) })(),
      );
      expect(error).to.be.instanceOf(TimeoutError);
      expect(counts).to.deep.equal({ opened: 3, closed: 3 });
    });

    it('by a signal, before or after its first value', async () => {
      const [controller, { counts, source }] = [new AbortController(), silent()];
      const get = retriable((head) => concat(head, source), { signal: controller.signal });
      const logs = [heard(get(EMPTY)), heard(get(of(1)))];
      controller.abort('R');
      logs.push(await allOf(get(of(1))));
      expect([logs, counts]).to.deep.equal([[['R'], [1, 'R'], ['R']], { opened: 2, closed: 2 }]);
    });

    it('and otherwise lets go of the signal', async () => {
      const { signal } = new AbortController();
      await allOf(retriable(() => from(sleep(5)), { signal })());
      expect(getEventListeners(signal, 'abort')).to.deep.equal([]);
    });

    it('by a signal that aborts while its first value is judged', () => {
      const controller = new AbortController();
      const onSuccess = () => controller.abort('stop');
      const call = retriable(() => concat(of(1), NEVER), { signal: controller.signal, onSuccess });
      expect(heard(call())).to.deep.equal(['stop']);
    });

    it('before a promised source comes, which is then never subscribed to', async () => {
      const { counts, source } = silent();
      const method = sinon.stub().returns(sleep(100).then(() => source));
      method.onFirstCall().returns(broken());
      const [error] = await allOf(retriable(() => method(), { attempts: 2, backoff: 0, timeout: 50 })());
      expect([error instanceof TimeoutError, counts.opened]).to.deep.equal([true, 0]);
    });
  });

  describe('passes the gates', () => {
    beforeEach(() => sinon.stub(console, 'warn'));

    it('whose refusal comes through the error channel, without the method being run', async () => {
      const [circuit, method] = [new Circuit(), sinon.spy(() => of(1))];
      const get = retriable(method, { circuit });
      get();
      circuit.open();
      const refused = get();
      expect((await allOf(refused))[0]).to.be.instanceOf(CircuitOpenError);
      expect([method.callCount, circuit.stats().rejected]).to.deep.equal([1, 1]);
      circuit.close();
      expect(await allOf(refused)).to.deep.equal([1, 'done']);
    });

    it('as a probe that closes the circuit before the next call', async () => {
      const circuit = new Circuit({ resetAfter: 10 });
      const get = retriable(() => of(circuit.state), { circuit });
      circuit.open();
      await clock.tick(10);
      expect(await allOf(get().pipe(switchMap(() => get())))).to.deep.equal(['closed', 'done']);
    });

    it('queueing at a bulkhead, though the method starts its work at once', async () => {
      const remote = service(() => sleep(10));
      const get = retriable(() => from(remote()), { bulkhead: bulkhead({ limit: 1, queue: 2 }) });
      await allOf(forkJoin([get(), get(), get()]));
      expect(remote.times).to.deep.equal([0, 10, 20]);
    });

    it('leaving its slot with the first value', async () => {
      const get = retriable(() => concat(of(1), NEVER), { bulkhead: bulkhead({ limit: 1 }), attempts: 1 });
      expect(await allOf(get().pipe(switchMap(() => get())))).to.deep.equal([1]);
    });

    for (const start of [0, 5000]) {
      it(`paying a rate limit once for each attempt, from ${start} ms after the first call`, async () => {
        const remote = service(boom, 'ok');
        const get = retriable(() => defer(remote), {
          backoff: 0,
          rateLimit: rateLimit({ limit: 2, per: 1000 }),
        });
        const first = get();
        await clock.tick(start);
        await allOf(forkJoin([first, get(), get()]));
        expect(remote.times.map((time) => Math.floor((time - start) / 1000))).to.deep.equal([0, 0, 1, 1]);
      });
    }

    it('paying a rate limit for each subscription to its first result', async () => {
      const limit = rateLimit({ limit: 10, per: '1s' });
      const result = retriable(() => of(1), { rateLimit: limit })();
      for (let subscriber = 0; subscriber < 3; subscriber++) heard(result);
      expect(limit.stats().available).to.equal(7);
    });

    it('and is not run early if a bulkhead may hold it back, and it is known to make nothing else', () => {
      const make = sinon.spy(() => 1);
      const call = retriable(() => of(make()), { circuit: new Circuit(), bulkhead: bulkhead({ limit: 1 }) });
      heard(call());
      call();
      expect(make.callCount).to.equal(1);
    });

    it('giving a plain value again once it has returned both', () => {
      const call = retriable((result) => result, { bulkhead: bulkhead({ limit: 1 }) });
      expect(call(5)).to.equal(5);
      heard(call(of(1)));
      expect(call(6)).to.equal(6);
    });

    it('or none under enabled: false, where a throw stays a throw', () => {
      const fails = retriable((result) => result ?? expect.fail('no source'));
      heard(fails(of(1)));
      expect(() => fails(undefined, overrides({ enabled: false }))).to.throw('no source');
    });
  });

  describe('falls back', () => {
    for (const [what, fallback, expected] of [
      ['a value', () => [7], [[7], 'done']],
      ['an Observable', () => of(7, 8), [7, 8, 'done']],
      ['a promise of an Observable', async () => of(7), [7, 'done']],
      ['an Observable that fails', broken, [boom]],
    ] as const) {
      it(`on ${what}`, async () => {
        expect(await allOf(retriable(broken, { fallback })())).to.deep.equal(expected);
      });
    }

    it('in place of an unwanted value, even with that very value', async () => {
      const policy = { attempts: 1, retryOnResult: (value) => value === 0, fallback: () => 0 };
      expect(await allOf(retriable(() => of(0, 2, 3), policy)())).to.deep.equal([0, 'done']);
    });

    it('in place of an unwanted value, and unsubscribes from both', async () => {
      const [own, spare] = [silent(), silent()];
      const policy = { attempts: 1, retryOnResult: () => true, fallback: () => concat(of(2), spare.source) };
      const log = await allOf(retriable(() => concat(of(1), own.source), policy)().pipe(take(1)));
      expect([log, own.counts, spare.counts.opened]).to.deep.equal([
        [2, 'done'],
        { opened: 1, closed: 1 },
        0,
      ]);
    });

    it('only when it must, and otherwise emits all that the source does', async () => {
      expect(await allOf(retriable(() => of(1, 2), { fallback: () => 0 })())).to.deep.equal([1, 2, 'done']);
    });
  });

  it('is guarded if it was piped from a Subject', async () => {
    const [token, remote] = [new BehaviorSubject('t'), service(boom, 'ok')];
    expect(
      await allOf(
        retriable(() =>
          token.pipe(
            take(1),
            switchMap(() => remote()),
          ),
        )(),
      ),
    ).to.deep.equal(['ok', 'done']);
  });

  it('retries what the method throws, with waits once it is known', async () => {
    const method = sinon.stub().throws(boom);
    method.onCall(1).callsFake(broken);
    const get = retriable(method, { backoff: 10 });
    sinon.stub(console, 'warn');
    expect([await allOf(get()), method.callCount]).to.deep.equal([[boom], 3]);
    expect([await allOf(get()), method.callCount, performance.now()]).to.deep.equal([[boom], 6, 30]);
  });

  it('may return other things too, which are guarded as what they are', async () => {
    sinon.stub(console, 'warn');
    const [subject, circuit] = [new Subject(), new Circuit()];
    for (const other of [true, subject]) {
      const get = retriable((result) => result, { circuit });
      expect(await allOf(get(of(1)))).to.deep.equal([1, 'done']);
      expect(get(other)).to.equal(other);
    }
    const get = retriable((result) => result, { circuit });
    get(of(1));
    expect(await get(Promise.resolve(2))).to.equal(2);
    expect(await allOf(get(of(3)))).to.deep.equal([3, 'done']);
    expect(circuit.stats().successes).to.equal(5);
  });

  it('takes a promise from a retry as its value, unless that comes too late', async () => {
    const method = sinon.stub();
    method.onCall(0).callsFake(broken);
    method.onCall(1).callsFake(() => sleep(15).then(() => interval(1)));
    method.onCall(2).resolves('ok');
    expect(await allOf(retriable(method, { timeout: 10 })())).to.deep.equal(['ok', 'done']);
  });

  it('passes through if it has state of its own, under whatever name', () => {
    sinon.stub(console, 'warn');
    for (const name of ['resource', 'sourceId']) {
      const stateful = Object.assign(of(1), { [name]: 1 });
      expect(retriable(() => stateful)()).to.equal(stateful);
    }
  });

  it('is untouched under enabled: false', () => {
    const source = of(1);
    const get = retriable(() => source);
    expect(get(overrides({ enabled: false }))).to.equal(source);
    expect(get()).to.not.equal(source);
    expect(get(overrides({ enabled: false }))).to.equal(source);
  });

  it('cannot have a cache', () => {
    expectRefused(
      retriable(() => of(1), { cache: cache() }),
      'give it cache: null',
    );
  });

  it('is not called before it is subscribed to while its circuit is half-open', async () => {
    const [circuit, method] = [new Circuit({ resetAfter: 10 }), sinon.spy(() => 1)];
    const call = retriable(() => of(method()), { circuit });
    heard(call());
    circuit.open();
    await clock.tick(10);
    expect(circuit.state).to.equal('half-open');
    const result = call();
    expect(method.callCount).to.equal(1);
    expect(heard(result)).to.deep.equal([1, 'done']);
  });
});
