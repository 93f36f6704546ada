import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitMethod,
  Retriable,
  overrides,
  retriable,
  retry,
  subscribe,
} from '../../lib/index.js';
import { expectRefused, failing, service, useFakeClock } from '../support/index.js';

describe('subscribe', () => {
  const clock = useFakeClock();
  const removers: (() => void)[] = [];
  afterEach(() => {
    for (const remove of removers.splice(0)) remove();
  });

  function listen(listener) {
    const remove = subscribe(listener);
    removers.push(remove);
    return remove;
  }
  function record() {
    const events: Record<string, unknown>[] = [];
    listen((event) => events.push(event));
    return events;
  }
  const error = new Error('boom');

  it('tells a retry and a success, with the fields of their hooks', async () => {
    const call = service(error, 'Ann');
    class Users {
      @Retriable()
      async get(_id: string, _options?) {
        return call();
      }
    }
    const instance = new Users();
    const events = record();
    await clock.run(instance.get('42', overrides({ backoff: 200 })));
    const common = { label: 'Users.get', args: ['42'], instance };
    expect(events).to.deep.equal([
      { type: 'retry', ...common, attempt: 1, elapsed: 0, error, result: undefined, delay: 200 },
      { type: 'success', ...common, attempt: 2, elapsed: 200, error: undefined, result: 'Ann' },
    ]);
    expect(events[0]?.instance).to.equal(instance);
  });

  it('tells a give-up, and then the fallback', async () => {
    const events = record();
    await clock.run(retry(service(error), { backoff: [100], fallback: () => 0 }));
    const ending = {
      label: 'retry',
      attempt: 2,
      elapsed: 100,
      error,
      result: undefined,
      args: [],
      instance: undefined,
    };
    expect(events.slice(1)).to.deep.equal([
      { type: 'give-up', ...ending, reason: 'attempts' },
      { type: 'fallback', ...ending, reason: 'attempts' },
    ]);
  });

  it('tells no fallback where none runs', async () => {
    const events = record();
    await clock.run(retry(failing(), { neverRetryOn: Error, fallback: () => 0 }));
    expect(events.map(({ type, reason }) => [type, reason])).to.deep.equal([['give-up', 'not-retriable']]);
  });

  it("tells a circuit's changes, with its key if it has one", async () => {
    class Hosts {
      @CircuitMethod({ trip: 1, key: (host: string) => host })
      async ping(_host: string) {
        throw error;
      }
    }
    const events = record();
    await clock.run(new Hosts().ping('a'));
    new Circuit().isolate();
    expect(events.filter(({ type }) => type === 'circuit')).to.deep.equal([
      { type: 'circuit', circuit: 'Hosts.ping', key: 'a', from: 'closed', to: 'open', error },
      { type: 'circuit', circuit: 'circuit', from: 'closed', to: 'isolated', error: undefined },
    ]);
  });

  it('tells of a synchronous call before it returns', () => {
    const events = record();
    retriable(() => clock.burn(7), { label: 'parse' })();
    expect(events.map(({ type, label, elapsed }) => [type, label, elapsed])).to.deep.equal([
      ['success', 'parse', 7],
    ]);
  });

  it('tells nothing of a call whose policy is switched off', async () => {
    const events = record();
    await retry(() => 1, { enabled: false });
    await clock.run(retry(failing(), { enabled: false }));
    expect(events).to.deep.equal([]);
  });

  it('removes one subscription with each remover, however often that is called', async () => {
    const listener = sinon.spy();
    const [first, second] = [listen(listener), listen(listener)];
    await retry(() => 1);
    expect(listener.callCount).to.equal(2);
    first();
    first();
    await retry(() => 1);
    expect(listener.callCount).to.equal(3);
    second();
    await retry(() => 1);
    expect(listener.callCount).to.equal(3);
  });

  it('skips nobody when a listener removes itself', async () => {
    const once = sinon.spy(() => remove());
    const remove = listen(once);
    const events = record();
    await retry(() => 1);
    await retry(() => 2);
    expect([once.callCount, events.length]).to.deep.equal([1, 2]);
  });

  it('reports a listener that throws or rejects on stderr, and goes on', async () => {
    const stderr = sinon.stub(console, 'error');
    listen(sinon.stub().throws(new Error('thrown')));
    listen(sinon.stub().rejects(new Error('rejected')));
    const events = record();
    expect((await clock.run(retry(() => 'ok'))).value).to.equal('ok');
    expect(events).to.have.length(1);
    expect(stderr.args).to.deep.equal([
      ['steadycall: a subscriber failed: Error: thrown'],
      ['steadycall: a subscriber failed: Error: rejected'],
    ]);
  });

  it('lets no listener change the next attempt, or what other listeners see', async () => {
    listen((event) => {
      event.args[0] = event.label = '***';
    });
    const events = record();
    const login = retriable(
      service(error, (password) => password),
      { label: 'login' },
    );
    expect((await clock.run(login('hunter2'))).value).to.equal('hunter2');
    expect(events[0]).to.deep.include({ label: 'login', args: ['hunter2'] });
  });

  it('refuses what is no function', () => {
    expectRefused(() => listen('retry'), "subscribe(): listener cannot be 'retry'", 'give a function');
  });
});
