import { Readable } from 'node:stream';
import { AbortController as PolyfillController } from 'abort-controller';
import { expect } from 'chai';
import sinon from 'sinon';
import * as undici from 'undici';
import {
  Circuit,
  TimeoutError,
  adaptivePolicy,
  bulkhead,
  fetchOrThrow,
  guardedFetch,
  httpPolicy,
  isTransient,
  overrides,
  rateLimit,
  retry,
} from '../../../lib/index.js';
import { rejection, sleep } from '../../support/index.js';
import { answer, hang, ok, stalled, useServers, type Reply } from '../../fetch/server.js';

const quick = (options = {}, how = {}) => guardedFetch(adaptivePolicy({ backoff: 0, ...options }), how);

const both = {
  guardedFetch: (input, init?) => quick()(input, init),
  fetchOrThrow: (input, init?) => retry(() => fetchOrThrow(input, init), httpPolicy({ backoff: 0 })),
};

/** A stream that never gives a chunk. */
function endless() {
  const cancel = sinon.spy();
  return { cancel, init: { method: 'PUT', body: new ReadableStream({ cancel }), duplex: 'half' } as const };
}

for (const [name, send] of Object.entries(both)) {
  describe(`${name}, like fetch,`, () => {
    const serve = useServers();

    class Options {
      readonly #body = 'hello';
      readonly method = 'POST';
      get headers() {
        return { a: this.#body.slice(0, 1) };
      }
      get body() {
        return this.#body;
      }
    }
    const plain = { method: 'POST', headers: { a: 'h' }, body: 'hello' };
    const inits = {
      'a Request': () => new Request('http://elsewhere.test', plain),
      'an instance with getters': () => new Options(),
      'inherited members': () => Object.create(plain),
      'a Proxy that lists no keys': () => new Proxy({}, { get: (_target, key) => plain[key] }),
      'headers from an iterator': () => ({ ...plain, headers: new Map([['a', 'h']]).entries() }),
    };
    for (const [kind, makeInit] of Object.entries(inits)) {
      it(`takes as init ${kind}`, async () => {
        const { url, requests } = await serve(ok);

        await fetch(url, makeInit());
        await send(url, makeInit());

        expect(requests[1]).to.deep.include({ method: 'POST', body: 'hello', headers: requests[0]?.headers });
        expect(requests[1]?.headers.a).to.equal('h');
      });
    }

    it('follows the signal of a Request that is the init', async () => {
      const { url, requests, requested } = await serve(hang);
      const controller = new AbortController();
      const pending = rejection(send(url, new Request(url, { signal: controller.signal })));
      await requested();
      controller.abort();

      expect((await pending).name).to.equal('AbortError');
      await requests[0]?.closed;
    });

    it("drops a Request's referrer if the init has a member, and only then", async () => {
      const { url, requests } = await serve(ok);

      for (const init of [undefined, {}, { method: 'GET' }]) {
        await send(new Request(url, { referrer: `${url}/from` }), init);
      }

      expect(requests.map(({ headers }) => headers.referer)).to.deep.equal([
        `${url}/from`,
        `${url}/from`,
        undefined,
      ]);
    });

    it('rejects with an AbortError for a polyfill signal, aborted before or during the request', async () => {
      const { url, requested } = await serve(hang);
      const controller = new PolyfillController();
      const during = rejection(send(url, { signal: controller.signal }));
      await requested();
      controller.abort();

      for (const error of [await during, await rejection(send(url, { signal: controller.signal }))]) {
        expect(error).to.be.instanceOf(Error).and.include({ name: 'AbortError' });
      }
    });

    it('cancels a stream body if the signal has aborted already', async () => {
      const { url, requests } = await serve(ok);
      const { cancel, init } = endless();
      const reason = new DOMException('stop', 'AbortError');

      expect(await rejection(send(url, { ...init, signal: AbortSignal.abort(reason) }))).to.equal(reason);

      expect([cancel.args, requests.length]).to.deep.equal([[[reason]], 0]);
    });
  });
}

describe('guardedFetch, like fetch,', () => {
  const serve = useServers();

  it('has its name and length', () => expect(quick()).to.include({ name: 'fetch', length: 1 }));

  it("rejects with an AbortError for a policy's polyfill signal, in a wait too", async () => {
    const { url } = await serve(answer(503));
    const controller = new PolyfillController();
    const onRetry = () => void setTimeout(() => controller.abort());
    const fetch = quick({ signal: controller.signal, backoff: '1h', onRetry });

    expect([(await rejection(fetch(url))).name, (await rejection(fetch(url))).name]).to.deep.equal([
      'AbortError',
      'AbortError',
    ]);
  });

  it('cancels the body of a Request, a Node.js stream and an iterator that it will never send', async () => {
    const { url } = await serve(ok);
    const signal = AbortSignal.abort();
    const { cancel, init } = endless();
    const readable = Readable.from(['a']);
    const iterator = { next: sinon.spy(), return: sinon.spy() };

    await rejection(quick()(new Request(url, { ...init, signal })));
    for (const body of [readable, { [Symbol.asyncIterator]: () => iterator }]) {
      await rejection(quick()(url, { ...init, body, signal }));
    }

    expect([cancel.callCount, readable.destroyed, iterator.return.callCount]).to.deep.equal([1, true, 1]);
  });

  it('cancels a body whose call is aborted at a gate, but leaves that of a refused call to its owner', async () => {
    const { url } = await serve(ok);
    const fetch = quick({ rateLimit: rateLimit({ limit: 1, per: '1h' }) });
    await fetch(url);
    const aborted = endless();
    const refused = endless();

    await rejection(fetch(url, { ...aborted.init, signal: AbortSignal.timeout(20) }));
    await rejection(fetch(url, { ...refused.init, ...overrides({ within: 20 }) }));

    expect([aborted.cancel.callCount, refused.cancel.callCount]).to.deep.equal([1, 0]);
  });

  it("stops reading a Request's body that never ends, and gives its slot back", async () => {
    const { url } = await serve(ok);
    const slots = bulkhead({ limit: 1 });
    const { cancel, init } = endless();

    const error = await rejection(
      quick({ bulkhead: slots, timeout: 30, attempts: 2 })(new Request(url, init)),
    );
    await sleep(0);

    expect(error).to.be.instanceOf(TimeoutError);
    expect([cancel.callCount, slots.stats().running]).to.deep.equal([1, 0]);
  });

  it('refuses a Request whose body is used, or is not made of bytes', async () => {
    const { url, requests } = await serve(ok);
    const used = new Request(url, { method: 'PUT', body: 'a' });
    await used.text();
    const ofNumbers = new Request(url, { ...endless().init, body: ReadableStream.from([1]) as never });

    for (const request of [used, ofNumbers])
      expect(await rejection(quick()(request))).to.be.instanceOf(TypeError);
    expect(requests).to.have.length(0);
  });

  it("sends again a subclass of Request, and undici's own", async () => {
    const { url, requests } = await serve(answer(503), ok, answer(503), ok);
    class Upload extends Request {
      constructor(path: string) {
        super(url + path, { method: 'PUT', body: 'a' });
      }
    }

    await quick()(new Upload('/a'));
    const foreign: unknown = new undici.Request(`${url}/a`, { method: 'PUT', body: 'a' });
    await quick({}, { fetch: undici.fetch })(foreign as string);

    expect(requests.map(({ path, body }) => path + body)).to.deep.equal(Array(4).fill('/aa'));
  });

  it('keeps the case of header names', async () => {
    const names: string[] = [];
    const { url } = await serve((response) => {
      names.push(...response.req.rawHeaders.filter((name) => /x-case/i.test(name)));
      response.end();
    });
    const headers = { 'X-Case': '1' };

    await quick()(url, { headers: new Headers(headers) });
    await quick()(new Request(url, { method: 'PUT', body: 'a', headers }));
    await quick({}, { fetch: undici.fetch })(url, { headers: new undici.Headers(headers) as never });

    expect(names).to.deep.equal(Array(3).fill('X-Case'));
  });

  describe('under idleTimeout', () => {
    const raw =
      (statusLine): Reply =>
      (response) =>
        response.socket?.end(`HTTP/1.1 ${statusLine}\r\ncontent-length: 2\r\nconnection: close\r\n\r\nno`);

    const texts = [
      ['Serviço Indisponível', 'latin1'],
      ['Serviço Indisponível', 'utf8'],
      ['服务不可用', 'utf8'],
    ] as const;
    for (const [text, encoding] of texts) {
      it(`retries a 503 whose text is ${text} in ${encoding}, and keeps no slot`, async () => {
        const line = Buffer.from(
          `HTTP/1.1 503 ${text}\r\ncontent-length: 2\r\nconnection: close\r\n\r\nno`,
          encoding,
        );
        const { url, requests } = await serve((response) => response.socket?.end(line));
        const slots = bulkhead({ limit: 1 });
        const { statusText } = await fetch(url);

        const response = await quick({ idleTimeout: '5s', bulkhead: slots, attempts: 2 })(url);

        expect([response.clone().statusText, await response.text()]).to.deep.equal([statusText, 'no']);
        expect([requests.length, slots.stats().running]).to.deep.equal([3, 0]);
      });
    }

    it('keeps a status above 599, and times its body', async () => {
      const { url } = await serve(raw('999 Denied'), stalled(999));
      const fetch = quick({ idleTimeout: 200 });

      const response = await fetch(url);

      expect([response.status, response.ok, await response.text()]).to.deep.equal([999, false, 'no']);
      expect(await rejection((await fetch(url)).text())).to.be.instanceOf(TimeoutError);
    });

    it('works inside and around fetch-cookie, after a redirect', async () => {
      const { default: withCookies } = await import('fetch-cookie');
      const moved = answer(302, '', { location: '/b', 'set-cookie': ['a=1', 'b=2'] });
      const around = withCookies(quick({ idleTimeout: '5s' }));
      const inside = quick({ idleTimeout: '5s' }, { fetch: withCookies(fetch) });

      for (const send of [around, inside]) {
        const { url, requests } = await serve(moved, answer(503), ok);

        const response = await send(url, { headers: new Headers() });

        expect([response.redirected || send === inside, await response.json()]).to.deep.equal([
          true,
          { ok: true },
        ]);
        expect(requests[2]?.headers.cookie).to.equal('a=1; b=2');
      }
    });

    it('gives a body that a BYOB reader can read to its end, and that still times out', async () => {
      const { url } = await serve((response) => response.end('x'.repeat(100_000)), stalled(200));
      const policy = adaptivePolicy({ idleTimeout: 300 });
      async function countBytes({ body }: Response) {
        const reader = (body as ReadableStream).getReader({ mode: 'byob' });
        let count = 0;
        for (;;) {
          const { done, value } = await reader.read(new Uint8Array(999));
          if (done) return count;
          count += value.length;
        }
      }

      expect(await countBytes(await guardedFetch(policy)(url))).to.equal(100_000);
      const stalledResponse = await retry(() => fetchOrThrow(url), policy);
      expect(await rejection(countBytes(stalledResponse))).to.be.instanceOf(TimeoutError);
    });
  });

  describe('with overrides()', () => {
    const policies = {
      'no policy': undefined,
      'plain options': { attempts: 2 },
      'httpPolicy()': httpPolicy(),
      'a Circuit': { circuit: new Circuit() },
      'circuit settings': { circuit: { trip: 9 } },
    };
    for (const [name, policy] of Object.entries(policies)) {
      it(`that extend a preset works over ${name}`, async () => {
        for (const preset of [adaptivePolicy, httpPolicy]) {
          const { url, requests } = await serve(answer(503), ok);
          const init = { headers: { a: 'b' }, ...overrides({ extends: preset({ backoff: 0 }) }) };

          const { status } = await guardedFetch(policy)(url, init);

          expect([status, requests.length, requests[1]?.headers.a]).to.deep.equal([200, 2, 'b']);
        }
      });
    }

    it('applies their retryOn and neverRetryOn to a response', async () => {
      const { url } = await serve(answer(409), ok, answer(503), ok);

      const retried = await quick()(url, overrides({ retryOn: [isTransient, 409] }) as never);
      const spared = await quick()(url, overrides({ neverRetryOn: 503 }) as never);

      expect([retried.status, spared.status]).to.deep.equal([200, 503]);
    });
  });

  describe('sends the token that onRetry puts in the init', () => {
    const headers = () => new Headers({ authorization: 'old', a: 'b' });
    const requestsOf = {
      'a URL': (url) => [url, { headers: headers() }],
      'a Request': (url) => [new Request(url, { headers: headers() })],
      'a Request with a body': (url) => [new Request(url, { method: 'PUT', body: 'x', headers: headers() })],
      'a Request with headers in init': (url) => [new Request(url), { headers: headers() }],
      'a Request with another body in init': (url) => [
        new Request(url, { method: 'PUT', body: 'y', headers: headers() }),
        { body: 'x' },
      ],
    };
    const changes = {
      'in place': (init) => init.headers.set('authorization', 'new'),
      anew: (init) => (init.headers = { a: 'b', authorization: 'new' }),
    };
    for (const [kind, argsOf] of Object.entries(requestsOf)) {
      for (const [how, change] of Object.entries(changes)) {
        it(`${how}, for ${kind}`, async () => {
          const { url, requests } = await serve(answer(401), ok);

          await quick({ retryOn: 401, onRetry: ({ args }) => change(args[1]) })(...(argsOf(url) as [string]));

          expect(requests.map(({ headers }) => headers.authorization)).to.deep.equal(['old', 'new']);
          expect([requests[1]?.headers.a, requests[1]?.body]).to.deep.equal(['b', requests[0]?.body]);
        });
      }
    }
  });
});
