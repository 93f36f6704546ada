// Random requests go to a loopback server through `fetch` and through ours. The same must arrive, and come back.
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import { HttpError, adaptivePolicy, fetchOrThrow, guardedFetch, retry } from '../../lib/index.js';

const SEED = Number(process.env.SEED ?? 1);
const RUNS = Number(process.env.RUNS ?? 300);

const maybe = <T>(...values: T[]) => fc.constantFrom(undefined, undefined, ...values);
const bytesOf = (text: string) => new TextEncoder().encode(text);

const BODIES = {
  text: (text) => text,
  buffer: (text) => Buffer.from(text),
  arrayBuffer: (text) => bytesOf(text).buffer,
  view: (text) => new DataView(bytesOf(`--${text}`).buffer, 2),
  blob: (text) => new Blob([text], { type: 'text/x-blob' }),
  params: (text) => new URLSearchParams({ text }),
  form(text) {
    const form = new FormData();
    form.append('text', text);
    form.append('file', new Blob([text]), 'a.txt');
    return form;
  },
  stream: (text) => new Blob([text]).stream(),
  object: (text) => ({ toString: () => text }),
  none: () => null,
};

const HEADER_SHAPES = {
  object: (pairs) => Object.fromEntries(pairs),
  list: (pairs) => pairs.map((pair) => [...pair]),
  headers: (pairs) => new Headers(pairs),
  map: (pairs) => new Map(pairs),
  iterator: (pairs) => pairs.values(),
};

const INIT_SHAPES = {
  plain: (init) => init,
  frozen: (init) => Object.freeze(init),
  inherited: (init) => Object.create(init),
  hidden: (init) =>
    Object.create(null, Object.fromEntries(Object.keys(init).map((key) => [key, { get: () => init[key] }]))),
  request: (init) => new Request('http://elsewhere.test/', init),
};

const keyOf = (object: object) => fc.constantFrom(...Object.keys(object));

const members = fc.record({
  method: maybe('GET', 'HEAD', 'POST', 'post', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'REPORT', 'TRACE'),
  headers: fc.option(
    fc.record({
      shape: keyOf(HEADER_SHAPES),
      pairs: fc.array(
        fc.tuple(
          fc.constantFrom('X-One', 'x-one', 'Authorization', 'Content-Type', 'Cookie', 'Idempotency-Key'),
          fc.constantFrom('a', ' b ', 'é', '', 'Bearer 1'),
        ),
        { maxLength: 3 },
      ),
    }),
    { nil: undefined },
  ),
  body: fc.option(fc.record({ kind: keyOf(BODIES), text: fc.string({ unit: 'grapheme' }) }), {
    nil: undefined,
    freq: 2,
  }),
  redirect: maybe('follow', 'manual', 'error'),
  referrer: maybe('', 'http://from.test/page'),
  referrerPolicy: maybe('origin', 'unsafe-url', 'no-referrer'),
  cache: maybe('no-store', 'reload'),
  mode: maybe('cors', 'same-origin'),
  signal: maybe('live', 'live', 'null', 'aborted'),
});

const scenes = fc.record({
  input: fc.constantFrom('text', 'url', 'request'),
  ofRequest: members,
  ofInit: fc.option(members, { nil: undefined }),
  initShape: keyOf(INIT_SHAPES),
  reply: fc.record({
    redirects: fc.array(fc.constantFrom(301, 302, 303, 307, 308), { maxLength: 2 }),
    status: fc.constantFrom(200, 201, 204, 205, 304, 400, 403, 404, 409, 429, 500, 503, 799),
    statusText: fc.constantFrom('OK', '', 'Não'),
    size: fc.constantFrom(0, 5, 70_000),
    isZipped: fc.boolean(),
  }),
  idleTimeout: maybe('10s'),
});

function initOf({ headers, body, signal, ...rest }) {
  const signals = { live: new AbortController().signal, null: null, aborted: AbortSignal.abort() };
  const init = {
    ...rest,
    headers: headers && HEADER_SHAPES[headers.shape](headers.pairs),
    body: body && BODIES[body.kind](body.text),
    duplex: body?.kind === 'stream' ? 'half' : undefined,
    signal: signals[signal],
  };
  return Object.fromEntries(Object.entries(init).filter(([, value]) => value !== undefined));
}

