import { expect } from 'chai';
import sinon from 'sinon';
import Stripe from 'stripe';
import * as undici from 'undici';
import {
  Circuit,
  adaptivePolicy,
  fetchOrThrow,
  guardedFetch,
  httpPolicy,
  isTransient,
  retry,
} from '../../../lib/index.js';
import { errorWith, rejection, sleep } from '../../support/index.js';
import { answer, hang, ok, reset, useServers, type Reply } from '../../fetch/server.js';

const quick = (options = {}) => adaptivePolicy({ backoff: 0, attempts: 3, timeout: 400, ...options });

/** Each gives the last status, or the error if there was no answer. */
const senders = {
  guardedFetch: (input, init?, options = {}) =>
    guardedFetch(quick(options))(input, init).then(
      ({ status }) => status,
      (error: unknown) => error,
    ),
  fetchOrThrow: (input, init?, options = {}) =>
    retry(() => fetchOrThrow(input instanceof Request ? input.clone() : input, init), quick(options)).then(
      ({ status }) => status,
      (error: unknown) => (error as { status?: number }).status ?? error,
    ),
};

const post = { method: 'POST', body: 'order' };
const keyed = { ...post, headers: { 'Idempotency-Key': 'k' } };
const redirect = (status, location) => answer(status, '', { location });
const throttled = answer(429, {}, { 'retry-after-ms': '1' });

/** Answers by path. */
const routes =
  (replies: Record<string, Reply>): Reply =>
  (response, request) =>
    replies[request.path]?.(response, request);

