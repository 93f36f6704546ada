import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  Retriable,
  TimeoutError,
  currentAttempt,
  isTransient,
  retriable,
  retry,
} from '../../lib/index.js';
import { injectFaults, seedRandom } from '../../lib/testing/index.js';
import { expectRefused, rejection, service, useFakeClock } from '../support/index.js';

describe('injectFaults', () => {
  const clock = useFakeClock();
  const once = (label = 'call') => retry(() => 'ran', { label, attempts: 1, fallback: () => 'struck' });

  it('fails each attempt with a transient error, in place of the method, for the policy to act on', async () => {
    injectFaults({ rate: 1 });
    const [call, circuit] = [service('ok'), new Circuit()];
    const { error } = await clock.run(retry(call, { circuit }));
    expect(error).to.include({ code: 'ECONNRESET', message: 'Injected fault' });
    expect(isTransient(error)).to.equal(true);
    expect([call.times.length, circuit.failures]).to.deep.equal([0, 3]);
  });

  it('strikes the share that is asked for, the same again under a seed', async () => {
    injectFaults({ rate: 0.3 });
    async function outcomes() {
      seedRandom(1);
      return Promise.all(Array.from({ length: 1000 }, () => once()));
    }
    const first = await outcomes();
    expect(first.filter((outcome) => outcome === 'struck').length).to.be.within(250, 350);
    expect(await outcomes()).to.deep.equal(first);
  });

  it('strikes nothing at a rate of 0', async () => {
    sinon.stub(Math, 'random').returns(0);
    injectFaults({ rate: 0 });
    expect(await once()).to.equal('ran');
  });

  it('picks calls by their whole label, or by a pattern', async () => {
    injectFaults({ label: 'Users.get', rate: 1 });
    injectFaults({ label: /^Orders\./g, rate: 1 });
    const labels = ['Users.get', 'Users.getAll', 'Orders.get', 'Orders.list'];
    expect(await Promise.all(labels.map(once))).to.deep.equal(['struck', 'ran', 'struck', 'struck']);
  });

  it('spares a call whose policy is switched off', async () => {
    injectFaults({ rate: 1 });
    expect(await retry(() => 'ran', { enabled: false })).to.equal('ran');
  });

  it('throws the given error, or a new one from a function or a class', async () => {
    class Outage extends Error {}
    async function errorsWith(error) {
      const undo = injectFaults({ rate: 1, error });
      const failure = await rejection(retry(() => 1, { attempts: 2, backoff: 0, wrapError: true }));
      undo();
      return failure.errors;
    }
    let count = 0;
    expect(await errorsWith('down')).to.deep.equal(['down', 'down']);
    expect(await errorsWith(() => ++count)).to.deep.equal([1, 2]);
    expect((await errorsWith(Outage)).map((error) => error.constructor)).to.deep.equal([Outage, Outage]);
    expect((await errorsWith(Error)).map((error) => error.constructor)).to.deep.equal([Error, Error]);
  });

  it('only delays the method if latency is given alone', async () => {
    injectFaults({ rate: 1, latency: '2s' });
    class Users {
      prefix = 'user';
      @Retriable()
      async get(id: string) {
        return `${this.prefix} ${id}, attempt ${currentAttempt().attempt}`;
      }
    }
    expect(await clock.run(new Users().get('42'))).to.deep.equal({ value: 'user 42, attempt 1', at: 2000 });
  });

  it('delays the error if both are given', async () => {
    injectFaults({ rate: 1, latency: 300, error: 'down' });
    expect(await clock.run(once())).to.deep.equal({ value: 'struck', at: 300 });
  });

  it('lets a timeout cut the delay short, and leaves nothing behind', async () => {
    injectFaults({ rate: 1, latency: '1h' });
    const call = service('ok');
    const { error } = await clock.run(retry(call, { attempts: 1, timeout: '1s' }));
    expect(error).to.be.instanceOf(TimeoutError);
    expect([performance.now(), call.times.length]).to.deep.equal([1000, 0]);
  });

  it('keeps a synchronous method synchronous', () => {
    const read = retriable(() => 'ran');
    injectFaults({ rate: 1, latency: '1s' });
    expect(read()).to.equal('ran');
  });

  it('throws from a synchronous method', () => {
    injectFaults({ rate: 1 });
    expect(retriable(() => 'ran')).to.throw('Injected fault');
  });

  it('refuses bad faults', () => {
    const inject = (faults?) => () => injectFaults(faults);
    expectRefused(inject(), 'injectFaults(): rate cannot be undefined', 'from 0 to 1');
    expectRefused(inject({ rate: 30 }), 'rate cannot be 30', 'from 0 to 1');
    expectRefused(inject({ rate: 1, label: ' ' }), 'label', 'not blank');
    expectRefused(inject({ rate: 1, latency: '500' }), 'latency', 'add a unit');
    expectRefused(inject({ rate: 1, errors: [] }), "unknown option 'errors'", 'use error');
  });
});
