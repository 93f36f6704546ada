import { expect } from 'chai';
import { createClient, createClientPool } from 'redis';
import sinon from 'sinon';
import { Circuit, CircuitMethod, RetryDefaults, getCircuit } from '../../../lib/index.js';
import { redisStore } from '../../../lib/redis/index.js';
import {
  expectConfigError,
  expectRefused,
  freshName,
  rejection,
  track,
  useFakeClock,
} from '../../support/index.js';

// These clients are never connected.
const address = { socket: { host: '127.0.0.1', port: 1 } };

describe('redisStore()', () => {
  const clock = useFakeClock();

  it('refuses what is not a client', () => {
    const lookalike = { eval: () => 1, duplicate: () => 1 };
    for (const client of [undefined, null, {}, lookalike, createClient, createClientPool(address)]) {
      expectRefused(() => redisStore(client as never), 'redisStore(): client cannot be', 'give an ioredis');
    }
    expectRefused(() => redisStore(Promise.resolve() as never), 'await it first');
  });

  it('keeps the password of a URL out of its message', () => {
    expectRefused(() => redisStore('redis://me:secret@cache' as never), "cannot be 'redis://…@cache'");
  });

  it('refuses bad options', () => {
    const make = (options) => () => redisStore(createClient(address), options);
    expectRefused(make('app'), 'give an options object');
    expectRefused(make({ Prefix: 'app' }), "unknown option 'Prefix'", 'use prefix');
    for (const prefix of ['', ' ', 7]) expectRefused(make({ prefix }), 'prefix cannot be', 'not blank');
    expectRefused(make({ prefix: 'a{}b' }), 'empty braces');
  });

  it('is needed, with a name, for the store of a circuit', async () => {
    const client = createClient(address);
    const store = redisStore(client);
    expectRefused(() => new Circuit({ store }), 'store needs a name');
    expectRefused(
      () => getCircuit(freshName(), { store: client as never }),
      'make one with redisStore(client)',
    );
    await store.close();
  });

  it('ends ready() after 2 s without Redis, reports once, and leaves no timer when closed', async () => {
    const report = sinon.stub(console, 'error');
    const store = redisStore(createClient(address), { prefix: null });
    const waits = [track(store.ready()), track(store.ready())];
    await clock.tick(10_000);
    expect(waits.map(({ at }) => at)).to.deep.equal([2000, 2000]);
    expect(report.args).to.deep.equal([
      [
        "steadycall: sharing circuits through Redis under 'steadycall' failed: Error: the client is not connected",
      ],
    ]);
    const cutShort = track(store.ready());
    await store.close();
    await clock.tick(0);
    expect([cutShort.at, clock.timers()]).to.deep.equal([10_000, 0]);
  });

  it('needs a name when it comes from the defaults of a class', async () => {
    const store = redisStore(createClient(address));
    @RetryDefaults({ circuit: { store } })
    class Api {
      @CircuitMethod()
      async get() {}
    }
    expectConfigError(await rejection(new Api().get()), 'Api.get: store needs a name');
    await store.close();
  });
});
