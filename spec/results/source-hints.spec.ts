import { compileFunction } from 'node:vm';
import { expect } from 'chai';
import * as rxjs from 'rxjs';
import sinon from 'sinon';
import { Circuit, CircuitOpenError, bulkhead, rateLimit, retriable } from '../../lib/index.js';
import { rejection, sleep, useFakeClock } from '../support/index.js';

describe("a first call that is held back, and the method's source", () => {
  const clock = useFakeClock();
  let circuit: Circuit, charge: sinon.SinonStub, warn: sinon.SinonStub;
  beforeEach(() => {
    circuit = new Circuit();
    circuit.isolate();
    charge = sinon.stub().returns('charged');
    warn = sinon.stub(console, 'warn');
  });

  /** The names in `scope` stay bare, as they do in an ES module. */
  function guarded(source: string, scope: object, policy: object = { circuit }) {
    const names = { ...scope, charge };
    const make = compileFunction(`return ${source};`, Object.keys(names));
    return retriable(make(...Object.values(names)), policy);
  }

  const run = (...args) => args.at(-1)();
  const helpers = { timer: run, interval: run, of: run, defer: run, throwError: run, map: (fn) => fn };
  const scope = { ...helpers, helpers_1: helpers, marx: helpers, rxjs_1: rxjs };

  for (const source of [
    '() => timer(() => charge())',
    "function () { return timer('charge', charge); }",
    '() => interval(charge)',
    '() => (0, helpers_1.defer)(charge)',
    '() => marx.of(charge)',
    'function () {\n// the sum, of(course)\nreturn charge(); }',
    'function () { /* return rxjs_1.of(1) */ return charge(); }',
    '() => charge(\'a, of(b\', "x.pipe(map(", `=> rxjs_1.defer(`)',
    "() => charge(/'/, ', rxjs_1.of(')",
    '() => rxjs_1.firstValueFrom(rxjs_1.of(charge()))',
  ]) {
    it(`throws the refusal for ${JSON.stringify(source)}`, () => {
      expect(guarded(source, scope)).to.throw(CircuitOpenError);
      expect(charge.callCount).to.equal(0);
    });
  }

  for (const source of [
    '() => defer(charge)',
    '() => of(charge)',
    '() => timer(5, charge)',
    '() => ({ pipe: (fn) => fn() }).pipe(map(charge))',
    '() => rxjs_1.defer(async () => charge()).toPromise()',
  ]) {
    it(`rejects with the refusal for ${source}, which may or may not give an Observable`, async () => {
      const call = guarded(source, scope);
      const cleanUp = sinon.spy();
      expect(await rejection(call())).to.be.instanceOf(CircuitOpenError);
      expect(await call().catch((error) => error.name)).to.equal('CircuitOpenError');
      await rejection(call().finally(cleanUp));
      expect([charge.callCount, cleanUp.callCount, warn.callCount]).to.deep.equal([0, 1, 0]);
    });
  }

  it('warns if nobody uses what it got in place of a result', async () => {
    guarded('() => of(charge)', scope)();
    await clock.tick(1000);
    expect(warn.args.join()).to.include('has not run');
  });

  it('keeps a helper within a rate limit', async () => {
    const limit = rateLimit({ limit: 1, per: 100 });
    await retriable(async () => 'first', { rateLimit: limit })();
    const result = guarded('() => defer(charge)', scope, { rateLimit: limit })();
    expect(charge.callCount).to.equal(0);
    expect(await clock.run(result)).to.deep.equal({ value: 'charged', at: 100 });
  });

  for (const source of [
    '() => defer(async () => charge())',
    '() => of(charge())',
    '() => from([5]).pipe(map(charge))',
    '() => new Observable((subscriber) => { subscriber.next(charge()); subscriber.complete(); })',
  ]) {
    describe(`with RxJS's own names in ${source}`, () => {
      it('gives the refusal through the error channel', async () => {
        const call = guarded(source, rxjs);
        const nameOfError = rxjs.catchError((error) => rxjs.of(error.name));
        const results = await Promise.all([
          rxjs.firstValueFrom(call().pipe(rxjs.map(String), nameOfError)),
          rxjs.firstValueFrom(rxjs.of(1).pipe(rxjs.switchMap(call), nameOfError)),
          new Promise((resolve) => call().subscribe(null, (error) => resolve(error.name))),
          rejection(call().toPromise()).then((error) => error.name),
        ]);
        expect(results).to.deep.equal(Array(4).fill('CircuitOpenError'));
        expect([rxjs.isObservable(call()), charge.callCount]).to.deep.equal([true, 0]);
      });

      it('waits for its turn at a bulkhead, and gives the slot back', async () => {
        const pool = bulkhead({ limit: 1, queue: 1 });
        void retriable(async () => sleep(50), { bulkhead: pool })();
        const result = guarded(source, rxjs, { bulkhead: pool })().pipe(rxjs.toArray()).toPromise();
        await clock.tick(49);
        expect(charge.callCount).to.equal(0);
        expect((await clock.run(result)).value).to.deep.equal(['charged']);
        expect(pool.stats()).to.include({ running: 0, waiting: 0 });
      });
    });
  }

  it('leaves its line when its subscriber unsubscribes', async () => {
    const pool = bulkhead({ limit: 1, queue: 1 });
    void retriable(async () => sleep(50), { bulkhead: pool })();
    const source = guarded('() => of(charge())', rxjs, { bulkhead: pool })();
    const subscription = source.pipe(rxjs.map(String)).subscribe();
    expect(pool.stats().waiting).to.equal(1);
    subscription.unsubscribe();
    await clock.tick(100);
    expect([pool.stats().waiting, charge.callCount]).to.deep.equal([0, 0]);
  });

  it("is RxJS's own Observable where the source names RxJS", () => {
    expect(guarded('() => (0, rxjs_1.defer)(charge)', scope)()).to.be.instanceOf(rxjs.Observable);
  });
});
