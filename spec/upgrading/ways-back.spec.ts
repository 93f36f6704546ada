// Each note in docs/upgrading.md says what a user will see, and gives a way back. Each spec here checks both.
import { Readable } from 'node:stream';
import { expect } from 'chai';
import { defer, firstValueFrom, Observable, throwError } from 'rxjs';
import sinon from 'sinon';
import {
  adaptivePolicy,
  batch,
  bulkhead,
  BulkheadFullError,
  cache,
  CircuitOpenError,
  fetchOrThrow,
  getCircuit,
  guardedFetch,
  policyFromEnv,
  rateLimit,
  retriable,
  retry,
} from '../../lib/index.js';
import { skipWaits } from '../../lib/testing/index.js';
import { answer, ok, useServers } from '../fetch/server.js';
import { errorWith, rejection, service, sleep, track, useFakeClock } from '../support/index.js';
import { runSample } from './sample.js';

const unavailable = () => errorWith({ status: 503 });

describe('the way back from', () => {
  const clock = useFakeClock();

  it('probes into a stated wait', async () => {
    async function sentDuringWait(guard) {
      const endsAt = performance.now() + 20_000;
      const send = service(async () => {
        const seconds = Math.ceil((endsAt - performance.now()) / 1000);
        if (seconds > 0) throw errorWith({ status: 429, headers: { 'retry-after': String(seconds) } });
      });
      const call = guard(send);
      for (let id = 0; id < 100; id++) {
        track(call(id));
        await clock.tick(100);
      }
      await clock.run(undefined);
      return send.times.filter((time) => time < endsAt).length;
    }

    expect(await sentDuringWait((send) => retriable(send, adaptivePolicy()))).to.be.within(4, 10);
    expect(await sentDuringWait((send) => runSample('sendPolitely', { send }).sendPolitely)).to.equal(1);
  });

  it('a long list with a within that starts all at once', async () => {
    async function startedAtOnce(guard) {
      const send = service(() => sleep(200));
      const call = guard(send);
      const startedAt = performance.now();
      await clock.run(Promise.all(Array.from({ length: 300 }, (_, id) => call(id))));
      return send.times.filter((time) => time < startedAt + 200).length;
    }

    expect(await startedAtOnce((send) => retriable(send, adaptivePolicy({ within: '30s' })))).to.equal(300);
    expect(await startedAtOnce((send) => runSample('sendGently', { send }).sendGently)).to.equal(32);
  });

  it('a maxWait of Infinity that waits out an outage', async () => {
    async function failedInAMinute(call) {
      const calls = Array.from({ length: 200 }, (_, id) => track(call(id)));
      await clock.tick(60_000);
      const failed = calls.filter(({ error }) => error).length;
      await clock.run(undefined);
      return failed;
    }
    const downFor = (ms: number) => {
      const backAt = performance.now() + ms;
      return async () => {
        await sleep(20);
        if (performance.now() < backAt) throw unavailable();
      };
    };

    const waiting = retriable(downFor(120_000), adaptivePolicy({ maxWait: Infinity }));
    expect(await failedInAMinute(waiting)).to.equal(0);
    const { sendOrFail } = runSample('sendOrFail', { send: downFor(120_000) });
    expect(await failedInAMinute(sendOrFail)).to.equal(200);
  });

  it('a fallback that is used at once during a blip', async () => {
    async function fallbacksInABlip(guard) {
      let isDown = false;
      const priceOf = guard(async () => {
        await sleep(10);
        if (isDown) throw unavailable();
        return 'price';
      });
      const calls: Promise<string>[] = [];
      for (let n = 0; n < 240; n++) {
        isDown = n >= 200;
        calls.push(priceOf('tea'));
        await clock.tick(10);
      }
      isDown = false;
      const { value } = await clock.run(Promise.all(calls));
      return value.filter((price) => price === 'unknown').length;
    }

    const inOnePolicy = (load) => retriable(load, adaptivePolicy({ fallback: () => 'unknown' }));
    expect(await fallbacksInABlip(inOnePolicy)).to.be.above(10);
    expect(await fallbacksInABlip((loadPrice) => runSample('priceOf', { loadPrice }).priceOf)).to.equal(0);
  });

  it('a bulkhead that does not count the calls that wait for a rate limit', async () => {
    async function refusedOf12(call) {
      const { value } = await clock.run(Promise.allSettled(Array.from({ length: 12 }, (_, id) => call(id))));
      return value.filter(({ reason }) => reason instanceof BulkheadFullError).length;
    }
    const send = () => sleep(50);

    const limits = { bulkhead: bulkhead({ limit: 5 }), rateLimit: rateLimit({ limit: 2, per: '200ms' }) };
    expect(await refusedOf12(retriable(service(send), limits))).to.equal(0);
    expect(await refusedOf12(runSample('sendOrRefuse', { send: service(send) }).sendOrRefuse)).to.equal(7);
  });

  it('a database error that is retried', async () => {
    const refusing = () =>
      service(
        errorWith(
          { code: 'ER_USER_LIMIT_REACHED', errno: 1226 },
          "User 'app' has exceeded the 'max_user_connections' resource",
        ),
        'rows',
      );

    expect(await clock.run(retriable(refusing(), adaptivePolicy())())).to.include({ value: 'rows' });
    const { queryOrFail } = runSample('queryOrFail', { query: refusing() });
    expect((await clock.run(queryOrFail('SELECT 1'))).error).to.include({ code: 'ER_USER_LIMIT_REACHED' });
  });

  it('a job that gives up on a host after 30 s', async () => {
    sinon.stub(console, 'warn');
    const urls = ['https://old.example/', 'https://new.example/'];
    function guardedLoad() {
      const appearsAt = performance.now() + 120_000;
      const load = async (url: string) => {
        await sleep(20);
        const isMissing = url.includes('new') && performance.now() < appearsAt;
        if (isMissing) throw errorWith({ code: 'ENOTFOUND', hostname: 'new.example' });
        return url;
      };
      return retriable(load, adaptivePolicy({ circuit: { key: (url: string) => new URL(url).host } }));
    }

    const load = guardedLoad();
    const once = await clock.run(batch(urls, (url) => load(url)));
    expect(once.value.failures.map(({ error }) => error.code)).to.deep.equal(['ENOTFOUND']);
    const twice = await clock.run(runSample('loadTwice', { load: guardedLoad() }).loadTwice(...urls));
    expect(twice.value).to.deep.equal({ results: ['https://new.example/'], failures: [] });
  });

  it("a job's input that waits out an outage", async () => {
    async function jobWith(guard) {
      const backAt = performance.now() + 60_000;
      const list = guard(async () => {
        await sleep(20);
        if (performance.now() < backAt) throw unavailable();
        return ['a'];
      });
      async function* ids() {
        yield* await list(1);
      }
      return clock.run(batch(ids(), (id) => id, { onProgress: () => undefined }));
    }

    const waiting = await jobWith((listIds) => retriable(listIds, adaptivePolicy()));
    expect(waiting.value.results).to.deep.equal(['a']);
    const failing = await jobWith((listIds) => runSample('listOrFail', { listIds }).listOrFail);
    expect(failing.error.name).to.equal('BatchError');
  });

  it('a second load after a caller has given up', async () => {
    async function loadsAndToken(guard) {
      const refreshToken = service(() => sleep(1500).then(() => 'token'));
      const getToken = guard(refreshToken);
      track(getToken());
      await clock.tick(1100);
      const { value } = await clock.run(getToken());
      return [refreshToken.times.length, value];
    }

    const inOnePolicy = (load) => retriable(load, { attempts: 1, within: '1s', cache: cache({ ttl: '5m' }) });
    expect(await loadsAndToken(inOnePolicy)).to.deep.equal([2, undefined]);
    const asInTheNote = (refreshToken) => runSample('getToken', { refreshToken }).getToken;
    expect(await loadsAndToken(asInTheNote)).to.deep.equal([1, 'token']);
  });

  it("an app's own BACKGROUND variable", () => {
    const env = { DB_BACKGROUND: 'true', DB_ATTEMPTS: '2' };
    expect(policyFromEnv(env, 'DB')).to.deep.equal({ attempts: 2, background: true });
    expect(runSample('DB_BACKGROUND', { process: { env } }).policy).to.deep.equal({ attempts: 2 });
  });

  it('a lazy query that runs only when it is awaited', async () => {
    const then = sinon.spy((resolve) => resolve());
    const insertRow = () => ({ then, where: () => undefined });
    sinon.stub(console, 'warn');

    void retriable(insertRow)();
    await clock.tick(10);
    expect(then.callCount).to.equal(0);
    const { Audit } = runSample('class Audit', { insertRow });
    void new Audit().record('signed in');
    await clock.tick(10);
    expect(then.callCount).to.equal(1);
  });

  it('an Observable that is retried', async () => {
    const subscribed = sinon.spy(() => throwError(unavailable));
    const openFeed = () => defer(subscribed);

    await clock.run(firstValueFrom(retriable(openFeed)()));
    expect(subscribed.callCount).to.equal(3);
    subscribed.resetHistory();
    const { Prices } = runSample('class Prices', { openFeed });
    await clock.run(firstValueFrom(new Prices().watch()));
    expect(subscribed.callCount).to.equal(1);
  });

  it('a stand-in for an Observable', async () => {
    const { Rates } = runSample('class Rates');
    getCircuit('rates').isolate();
    const refused = new Rates().latest();
    expect(refused).to.be.instanceOf(Observable);
    expect(await rejection(firstValueFrom(refused))).to.be.instanceOf(CircuitOpenError);
    getCircuit('rates').close();
  });

  it('hooks that are typed with a Subject', async () => {
    const record = sinon.spy();
    const { Ticker } = runSample('class Ticker', { record });
    const ticker = new Ticker();
    const first = firstValueFrom(ticker.watch());
    await clock.tick(0);
    ticker.prices.next(42);
    expect([await first, record.args]).to.deep.equal([42, [[42]]]);
  });

  it('a stream that closes a half-open circuit', async () => {
    const circuit = getCircuit('files', { resetAfter: 10 });
    const openFile = () => Readable.from(['text']);
    const { download } = runSample('function download', { openFile });
    sinon.stub(console, 'warn');
    circuit.open();
    expect(() => download('a')).to.throw('down');
    await clock.tick(10);

    download('a');
    expect(circuit.state).to.equal('half-open');
    retriable(openFile, { circuit })();
    expect(circuit.state).to.equal('closed');
  });
});