for (const [name, send] of Object.entries(senders)) {
  describe(`a write through ${name}`, () => {
    const serve = useServers();
    const countAt = (requests, path) => requests.filter((request) => request.path === path).length;

    describe('that is redirected', () => {
      const followUps = {
        throttled,
        'asks for a retry': answer(500, {}, { 'x-should-retry': 'true' }),
        fails: answer(503),
        'is cut off': reset,
        hangs: hang,
      };
      for (const status of [301, 302, 303]) {
        for (const [fate, followUp] of Object.entries(followUps)) {
          it(`by ${status} is sent once, if the follow-up ${fate}`, async () => {
            const { url, requests } = await serve(
              routes({ '/': redirect(status, '/next'), '/next': followUp }),
            );

            await send(url, post);

            expect([countAt(requests, '/'), countAt(requests, '/next')]).to.deep.equal([1, 1]);
          });
        }
      }

      it('by 302 is sent once as a PATCH, and by 303 to its own address as a Request', async () => {
        const patched = await serve(redirect(302, '/next'), throttled);
        const posted = await serve(redirect(303, '/'), throttled);

        await send(patched.url, { ...post, method: 'PATCH' });
        await send(new Request(posted.url, post));

        expect([patched.requests.length, posted.requests.length]).to.deep.equal([2, 2]);
      });

      it('by 303 is sent once, if the same server then takes no connection', async () => {
        const server = await serve((response) => {
          response.writeHead(303, { location: '/', connection: 'close' }).end(() => void server.stop());
          server.stopListening();
        });
        const onRetry = sinon.spy();

        const error = await send(server.url, post, { onRetry });

        expect([(error as { cause: { code: string } }).cause.code, onRetry.callCount]).to.deep.equal([
          'ECONNREFUSED',
          0,
        ]);
      });

      for (const status of [307, 308]) {
        it(`by ${status} is retried, from a URL or a Request, under idleTimeout too`, async () => {
          const target = await serve(throttled, ok, throttled, ok);
          const { url } = await serve(
            routes({ '/?a=1': redirect(status, '/b'), '/b': redirect(status, target.url) }),
          );

          expect(await send(`${url}/?a=1#c`, post)).to.equal(200);
          expect(await send(new Request(`${url}/?a=1`, post), undefined, { idleTimeout: '5s' })).to.equal(
            200,
          );
          expect(target.requests.map(({ body }) => body)).to.deep.equal(Array(4).fill('order'));
        });
      }

      it('by 307 to a server that is down is retried', async () => {
        const target = await serve(ok);
        await target.stop();
        const { url } = await serve(redirect(307, target.url));

        expect(await send(url, post, { onRetry: target.restart })).to.equal(200);
      });

      it('by 307 and then by 303 is sent once', async () => {
        const { url, requests } = await serve(redirect(307, '/b'), redirect(303, '/c'), throttled);

        expect([await send(url, post), requests.length]).to.deep.equal([429, 3]);
      });

      it('does not keep a write beside it from being retried', async () => {
        let isFirst = true;
        const { url } = await serve(async (response, request) => {
          if (request.body === 'moved') return redirect(303, '/next')(response, request);
          if (request.path === '/next' || !isFirst) return ok(response, request);
          isFirst = false;
          await sleep(100);
          return throttled(response, request);
        });

        const statuses = await Promise.all([send(url, post), send(url, { ...post, body: 'moved' })]);

        expect(statuses).to.deep.equal([200, 200]);
      });

      it('is retried if it has a key, or is a PUT', async () => {
        for (const init of [keyed, { ...post, method: 'PUT' }]) {
          const { url } = await serve(redirect(303, '/next'), throttled, ok);

          expect(await send(url, init)).to.equal(200);
        }
      });

      it('is sent once where the kind of redirect cannot be seen', async () => {
        const followed = () =>
          Object.defineProperty(new Response(null, { status: 429 }), 'redirected', { value: true });
        const bun = () =>
          Promise.reject(errorWith({ code: 'ConnectionRefused', path: 'https://a.test/next' }));
        const deno = () =>
          Promise.reject(
            new TypeError('error sending request for url (https://a.test/next): client error (Connect)'),
          );
        const stub = sinon.stub(globalThis, 'fetch');

        for (const answer of [async () => followed(), bun, deno]) {
          stub.reset();
          stub.callsFake(answer);

          await send('https://a.test/', post);

          expect(stub.callCount).to.equal(1);
        }
      });
    });

    describe('that meets Retry-After while quota remains', () => {
      const routine = { 'retry-after-ms': '1', 'x-ratelimit-remaining': '19' };
      const cases = {
        'a plain 403': [answer(403, { message: 'Forbidden' }, routine), 1],
        'a plain 503': [answer(503, {}, routine), 1],
        "a 403 with the IETF's field": [
          answer(403, {}, { 'retry-after-ms': '1', ratelimit: '"a";r=5;t=9' }),
          1,
        ],
        'a 403 that only links to the limits': [
          answer(403, { rate_limit: 20, docs: 'https://a.test/rate-limits' }, routine),
          1,
        ],
        "GitHub's secondary limit": [
          answer(403, { message: 'You have exceeded a secondary rate limit' }, routine),
          2,
        ],
        'a limit in other words': [answer(403, { errors: [{ detail: 'Too many requests' }] }, routine), 2],
        'a 403 with one quota of two spent': [
          answer(403, {}, { 'retry-after-ms': '1', ratelimit: '"a";r=5;t=9, "b";r=0;t=0' }),
          2,
        ],
        'a 403 that states no quota': [answer(403, {}, { 'retry-after-ms': '1' }), 2],
        'a 403 that asks for a retry': [answer(403, {}, { ...routine, 'x-should-retry': 'true' }), 2],
        'a 429': [answer(429, {}, routine), 2],
      } as const;
      for (const [kind, [reply, count]] of Object.entries(cases)) {
        it(`is sent ${count === 1 ? 'once' : 'again'} after ${kind}`, async () => {
          const { url, requests } = await serve(reply, ok);

          await send(url, post);

          expect(requests).to.have.length(count);
        });
      }

      it('is sent again if it is safe to repeat, since the answer is still transient', async () => {
        for (const init of [keyed, { method: 'PUT' }, {}]) {
          const { url } = await serve(answer(403, {}, routine), ok);

          expect(await send(url, init)).to.equal(200);
        }
        expect(isTransient(new Response(null, { status: 403, headers: routine }))).to.equal(true);
      });
    });

    describe('with an idempotency key', () => {
      const inUse = {
        "Stripe's code": answer(409, { error: { code: 'idempotency_key_in_use' } }),
        "the IETF's title": answer(409, { title: 'A request is outstanding for this Idempotency-Key' }),
        'plain text': (response) => response.writeHead(409).end('key in use'),
      };
      for (const [wording, reply] of Object.entries(inUse)) {
        it(`is retried after a 409 with ${wording}, even at its first attempt`, async () => {
          const { url } = await serve(reply, reply, ok);

          expect(await send(url, keyed, { idleTimeout: '5s' })).to.equal(200);
        });
      }

      for (const [fate, first] of Object.entries({
        'timed out': hang,
        'was cut off': reset,
        'got 504': answer(504),
      })) {
        it(`is retried after a bare 409, if an attempt ${fate}`, async () => {
          const { url, requests } = await serve(first, throttled, answer(409), answer(409), ok);

          expect([await send(url, keyed, { attempts: 5 }), requests.length]).to.deep.equal([200, 5]);
        });
      }

      it('waits for the first attempt to finish, under the defaults of each preset', async () => {
        for (const preset of [adaptivePolicy({ timeout: 100 }), httpPolicy({ timeout: 100, backoff: 200 })]) {
          const { url, requests } = await serve(hang, answer(409), ok);

          const response = await (name === 'guardedFetch'
            ? guardedFetch(preset)(url, keyed)
            : retry(() => fetchOrThrow(url, keyed), preset));

          expect([response.status, requests.length]).to.deep.equal([200, 3]);
        }
      });

      const conflicts = {
        'at its first attempt': [answer(409)],
        'after an attempt that was turned away': [throttled, answer(409)],
        'that names another cause': [reset, answer(409, { message: 'The user already exists' })],
        'that is the stored answer': [reset, answer(409, {}, { 'idempotent-replayed': 'true' })],
        'that forbids a retry': [reset, answer(409, {}, { 'stripe-should-retry': 'false' })],
      };
      for (const [kind, replies] of Object.entries(conflicts)) {
        it(`ends at a 409 ${kind}`, async () => {
          const { url } = await serve(...replies, ok);

          expect(await send(url, keyed)).to.equal(409);
        });
      }

      it('is the only kind whose 409 is retried', async () => {
        const { url } = await serve(reset, inUse['plain text'], ok);

        expect(await send(url, { method: 'PUT' })).to.equal(409);
      });
    });
  });
}

