import { execFile } from 'node:child_process';
import { inspect, promisify } from 'node:util';
import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  adaptivePolicy,
  cache,
  configure,
  guardedFetch,
  httpPolicy,
  isRefusal,
  rateLimit,
  subscribe,
} from '../../lib/index.js';
import { expectRefused, fakeLogger, freshName, rejection, useFakeClock } from '../support/index.js';

/** A fetch that reaches no network. It answers 503 where `isDead` says so. */
const stub = (isDead) =>
  sinon.spy(
    async (input, init) => new Response(null, { status: isDead(new Request(input, init)) ? 503 : 200 }),
  );

const outcomeOf = (pending) =>
  pending.then(
    ({ status }) => status,
    (error: unknown) => (isRefusal(error) ? 'refused' : error),
  );

describe('what guardedFetch keeps', () => {
  const clock = useFakeClock();

  /** Whether a failure of the first request has the second refused. */
  async function shares(first, second, policy = {}) {
    const fetch = guardedFetch({ attempts: 1, circuit: { trip: 1 }, ...policy }, { fetch: stub(() => true) });
    await fetch(...([first].flat() as [string]));
    return (await outcomeOf(fetch(...([second].flat() as [string])))) === 'refused';
  }

  const a = 'https://a.test';
  const as = (name, value) => [a, { headers: { [name]: value } }];
  const signed = (id, signature) =>
    as('authorization', `AWS4-HMAC-SHA256 Credential=${id}/x, Signature=${signature}`);
  const pairs = {
    'two ids': [`${a}/users/1/posts`, `${a}/users/22/posts?page=2`, true],
    'two UUIDs': [`${a}/${crypto.randomUUID()}`, `${a}/${crypto.randomUUID()}`, true],
    'two signatures of one key': [signed('A', 1), signed('A', 2), true],
    'two request ids': [as('x-request-id', '1'), as('x-request-id', '2'), true],
    'a Request and its like': [new Request(a, { headers: { apikey: '1' } }), as('ApiKey', '1'), true],
    'two CSRF tokens': [as('x-csrf-token', '1'), as('x-csrf-token', '2'), true],
    "two of a service's own tokens": [as('x-figma-token', '1'), as('x-figma-token', '2'), false],
    'two paths': [`${a}/v1/users`, `${a}/v2/users`, false],
    'two methods': [a, [a, { method: 'PUT' }], false],
    'two hosts': [a, 'https://b.test', false],
    'two ports': [a, `${a}:8443`, false],
    'two tokens': [as('authorization', 'Bearer 1'), as('authorization', 'Bearer 2'), false],
    'two API keys': [as('x-api-key', '1'), as('x-api-key', '2'), false],
    'two keys in the query': [`${a}?key=1`, `${a}?key=2`, false],
    'two AWS keys': [signed('A', 1), signed('B', 1), false],
  };

  for (const [name, [first, second, isShared]] of Object.entries(pairs))
    it(`is ${isShared ? 'shared by' : 'apart for'} ${name}`, async () =>
      expect(await shares(first, second)).to.equal(isShared));

  it('is shared by names, once there have been many in one place', async () => {
    const fetch = guardedFetch(
      { attempts: 1, circuit: { trip: 5 } },
      { fetch: stub(({ url }) => url.includes('users')) },
    );
    for (let i = 0; i < 25; i++) await fetch(`${a}/users/name${i}`);

    expect([
      await outcomeOf(fetch(`${a}/users/ada`)),
      await outcomeOf(fetch(`${a}/teams/ada`)),
    ]).to.deep.equal(['refused', 200]);
  });

  it('follows a key of its own, and is one for a Circuit', async () => {
    const key = sinon.spy((url, init) => url.protocol + String(init.method));

    expect(
      await shares(new Request(a), [`https://b.test/x`, { method: 'GET' }], { circuit: { trip: 1, key } }),
    ).to.equal(true);
    expect(key.args[0]?.[0]).to.be.instanceOf(URL);
    expect(await shares(a, 'https://b.test', { circuit: new Circuit({ trip: 1 }) })).to.equal(true);
  });

  it('has no circuit unless its policy has one, or while it is switched off', async () => {
    configure({ circuit: { trip: 1 } });

    for (const policy of [
      { circuit: undefined },
      { circuit: null },
      { enabled: false },
      { circuit: { ignore: 503 } },
    ])
      expect(await shares(a, a, policy)).to.equal(false);
  });

  it('shows url and init to the key and the cost of a rate limit', async () => {
    const limit = rateLimit({
      limit: 5,
      per: '1m',
      maxWait: 0,
      key: (url: URL) => url.host,
      cost: (_url, init) => init.body.length,
    });
    const fetch = guardedFetch({ rateLimit: limit }, { fetch: stub(() => false) });
    const put = (url) => outcomeOf(fetch(url, { method: 'PUT', body: 'abc' }));

    expect([await put(a), await put(a), await put('https://b.test')]).to.deep.equal([200, 'refused', 200]);
  });

  for (const [name, policy] of Object.entries({ adaptivePolicy, httpPolicy })) {
    const faults = { dead: { status: 503 }, throttled: { status: 429, headers: { 'retry-after': '30' } } };

    for (const [fault, init] of Object.entries(faults)) {
      it(`lets a route that works go on at once beside one that is ${fault}, under ${name}()`, async () => {
        let wasted = 0;
        const send = async (url) => new Response(null, url.includes('bad') && ++wasted ? init : {});
        const fetch = guardedFetch(policy(), { fetch: send });
        const good: unknown[] = [];

        for (let i = 0; i < 1200; i++) {
          void outcomeOf(fetch(`${a}/bad/${i}`));
          if (i % 100 === 99) void outcomeOf(fetch(`${a}/good/${i}`)).then((status) => good.push(status));
          await clock.tick(100);
          expect(good).to.deep.equal(Array(Math.floor((i + 1) / 100)).fill(200));
        }
        expect(wasted).to.be.within(1, 1199);
      });
    }
  }

  it('shows no credentials in a log, a refusal or the event of a circuit', async () => {
    const [logger, events] = [fakeLogger(), sinon.spy()];
    const fetch = guardedFetch(
      { logger, backoff: 0, circuit: { trip: 2, name: freshName() } },
      { fetch: stub(() => true) },
    );
    const get = () => fetch(`${a}/bot123456:secret/x?key=secret`, { headers: { authorization: 'secret' } });
    const unsubscribe = subscribe((event) => event.type === 'circuit' && events(event));

    await get().finally(unsubscribe);

    const told = inspect([logger.lines, events.args, await rejection(get())], { depth: 9 });
    expect(told).to.include('fetch a.test attempt 1/3 failed').and.include('key:').and.not.include('secret');
  });

  it('cannot be a cache', () =>
    expectRefused(() => guardedFetch({ cache: cache() } as never), 'read only once'));
});

describe('a crawl through guardedFetch', () => {
  it('takes no more memory for 100,000 hosts and 10,000 paths than for a tenth of that', async () => {
    // The stub is all the network there is.
    const script = `(async () => {
      const fetch = require('steadycall').guardedFetch(undefined, { fetch: async () => ({ status: 200, headers: {} }) });
      const heap = () => (gc(), process.memoryUsage().heapUsed / 1e6);
      const name = (i) => i.toString(26).replace(/\\d/g, (digit) => 'qrstuvwxyz'[digit]);
      let before;
      for (let i = 0; i < 111_111; i++) {
        if (i === 11_111) before = heap();
        await fetch(i % 10 ? 'https://' + name(i) + '.test/a' : 'https://one.test/' + name(i % 70) + '/' + name(i));
      }
      console.log(heap() - before, !!fetch);
    })()`;

    const { stdout } = await promisify(execFile)(process.execPath, ['--expose-gc', '-e', script], {
      cwd: __dirname,
    });

    expect(parseFloat(stdout)).to.be.below(2);
  }).timeout(120_000);
});
