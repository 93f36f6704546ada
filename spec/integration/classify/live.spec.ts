import axios from 'axios';
import { expect } from 'chai';
import {
  CircuitMethod,
  Retriable,
  RetryDefaults,
  TimeoutError,
  circuitOf,
  currentAttempt,
  httpPolicy,
} from '../../../lib/index.js';
import { startServer, type Reply } from '../../classify/scripted-server.js';

// Each reads a body as text and throws on a bad status. Their own retries are off.
const clients = {
  async fetch(url, signal) {
    const response = await fetch(url, { signal });
    const body = await response.text();
    if (!response.ok) throw Object.assign(new Error(response.statusText), { response });
    return body;
  },
  async axios(url, signal) {
    return (await axios.get(url, { signal, proxy: false })).data;
  },
  async got(url, signal) {
    const { default: got } = await import('got');
    return got(url, { signal, retry: { limit: 0 } }).text();
  },
  async ky(url, signal) {
    const { default: ky } = await import('ky');
    return ky(url, { signal, retry: 0, timeout: false }).text();
  },
};

const answer =
  (status, body = '', headers = {}): Reply =>
  (response) =>
    response.writeHead(status, headers).end(body);
const ok = answer(200, 'hello');
const hang: Reply = () => undefined;
const resetMidBody: Reply = (response) => {
  response.writeHead(200, { 'content-length': 100 }).write('hel', () => response.socket?.resetAndDestroy());
};
const endless503: Reply = (response) => response.writeHead(503).write('and so on');

/** A service class as a user would write it, and what its hooks saw. */
function serviceFor(send, options = {}) {
  const retries: { delay: number; error?: unknown; result?: unknown }[] = [];
  const giveUps: string[] = [];

  @RetryDefaults(
    httpPolicy({
      backoff: 1,
      onRetry: (event) => void retries.push(event),
      onGiveUp: ({ reason }) => void giveUps.push(reason),
      ...options,
    }),
  )
  class Service {
    @Retriable()
    @CircuitMethod()
    async get(url, signal?: AbortSignal) {
      return send(url, signal ?? currentAttempt().signal);
    }
  }

  const service = new Service();
  return { service, retries, giveUps, stats: () => circuitOf(service).stats() };
}

const failureOf = (call) =>
  call.then(
    () => expect.fail('the call should have failed'),
    (error: unknown) => error,
  );

describe('httpPolicy against a live server', () => {
  let server: Awaited<ReturnType<typeof startServer>>;

  // Loading a client must not eat into the first attempt's timeout.
  before(() => Promise.all([import('got'), import('ky')]));
  afterEach(() => server.stop());

  for (const [name, send] of Object.entries(clients)) {
    describe(`with ${name}`, () => {
      it('retries a refused connection, and counts each attempt', async () => {
        server = await startServer();
        await server.stop();
        const { service, giveUps, stats } = serviceFor(send);

        const error = await failureOf(service.get(server.url));

        expect(error.code ?? error.cause.code).to.equal('ECONNREFUSED');
        expect(giveUps).to.deep.equal(['attempts']);
        expect(stats().failures).to.equal(3);
      });

      it('retries a connection that is reset in the body', async () => {
        server = await startServer(resetMidBody, ok);
        const { service, stats } = serviceFor(send);

        expect(await service.get(server.url)).to.equal('hello');
        expect(stats()).to.include({ failures: 1, successes: 1 });
      });

      it('hangs up on a server that hangs, and retries', async () => {
        server = await startServer(hang);
        const { service, stats } = serviceFor(send, { attempts: 2, timeout: 100 });

        expect(await failureOf(service.get(server.url))).to.be.instanceOf(TimeoutError);
        expect(stats().failures).to.equal(2);
        await Promise.all(server.requests);
      });

      it('waits as long as a 429 asks', async () => {
        server = await startServer(answer(429, '', { 'Retry-After-Ms': 30 }), ok);
        const { service, retries } = serviceFor(send);

        expect(await service.get(server.url)).to.equal('hello');
        expect(retries.map(({ delay }) => delay)).to.deep.equal([30]);
      });

      it('gives up at once when a 429 asks for an hour', async () => {
        server = await startServer(answer(429, '', { 'Retry-After': 3600 }), ok);
        const { service, giveUps } = serviceFor(send);

        await failureOf(service.get(server.url));

        expect(giveUps).to.deep.equal(['retry-after']);
        expect(server.requests.length).to.equal(1);
      });

      it('takes a 404 as the answer of a healthy service', async () => {
        server = await startServer(answer(404), ok);
        const { service, giveUps, stats } = serviceFor(send);

        const { response } = await failureOf(service.get(server.url));

        expect(response.status ?? response.statusCode).to.equal(404);
        expect(giveUps).to.deep.equal(['not-retriable']);
        expect(stats()).to.include({ failures: 0, successes: 1 });
      });

      it("neither retries nor counts the caller's abort", async () => {
        const caller = new AbortController();
        server = await startServer(() => caller.abort(), ok);
        const { service, retries, stats } = serviceFor(send);

        const error = await failureOf(service.get(server.url, caller.signal));

        expect(error.name).to.be.oneOf(['AbortError', 'CanceledError']);
        expect(retries).to.deep.equal([]);
        expect(stats()).to.include({ failures: 0, successes: 0 });
      });
    });
  }

  describe('with a method that returns the Response', () => {
    const send = (url, signal) => fetch(url, { signal });

    it('cancels the bodies of 503, 503 and frees their sockets, and returns the 200', async () => {
      server = await startServer(endless503, endless503, ok);
      const { service, retries } = serviceFor(send);

      const response = await service.get(server.url);

      expect(await response.text()).to.equal('hello');
      expect(retries.map(({ result }) => (result as Response).bodyUsed)).to.deep.equal([true, true]);
      // The first two bodies never end, so only the client can have closed them.
      await Promise.all(server.requests);
    });

    it('leaves the last 503 readable', async () => {
      server = await startServer(endless503, endless503, answer(503, 'still down'));

      const response = await serviceFor(send).service.get(server.url);

      expect(response.status).to.equal(503);
      expect(await response.text()).to.equal('still down');
    });
  });
});