describe('a write', () => {
  const serve = useServers();

  it("is retried after a 307, and not after a 303, through undici's own fetch", async () => {
    const fetch = guardedFetch(quick(), { fetch: undici.fetch as never });
    const statuses: number[] = [];

    for (const status of [307, 303]) {
      const { url } = await serve(redirect(status, '/next'), throttled, ok);
      statuses.push((await fetch(url, post)).status);
    }

    expect(statuses).to.deep.equal([200, 429]);
  });

  it('that fetchOrThrow made is repeated by no policy around it, even out of sight of its attempt', async () => {
    const { url, requests } = await serve(redirect(303, '/next'), throttled);
    sinon.stub(console, 'warn');
    const order = async () => {
      await sleep(0);
      await fetchOrThrow(url, post).catch((cause: unknown) => {
        throw new Error('No order', { cause });
      });
    };

    await rejection(retry(() => retry(order, { backoff: 0, retryOn: 429 }), { backoff: 0 }));

    expect(requests).to.have.length(2);
  });

  it('that was redirected and answered well leaves its method free to be retried', async () => {
    const { url } = await serve(redirect(302, '/home'), ok, answer(503), ok);
    const logInAndRead = () => fetchOrThrow(url, post).then(() => fetch(url));

    expect((await retry(logInAndRead, quick())).status).to.equal(200);
  });

  it('whose key is in use counts against no circuit', async () => {
    const inUse = answer(409, { error: { code: 'idempotency_key_in_use' } });
    const policy = () => ({ backoff: 0, circuit: new Circuit({ trip: 1 }) });
    const { url } = await serve(inUse, ok, inUse, ok);

    expect((await guardedFetch(policy())(url, keyed)).status).to.equal(200);
    expect((await retry(() => fetchOrThrow(url, keyed), policy())).status).to.equal(200);
  });

  describe("through Stripe's SDK is retried while its key is in use", () => {
    const inUse = answer(409, { error: { type: 'idempotency_error', code: 'idempotency_key_in_use' } });
    const stripeAt = (url, options = {}) =>
      new Stripe('sk_test_dummy', {
        host: '127.0.0.1',
        port: new URL(url).port,
        protocol: 'http',
        maxNetworkRetries: 0,
        telemetry: false,
        ...options,
      });

    for (const [name, policy] of Object.entries({
      'plain options': { backoff: 0, timeout: 400 },
      'a preset': quick(),
    })) {
      it(`by retry() with ${name}`, async () => {
        const { url } = await serve(hang, inUse, answer(200, { id: 'cus_1' }));
        const stripe = stripeAt(url, { timeout: 1000 });

        const { id } = await retry(() => stripe.customers.create({}, { idempotencyKey: 'k' }), policy);

        expect(id).to.equal('cus_1');
      });
    }

    it('by guardedFetch', async () => {
      const { url } = await serve(hang, inUse, answer(200, { id: 'cus_1' }));
      // Once the undici package is loaded, Node.js 20's own `fetch` refuses the `Content-Length` that Stripe sets.
      const fetch = guardedFetch(quick(), { fetch: undici.fetch as never });
      const stripe = stripeAt(url, { httpClient: Stripe.createFetchHttpClient(fetch) });

      expect((await stripe.customers.create({})).id).to.equal('cus_1');
    });

    it('but not for any other conflict', async () => {
      const { url, requests } = await serve(answer(409, { error: { code: 'resource_already_exists' } }));

      await rejection(retry(() => stripeAt(url).customers.create({}), { backoff: 0 }));

      expect(requests).to.have.length(1);
    });
  });
});