/** New arguments each time, since sending uses some of them up. */
function argumentsOf({ input, ofRequest, ofInit, initShape }, url: string): [string, RequestInit] {
  const inputs = {
    text: () => url,
    url: () => new URL(url),
    request: () => new Request(url, initOf(ofRequest)),
  };
  return [inputs[input](), ofInit && INIT_SHAPES[initShape](initOf(ofInit))];
}

/**
 * `guardedFetch` reads a `Request`'s body into memory. So a stream goes with a length, where `fetch` sends chunks. And
 * bytes can be sent again after a redirect, where the `fetch` of Node.js 20 fails.
 */
function differsByBuffering({ input, ofRequest, reply }): boolean {
  if (input !== 'request') return false;
  const kind = ofRequest.body?.kind;
  return (
    kind === 'stream' || (['buffer', 'arrayBuffer', 'view'].includes(kind) && reply.redirects.length > 0)
  );
}

const withoutBoundary = (text: string) => text.replace(/formdata-undici-\d+/g, 'boundary');

describe('a random request', () => {
  let server: Server;
  let url: string;
  let reply;
  let arrived: object[];

  before(async () => {
    server = createServer((request, response) => {
      const answer = (body: Buffer) => {
        const { method, url: path, rawHeaders } = request;
        const headers = rawHeaders.flatMap((name, index) =>
          index % 2 === 0 && name !== 'connection'
            ? withoutBoundary(`${name}: ${rawHeaders[index + 1]}`)
            : [],
        );
        const hop = arrived.push({
          method,
          path,
          headers: headers.sort(),
          body: withoutBoundary(body.toString()),
        });
        const redirect = reply.redirects[hop - 1];
        response.sendDate = false;
        if (redirect) return response.writeHead(redirect, { location: `/hop${hop}` }).end('moved');
        const content = Buffer.alloc(reply.size, 'x');
        const encoding = reply.isZipped ? 'gzip' : 'identity';
        response.writeHead(reply.status, reply.statusText, {
          'set-cookie': ['a=1', 'b=2'],
          'content-encoding': encoding,
        });
        return response.end(reply.status === 205 ? '' : reply.isZipped ? gzipSync(content) : content);
      };
      buffer(request).then(answer, () => undefined);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/a?b=1#c`;
  });
  after(() => server.close().closeAllConnections());

  async function observe(send, args) {
    arrived = [];
    try {
      const response: Response = await send(...args);
      const { status, statusText, ok, redirected, type, bodyUsed, headers } = response;
      const members = { status, statusText, ok, redirected, type, bodyUsed, url: response.url };
      const hasBody = response.body !== null;
      return { arrived, ...members, hasBody, headers: [...headers], text: await response.text() };
    } catch (error) {
      return { arrived, error: (error as Error).name };
    }
  }

  const ours = {
    guardedFetch: (policy) => guardedFetch(policy),
    fetchOrThrow: (policy) => (input, init) =>
      retry(() => fetchOrThrow(input, init), policy).catch((error: unknown) => {
        if (error instanceof HttpError) return error.response;
        throw error;
      }),
  };

  for (const [name, make] of Object.entries(ours)) {
    it(`is the same through ${name} as through fetch`, async () => {
      // Each request has a new policy, so that none is held back. That earns a warning.
      sinon.stub(console, 'warn');
      let answered = 0;
      const property = fc.asyncProperty(scenes, async (scene) => {
        fc.pre(name !== 'guardedFetch' || !differsByBuffering(scene));
        let args;
        try {
          args = [argumentsOf(scene, url), argumentsOf(scene, url)];
        } catch {
          fc.pre(false); // No such `Request` can be made.
        }
        reply = scene.reply;

        const expected = await observe(fetch, args[0]);
        const actual = await observe(
          make(adaptivePolicy({ attempts: 1, idleTimeout: scene.idleTimeout })),
          args[1],
        );

        // Of a request that is both invalid and aborted, only `fetch` finds the mistake first.
        const isInvalidAndAborted = 'error' in expected && 'error' in actual && actual.error === 'AbortError';
        expect(actual).to.deep.equal(isInvalidAndAborted ? { arrived: [], error: 'AbortError' } : expected);
        if ('status' in expected) answered++;
      });

      await fc.assert(property, { seed: SEED, numRuns: RUNS });

      expect(answered).to.be.above(RUNS / 4);
    }).timeout(RUNS * 300);
  }
});