describe('on a real server, the way back from', () => {
  const serve = useServers();
  beforeEach(() => void skipWaits());

  const failures = {
    'a redirected write that is sent once': [answer(303, '', { location: '/orders/1' }), answer(429)],
    'a write that is sent once while quota remains': [
      answer(403, '', { 'retry-after': '2', 'x-ratelimit-remaining': '19', 'x-ratelimit-reset': '60' }),
    ],
  };
  for (const [name, replies] of Object.entries(failures)) {
    it(name, async () => {
      async function postsOf(post) {
        const { url, requests } = await serve(...replies, ok);
        await post(url);
        return requests.filter(({ method }) => method === 'POST').length;
      }
      const { placeOrder } = runSample('placeOrder');

      expect(await postsOf((url) => guardedFetch()(url, { method: 'POST' }))).to.equal(1);
      expect(await postsOf((url) => placeOrder(url, 'order-1'))).to.equal(2);
      const allowingPosts = guardedFetch(undefined, { methods: ['POST'] });
      expect(await postsOf((url) => allowingPosts(url, { method: 'POST' }))).to.equal(2);
    });
  }

  it('a masked path', async () => {
    const { url } = await serve(answer(404));
    const address = new URL('/webhooks/12/s3cr3t', url).href;
    const error = await rejection(retry(() => fetchOrThrow(address), { attempts: 1 }));
    expect(error.message).to.include('/webhooks/12/…');
    expect(runSample('addressOf').addressOf(error)).to.equal(address);
  });
});
