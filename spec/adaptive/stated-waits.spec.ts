// A wait or a quota that a server states binds the call that was told. For other calls it is a guess that probes test.
import { expect } from 'chai';
import { ThrottledError, adaptivePolicy, guardedFetch, retriable } from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { errorWith, sleep, track, useFakeClock, type Tracked } from '../support/index.js';
import { atOnce, flow, guard, quantile, succeeded, tooMany, useChanges } from './support.js';

const refuseAfter = (ms: number, headers = {}) => sleep(ms).then(() => Promise.reject(tooMany(headers)));

const answer = (headers = {}, status = 200) => new Response('{}', { status, headers });

describe('a limit that a server states, under adaptivePolicy', function () {
  this.timeout(60_000);
  const clock = useFakeClock();
  const changes = useChanges();
  beforeEach(() => seedRandom(1));

  /** Makes one call after another, each with `ms` to end in. */
  async function inTurn(items: unknown[], call, ms = 100) {
    const calls: Tracked[] = [];
    for (const item of items) {
      calls.push(track(call(item)));
      await clock.tick(ms);
    }
    return calls;
  }

  describe('for some callers only', () => {
    const recipients = Array.from({ length: 20 }, (_, index) => index + 2);
    const sender = () => guard((to) => (to < 2 ? refuseAfter(20, { 'retry-after': '3600' }) : sleep(20)));

    it('refuses none of the recipients that come one by one after two that must wait an hour', async () => {
      const send = sender();
      const told = await inTurn([0, 1], send);
      expect(told.map(({ error }) => error.status)).to.deep.equal([429, 429]);
      expect(succeeded(await inTurn(recipients, send))).to.equal(20);
    });

    it('refuses none of those recipients if they come together', async () => {
      const send = sender();
      await inTurn([0, 1], send);
      const calls = recipients.map((to) => track(send(to)));
      await clock.tick(100);
      expect(succeeded(calls)).to.equal(20);
    });

    it('lets a client go on with its next token', async () => {
      const left = [5, 5, 5, 5];
      let token = 0;
      const call = guard(async () => {
        await sleep(20);
        const remaining = --(left[token] as number);
        if (remaining === 0) token++;
        const reset = Math.floor(Date.now() / 1000) + 3600;
        return answer({
          'x-ratelimit-limit': '5',
          'x-ratelimit-remaining': `${remaining}`,
          'x-ratelimit-reset': `${reset}`,
        });
      });
      expect(succeeded(await inTurn([...Array(20).keys()], call))).to.equal(20);
    });

    it("lets a second model be asked once the first one's daily quota is spent", async () => {
      const spent = {
        'x-ratelimit-limit-requests': '200',
        'x-ratelimit-remaining-requests': '0',
        'x-ratelimit-reset-requests': '23h59m',
        'retry-after': '432',
      };
      const fetch = async (_url, { body }) => (body.includes('large') ? answer(spent, 429) : answer());
      const guarded = guardedFetch(adaptivePolicy(), { fetch });
      const ask = (model) =>
        guarded('https://models.test/v1/chat/completions', {
          method: 'POST',
          body: JSON.stringify({ model }),
        });
      const models = Array.from({ length: 10 }, () => ['large', 'small']).flat();
      const calls = await inTurn(models, ask);
      const ofSmall = calls.filter((_, index) => models[index] === 'small');
      expect(ofSmall.map(({ value }) => value?.status)).to.deep.equal(Array(10).fill(200));
    });

    for (const isNamed of [true, false]) {
      it(`keeps one model quick beside another that is always throttled, ${isNamed ? '' : 'not '}named in the arguments`, async () => {
        const send = (isThrottled) => (isThrottled ? refuseAfter(20, { 'retry-after': '20' }) : sleep(50));
        const byName = retriable(async (model) => send(model === 'busy'), adaptivePolicy());
        const byClosure = retriable(async (request) => request(), adaptivePolicy());
        const ask = (item) =>
          isNamed ? byName(item % 2 === 0 ? 'busy' : 'idle') : byClosure(() => send(item % 2 === 0));
        const calls = await flow(clock, ask, 10, 120_000);
        await clock.tick(1000);
        const times = calls
          .map(({ at = Infinity }, item) => at - 100 * item)
          .filter((_, item) => item % 2 === 1);
        expect(succeeded(calls)).to.equal(600);
        expect(quantile(times, 0.9)).to.be.at.most(300);
        expect(changes.states()).to.not.include('throttled');
      });
    }

    it("keeps Discord's channels apart, though they share a bucket's name", async () => {
      const windows = new Map();
      const statuses: number[] = [];
      async function fetch(url) {
        await sleep(20);
        if (!(windows.get(`${url}`)?.endsAt > performance.now()))
          windows.set(`${url}`, { endsAt: performance.now() + 5000, used: 0 });
        const window = windows.get(`${url}`);
        statuses.push(++window.used > 5 ? 429 : 200);
        const headers = {
          'x-ratelimit-bucket': 'abcd1234',
          'x-ratelimit-limit': '5',
          'x-ratelimit-remaining': `${Math.max(0, 5 - window.used)}`,
          'x-ratelimit-reset-after': `${(window.endsAt - performance.now()) / 1000}`,
        };
        return answer(headers, statuses.at(-1));
      }
      const guarded = guardedFetch(adaptivePolicy(), { fetch });
      const post = (channel) =>
        guarded(`https://discord.test/api/v10/channels/${channel}/messages`, { method: 'POST' });
      const busy = await inTurn(Array(12).fill('1100000000000000001'), post, 50);
      const idle = await inTurn(['1100000000000000002'], post, 20);
      expect([succeeded(busy), succeeded(idle)]).to.deep.equal([5, 1]);
      await clock.tick(11_000);
      expect(statuses).to.deep.equal(Array(13).fill(200));
    });
  });

  describe('by mistake', () => {
    for (const [mistake, wait] of [
      ['a Unix time', '1767225600'],
      ['milliseconds', '30000'],
    ]) {
      it(`is dropped once a server that sent ${mistake} in Retry-After is healthy`, async () => {
        const call = guard(() =>
          performance.now() < 3000 ? refuseAfter(20, { 'retry-after': wait }) : sleep(20),
        );
        await flow(clock, call, 10, 8000);
        const later = await flow(clock, call, 10, 5000);
        expect(succeeded(later)).to.equal(50);
      });
    }

    const headers = { 'x-ratelimit-limit': '60', 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '30' };
    for (const record of [
      { id: 7, response: { status: 200, headers } },
      { response: { headers } },
      { id: 7, headers },
    ]) {
      it(`is not read from a stored record with the fields ${Object.keys(record).join()}`, async () => {
        const call = guard(() => record);
        expect(succeeded(await inTurn([...Array(10).keys()], call, 1))).to.equal(10);
      });
    }
  });

  describe('for everyone', () => {
    it('is tested by three probes at once, and then at gaps that double from a second to a minute', async () => {
      const call = guard(() => refuseAfter(0, { 'retry-after': '3600' }));
      await flow(clock, call, 10, 200_000);
      const seconds = call.starts.slice(1).map(({ at }) => Math.floor(at / 1000));
      expect(seconds).to.deep.equal([0, 0, 0, 1, 3, 7, 15, 31, 63, 123, 183]);
    });

    it('makes no call sleep in order to be a probe', async () => {
      const call = guard(() => refuseAfter(0, { 'retry-after': '3600' }));
      await flow(clock, call, 10, 8000);
      const late = track(call());
      await clock.tick(0);
      expect(late.error).to.be.instanceOf(ThrottledError);
    });

    it('sends nothing past an announced quota while calls can wait for it', async () => {
      const call = guard(() => answer({ ratelimit: 'limit=1, remaining=0, reset=30' }));
      await inTurn([0, 1, 2, 3], call, 5000);
      expect(call.starts).to.have.length(1);
    });

    for (const seed of [0, 1700, 3400]) {
      it(`gets 90% of what no policy does from a window that shows only in refusals, and opens at ${seed} ms`, async () => {
        function server() {
          let window = { endsAt: 0, used: 0 };
          return async () => {
            if (performance.now() >= window.endsAt) window = { endsAt: performance.now() + 5000, used: 0 };
            if (++window.used <= 100) return sleep(10);
            const wait = `${Math.ceil((window.endsAt - performance.now()) / 1000)}`;
            const quota = {
              'x-ratelimit-limit': '100',
              'x-ratelimit-remaining': '0',
              'x-ratelimit-reset': wait,
            };
            return refuseAfter(10, { ...quota, 'retry-after': wait });
          };
        }
        const servers = [server(), server()];
        for (const opened of servers) void opened();
        await clock.tick(seed);
        const [bareServer, guardedServer] = servers as [() => Promise<unknown>, () => Promise<unknown>];
        const call = guard(guardedServer, { timeout: '10s', within: '3s' });
        const bare: Tracked[] = [];
        const calls = await flow(clock, () => (bare.push(track(bareServer())), call()), 40, 20_000);
        await clock.tick(3000);
        expect(succeeded(calls)).to.be.at.least(0.9 * succeeded(bare));
      });
    }
  });

  describe('for a day', () => {
    for (const owner of ['user', 'app']) {
      it(`is read from X's x-${owner}-limit-24hour headers`, async () => {
        const inSeconds = (seconds) => `${1_767_225_600 + seconds}`;
        const headers = {
          date: new Date(1_767_225_600_000).toUTCString(),
          'x-rate-limit-limit': '1080000',
          'x-rate-limit-remaining': '1079999',
          'x-rate-limit-reset': inSeconds(900),
          [`x-${owner}-limit-24hour-limit`]: '17',
          [`x-${owner}-limit-24hour-remaining`]: '0',
          [`x-${owner}-limit-24hour-reset`]: inSeconds(50_000),
        };
        clock.burn(1_767_225_600_000);
        let served = 0;
        const call = guard(() => answer(headers, ++served > 1 ? 429 : 200));
        const calls = await inTurn([...Array(8).keys()], call);
        // The first call spends the quota, and three probes confirm that. None is retried.
        expect(call.starts).to.have.length(4);
        expect(calls.at(-1)?.error).to.be.instanceOf(ThrottledError);
        expect(calls.at(-1)?.error.retryAfter).to.be.closeTo(50_000_000, 2000);
      });
    }

    it('gives a call its fallback at once, however short a wait is stated', async () => {
      const message =
        'Rate limit reached on requests per day (RPD): Limit 200, Used 200. Please try again in 20s.';
      const spent = () =>
        Promise.reject(errorWith({ status: 429, headers: { 'retry-after': '20' } }, message));
      const call = guard(spent, { fallback: () => 'spare' });
      const calls = atOnce(1, call);
      await clock.tick(0);
      calls.push(...(await inTurn([...Array(10).keys()], call, 0)));
      expect(calls.map(({ value }) => value)).to.deep.equal(Array(11).fill('spare'));
    });
  });
});
