import { Readable } from 'node:stream';
import { expect } from 'chai';
import sinon from 'sinon';
import { Agent } from 'undici';
import {
  TimeoutError,
  adaptivePolicy,
  guardedFetch,
  httpPolicy,
  isTransient,
  overrides,
} from '../../../lib/index.js';
import {
  errorWith,
  expectConfigError,
  expectRefused,
  fakeLogger,
  rejection,
  runScript,
  sleep,
} from '../../support/index.js';
import { answer, hang, ok, reset, stalled, useServers } from '../../fetch/server.js';

const quick = (options = {}, how = {}) =>
  guardedFetch(adaptivePolicy({ backoff: 0, attempts: 3, ...options }), how);

describe('guardedFetch', () => {
  const serve = useServers();

  it('resolves with the last response, readable, whatever its status', async () => {
    const { url, requests } = await serve(answer(502), answer(503), answer(503, { n: 3 }));

    const response = await quick()(url);

    expect([response.status, await response.json(), requests.length]).to.deep.equal([503, { n: 3 }, 3]);
  });

  it('needs no policy, and takes plain options or either preset', async () => {
    for (const policy of [undefined, { backoff: 0 }, httpPolicy({ backoff: 0 })]) {
      const { url } = await serve(answer(503), reset, ok);

      expect((await guardedFetch(policy)(url)).status).to.equal(200);
    }
  });

  it('keeps url, redirected, type and headers', async () => {
    const { url } = await serve(answer(302, '', { location: '/b' }), answer(200, 1, { 'x-a': 'b' }));

    const response = await quick()(new URL(`${url}/a`));

    expect(response)
      .to.be.instanceOf(Response)
      .and.include({ url: `${url}/b`, redirected: true, type: 'basic' });
    expect(response.headers.get('x-a')).to.equal('b');
  });

  it('passes init through', async () => {
    const fetch = sinon.stub().resolves(new Response());
    const init = {
      headers: { a: 'b' },
      cf: { cacheTtl: 5 },
      next: { revalidate: 1 },
      redirect: 'manual',
    } as const;

    await quick({}, { fetch })('/relative', init);

    expect(fetch.args[0]?.[0]).to.equal('/relative');
    expect(fetch.args[0]?.[1]).to.deep.include(init);
    expect(fetch.thisValues).to.deep.equal([undefined]);
  });

  it("uses a dispatcher, and a Request's referrer", async () => {
    const { url, requests } = await serve(ok);
    const agent = new Agent();
    const dispatch = sinon.spy(agent, 'dispatch');

    await quick()(new Request(url, { referrer: `${url}/from` }), { dispatcher: agent } as never);

    expect([dispatch.callCount, requests[0]?.headers.referer]).to.deep.equal([1, `${url}/from`]);
    await agent.destroy();
  });

  it('can be the global fetch, even under another wrapper', async () => {
    const { url, requests } = await serve(answer(503), ok);
    const guarded = quick();
    sinon.stub(console, 'warn');
    sinon.stub(globalThis, 'fetch').callsFake(async (...args) => sleep(0).then(() => guarded(...args)));

    expect([(await fetch(url)).status, requests.length]).to.deep.equal([200, 2]);
  });

  it('rejects a bad request as fetch does, and logs no password', async () => {
    const logger = fakeLogger();
    const fetch = quick({ logger });
    const { url } = await serve(ok);

    for (const bad of ['no url', url.replace('//', '//user:secret@')])
      expect(await rejection(fetch(bad))).to.be.instanceOf(TypeError);
    expect(await rejection(fetch(url, { headers: { 'a b': '' } }))).to.be.instanceOf(TypeError);
    expect(logger.lines).to.deep.equal([]);
  });

  it('refuses what it cannot use', async () => {
    expectRefused(() => guardedFetch({}, { methods: ['PO ST'] }), 'guardedFetch()', 'methods[0]');
    expectRefused(() => guardedFetch({}, { fetch: 1 as never }), 'fetch', 'give a function');
    expectRefused(() => guardedFetch({ retries: 3 } as never), 'attempts');
    expectConfigError(await rejection(guardedFetch('no such policy')('http://a.test')), 'definePolicy');
  });

  describe('repeats', () => {
    async function sent(first, init, how = {}, options = {}) {
      const { url, requests } = await serve(first, ok);
      await quick(options, how)(url, init).catch(() => undefined);
      return requests.length;
    }

    for (const method of ['GET', 'HEAD', 'OPTIONS', 'put', 'DELETE'])
      it(method, async () => expect(await sent(answer(500), { method })).to.equal(2));

    const post = { method: 'POST', body: 'x' };
    const posts = {
      'a 500': [answer(500), 1],
      'a 503': [answer(503), 1],
      'a 504 with a wait': [answer(504, {}, { 'retry-after-ms': '1' }), 1],
      'a lost connection': [reset, 1],
      'a 429': [answer(429), 2],
      'a 503 with a wait': [answer(503, {}, { 'retry-after-ms': '1' }), 2],
      "Google's 403": [answer(403, { error: { errors: [{ reason: 'rateLimitExceeded' }] } }), 2],
      'a 500 that asks for it': [answer(500, {}, { 'x-should-retry': 'true' }), 2],
      'spent credit': [answer(429, { error: { code: 'insufficient_quota' } }), 1],
      'a request too large': [answer(429, { error: { message: 'Request too large for m' } }), 1],
    } as const;

    for (const [name, [reply, count]] of Object.entries(posts))
      it(`${count > 1 ? 'a' : 'no'} POST after ${name}`, async () =>
        expect(await sent(reply, post)).to.equal(count));

    it('no POST that timed out', async () =>
      expect(await sent(hang, post, {}, { timeout: 300 })).to.equal(1));

    it('no POST of a job that waits out failures', async () => {
      for (const reply of [answer(503), reset])
        expect(await sent(reply, post, {}, { maxWait: Infinity, attempts: undefined })).to.equal(1);
    });

    it('a POST with a key, or of a method that is listed', async () => {
      expect(await sent(reset, { ...post, headers: { 'Idempotency-Key': '1' } })).to.equal(2);
      expect(await sent(reset, post, { methods: ['post'] })).to.equal(2);
    });

    it('a POST that was never sent', async () => {
      const { url, stop, restart } = await serve(ok);
      await stop();

      expect((await quick({ onRetry: restart })(url, post)).status).to.equal(200);
    });

    it('no POST that was redirected to a server that is down', async () => {
      const down = await serve(ok);
      await down.stop();

      expect(await sent(answer(303, '', { location: down.url }), post)).to.equal(1);
    });

    it('a POST that Bun or Deno could not connect for', async () => {
      for (const error of [
        errorWith({ code: 'ConnectionRefused' }),
        new TypeError('error sending request: client error (Connect)'),
      ]) {
        const fetch = sinon.stub().resolves(new Response());
        fetch.onFirstCall().rejects(error);

        expect((await quick({}, { fetch })('https://a.test', post)).status).to.equal(200);
      }
    });

    it('by retryOn and neverRetryOn, which judge a response too', async () => {
      expect(await sent(answer(409), {}, {}, { retryOn: [isTransient, 409] })).to.equal(2);
      expect(await sent(answer(503), {}, {}, { neverRetryOn: 503 })).to.equal(1);
      expect(await sent(answer(503), {}, {}, { retryOnResult: null })).to.equal(1);
      expect(await sent(answer(503), { ...overrides({ attempts: 1 }) })).to.equal(1);
    });

    it('nothing that a fallback must stand in for instead', async () => {
      const { url } = await serve(reset);

      expect(await (await quick({ fallback: () => new Response('spare') })(url, post)).text()).to.equal(
        'spare',
      );
    });
  });

  describe('a body', () => {
    const form = new FormData();
    form.append('file', new Blob(['hello']), 'a.txt');
    const bodies = {
      text: 'hello',
      buffer: Buffer.from('hello'),
      arrayBuffer: new TextEncoder().encode('hello').buffer,
      view: new DataView(new TextEncoder().encode('hello').buffer),
      blob: new Blob(['hello']),
      params: new URLSearchParams({ a: 'hello' }),
      form,
    };

    for (const [name, body] of Object.entries(bodies)) {
      it(`is sent again whole: ${name}, in init and in a Request`, async () => {
        const { url, requests } = await serve(answer(503), ok, reset, ok);

        await quick()(url, { method: 'PUT', body });
        await quick()(new Request(url, { method: 'PUT', body, headers: { a: 'b' } }));

        expect(requests).to.have.length(4);
        for (const { body, headers } of requests)
          expect([body.includes('hello'), Number(headers['content-length'])]).to.deep.equal([
            true,
            body.length,
          ]);
        expect(requests[3]?.headers).to.deep.equal(requests[2]?.headers).and.include({ a: 'b' });
      });
    }

    it('is sent as it was at the call, and so are the headers', async () => {
      const { url, requests } = await serve(answer(503), ok);
      const [body, headers] = [Buffer.from('old'), new Headers({ a: 'old' })];

      const pending = quick()(url, { method: 'PUT', body, headers });
      body.write('new');
      headers.set('a', 'new');
      await pending;

      expect([requests[1]?.body, requests[1]?.headers.a]).to.deep.equal(['old', 'old']);
    });

    it('is sent once if it is a stream in init, and again if it is one in a Request', async () => {
      const init = (body) => ({ method: 'PUT', body, duplex: 'half' }) as const;
      const { url, requests } = await serve(answer(429), answer(429), answer(429), ok);

      for (const body of [new Blob(['a']).stream(), Readable.from([Buffer.from('b')])])
        expect((await quick({ maxWait: Infinity, attempts: undefined })(url, init(body))).status).to.equal(
          429,
        );
      await quick()(new Request(url, init(new Blob(['c']).stream())));

      expect(requests.map(({ body }) => body)).to.deep.equal(['a', 'b', 'c', 'c']);
    });
  });

  describe("the caller's signal", () => {
    const ways = {
      'in init': (url, signal) => [url, { method: 'PUT', signal }],
      'on a Request': (url, signal) => [new Request(url, { method: 'PUT', body: 'x', signal })],
    };

    for (const [way, args] of Object.entries(ways)) {
      const start = (url, options = {}) => {
        const [controller, reason] = [new AbortController(), new Error('stop')];
        const abort = () => controller.abort(reason);
        const fetch = quick({ onRetry: () => void setTimeout(abort), ...options });
        return { abort, reason, pending: fetch(...(args(url, controller.signal) as [string])) };
      };

      it(`${way} ends an attempt, which is not sent again`, async () => {
        const { url, requests, requested } = await serve(hang);
        const { abort, reason, pending } = start(url);
        await requested();
        abort();

        expect(await rejection(pending)).to.equal(reason);
        await requests[0]?.closed;
        expect(requests).to.have.length(1);
      });

      it(`${way} ends a wait`, async () => {
        const { reason, pending } = start((await serve(answer(503))).url, { backoff: '1h' });

        expect(await rejection(pending)).to.equal(reason);
      });

      for (const status of [200, 403]) {
        it(`${way} ends the body of a ${status}`, async () => {
          const { url, requests } = await serve(stalled(status));
          const { abort, pending } = start(url);
          const text = (await pending).text();
          abort();

          expect(await rejection(text)).to.be.instanceOf(Error);
          await requests[0]?.closed;
        });
      }
    }

    it('sends nothing if it has aborted already', async () => {
      const fetch = sinon.stub();

      const error = await rejection(
        quick({}, { fetch })('http://a.test', { signal: AbortSignal.abort('why') }),
      );

      expect([error, fetch.called]).to.deep.equal(['why', false]);
    });

    it('still ends a body after a collection, and keeps nothing of bodies that are gone', async () => {
      const { url } = await serve((response, request) =>
        (request.path === '/slow' ? stalled(200) : ok)(response, request),
      );
      const script = `(async () => {
        const fetch = require('steadycall').guardedFetch();
        const collect = async () => { for (let i = 0; i < 4; i++) await new Promise((done) => setTimeout(done, 10, gc())); };
        const [shared, own] = [new AbortController(), new AbortController()];
        for (let i = 0; i < 30; i++) await (await fetch('${url}', { signal: shared.signal })).text();
        const text = (await fetch(new Request('${url}/slow', { signal: own.signal }))).text();
        await collect();
        own.abort();
        console.log(await text.catch((error) => error.name), require('events').getEventListeners(shared.signal, 'abort').length);
      })()`;

      expect(await runScript(script, ['--expose-gc'])).to.deep.equal({
        code: 0,
        stdout: 'AbortError 0\n',
        stderr: '',
      });
    });
  });

  it('times an attempt until its headers, and closes one that is late', async () => {
    const slowBody = (response) =>
      response.writeHead(200).write('a', () => setTimeout(() => response.end('b'), 700));
    const { url, requests } = await serve(slowBody, hang);
    const fetch = quick({ timeout: 500, attempts: 1 });

    expect(await (await fetch(url)).text()).to.equal('ab');
    expect(await rejection(fetch(url))).to.be.instanceOf(TimeoutError);
    await requests[1]?.closed;
  });
});
