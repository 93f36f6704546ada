import { Readable } from 'node:stream';
import { expect } from 'chai';
import { Observable, Subject, defer, firstValueFrom, map, of } from 'rxjs';
import sinon from 'sinon';
import {
  Circuit,
  CircuitOpenError,
  adaptivePolicy,
  bulkhead,
  rateLimit,
  retriable,
  retry,
} from '../../lib/index.js';
import { rejection, service, sleep, useFakeClock } from '../support/index.js';

describe('the kind of a result', () => {
  const clock = useFakeClock();
  let warn: sinon.SinonStub;
  beforeEach(() => (warn = sinon.stub(console, 'warn')));

  async function* items() {
    yield 'item';
  }
  const firstOf = async (stream) => {
    for await (const item of stream) return item;
  };
  const lazyKinds = {
    'a generator': { make: items, read: firstOf },
    'an Observable': { make: () => of('item'), read: (source) => firstValueFrom(source) },
    'a Node.js stream': { make: () => Readable.from(['item']), read: firstOf },
  };
  const policies = {
    'no gate': () => ({}),
    'a circuit': () => ({ circuit: new Circuit() }),
    'a bulkhead': () => ({ bulkhead: bulkhead({ limit: 1, queue: 5 }) }),
    'a rate limit': () => ({ rateLimit: rateLimit({ limit: 100, per: '1s' }) }),
    'an adaptive limit': () => adaptivePolicy(),
  };

  for (const [kind, { make, read }] of Object.entries(lazyKinds)) {
    for (const [gate, policy] of Object.entries(policies)) {
      it(`is ${kind} or a promise, whatever came before, behind ${gate}`, async () => {
        for (const order of ['LLPLP', 'PPLPL']) {
          const remote = service('whole');
          const ask = retriable((isLazy) => (isLazy ? make() : remote()) as unknown, policy());
          for (const letter of order) {
            const runs = remote.times.length;
            const result = ask(letter === 'L');
            expect(result instanceof Promise).to.equal(letter === 'P');
            if (letter === 'L') expect(await read(result)).to.equal('item');
            else expect([remote.times.length - runs, await result]).to.deep.equal([1, 'whole']);
          }
        }
        expect(warn.args.join()).to.not.include('could not run at once');
      });
    }
  }

  it('is still guarded if it is a generator that follows a promise', async () => {
    const remote = service(new Error('boom'), 'item');
    async function* flaky() {
      yield await remote();
    }
    const ask = retriable((isLazy) => (isLazy ? flaky() : Promise.resolve()), { backoff: 0 });
    await ask(false);
    expect(await firstOf(ask(true))).to.equal('item');
  });

  describe('of a call that must queue', () => {
    function behindBulkhead(method) {
      const slots = bulkhead({ limit: 1, queue: 5 });
      const fill = () => void retry(() => sleep(100), { bulkhead: slots });
      return { ask: retriable(method, { bulkhead: slots, label: 'ask' }), fill };
    }
    const either = (isLazy) => (isLazy ? items() : Promise.resolve('whole'));
    const guessed = /^steadycall: ask could not run at once[^|]*$/;

    it('is taken from earlier calls, with one warning', async () => {
      const { ask, fill } = behindBulkhead(either);
      await firstOf(ask(true));
      fill();
      const results = Promise.all([firstOf(ask(true)), firstOf(ask(true))]);
      expect(await clock.run(results)).to.deep.equal({ value: ['item', 'item'], at: 100 });
      expect(warn.args.join('|')).to.match(guessed);
    });

    it('is a promise after promises, with a warning only if that proves wrong', async () => {
      const { ask, fill } = behindBulkhead(either);
      await ask(false);
      fill();
      expect([(await clock.run(ask(false))).value, warn.callCount]).to.deep.equal(['whole', 0]);
      fill();
      await clock.run(ask(true));
      expect(warn.args.join('|')).to.match(guessed);
    });

    it('can be awaited or iterated once the method has given both', async () => {
      const { ask, fill } = behindBulkhead(either);
      await firstOf(ask(true));
      await ask(false);
      fill();
      const results = Promise.all([ask(false), firstOf(ask(true))]);
      expect(await clock.run(results)).to.deep.equal({ value: ['whole', 'item'], at: 100 });
    });

    it('is no guess for a method that returns defer()', async () => {
      const { ask, fill } = behindBulkhead(() => defer(() => of(1)));
      fill();
      expect([await clock.run(firstValueFrom(ask())), warn.callCount]).to.deep.equal([
        { value: 1, at: 100 },
        0,
      ]);
    });
  });

  describe('of a first call that meets an open circuit', () => {
    let circuit: Circuit, remote: ReturnType<typeof service>;
    beforeEach(() => {
      [circuit, remote] = [new Circuit(), service(7)];
      circuit.open();
    });

    const get = () => defer(remote);

    for (const [form, method] of Object.entries({
      'defer()': () => defer(remote),
      'return defer().pipe()': function () {
        return defer(remote).pipe();
      },
      'defer() after other statements': () => {
        const source = () => remote();
        return defer(source);
      },
      "a client's Observable, piped": () => get().pipe(map((count) => count + 1)),
      'new Observable()': () => new Observable<number>(() => void remote()),
    })) {
      it(`is an Observable for ${form}`, async () => {
        expect(await firstValueFrom(retriable(method, { circuit, fallback: () => 0 })())).to.equal(0);
        expect(await rejection(firstValueFrom(retriable(method, { circuit })()))).to.be.instanceOf(
          CircuitOpenError,
        );
        expect([remote.times, warn.callCount, circuit.stats().rejected]).to.deep.equal([[], 0, 2]);
      });
    }

    it("is otherwise the fallback's, with one warning unless that is lazy or a promise", async () => {
      const method = () => get();
      expect(await firstValueFrom(retriable(method, { circuit, fallback: () => of(0) })())).to.equal(0);
      expect(await retriable(() => remote(), { circuit, fallback: async () => 0 })()).to.equal(0);
      expect(warn.callCount).to.equal(0);
      const count = retriable(method, { circuit, fallback: () => 0 });
      expect([count(), count(), remote.times]).to.deep.equal([0, 0, []]);
      expect(warn.args.join('|')).to.match(/^[^|]*refused before its first result[^|]*$/);
    });

    it('is not looked for in a method that subscribes, or has some other from()', () => {
      expect(retriable(() => firstValueFrom(get().pipe(map(String))), { circuit })).to.throw(
        CircuitOpenError,
      );
      expect(retriable(() => Array.from([remote()]), { circuit })).to.throw(CircuitOpenError);
      expect(remote.times).to.deep.equal([]);
    });
  });

  it('is the Subject itself in the type of a hook', () => {
    const [subject, seen] = [new Subject<number>(), [] as (Subject<number> | undefined)[]];
    retriable(() => subject, { onFinally: ({ result }) => seen.push(result) })();
    expect(seen).to.have.members([subject]);
  });
});
