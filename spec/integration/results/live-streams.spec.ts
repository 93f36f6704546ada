// Real clients, against a server on this machine that stalls and cuts.
import { once } from 'node:events';
import { createServer, get, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import OpenAI from 'openai';
import { Circuit, TimeoutError, bulkhead, retriable } from '../../../lib/index.js';
import { fakeLogger, rejection, sleep } from '../../support/index.js';

describe('a stream from a real client', function () {
  this.timeout(20_000);
  let server: Server, origin: string, closed: Promise<unknown>;
  const CHUNK = `data: ${JSON.stringify({ choices: [{ delta: { content: 'x'.repeat(1000) } }] })}\n\n`;

  before(async () => {
    server = createServer((request, response) => {
      const how = request.url?.split('/')[1];
      closed = once(response, 'close');
      request.resume();
      response.write(CHUNK.repeat(how === 'long' ? 2000 : 1));
      if (how === 'cut') setTimeout(() => response.destroy(), 50);
      else if (how !== 'stall') response.end('data: [DONE]\n\n');
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  });
  after(() => {
    server.closeAllConnections();
    server.close();
  });

  const openai = (url) =>
    new OpenAI({ baseURL: url, apiKey: 'dummy', maxRetries: 0 }).chat.completions.create({
      model: 'm',
      messages: [],
      stream: true,
    });
  const http = (url) =>
    new Promise<IncomingMessage>((resolve, reject) => get(url, resolve).on('error', reject));
  const iterate = async (stream, each) => {
    for await (const item of stream) if (await each(item)) break;
  };
  const pipe = (stream, each) =>
    pipeline(stream, new Writable({ write: (chunk, _, done) => void each(chunk).then(() => done()) }));

  const clients = {
    openai: [openai, iterate],
    "openai's toReadableStream()": [openai, (stream, each) => iterate(stream.toReadableStream(), each)],
    "openai's tee()": [
      openai,
      (stream, each) => Promise.all(stream.tee().map((half) => iterate(half, each))),
    ],
    'node:http, iterated': [http, iterate],
    'node:http, piped': [http, pipe],
    "fetch's body": [async (url) => (await fetch(url)).body, iterate],
    'a Response': [(url) => fetch(url), (response, each) => iterate(response.body, each)],
  } as const;

  it('is a Response like the one that was fetched', async () => {
    const load = retriable((url) => fetch(url), { idleTimeout: 400 });
    const response = await load(`${origin}/whole`);
    expect(response)
      .to.be.instanceOf(Response)
      .and.include({ url: `${origin}/whole`, status: 200, type: 'basic' });
    expect([response.headers.has('date'), await response.text()]).to.deep.equal([
      true,
      `${CHUNK}data: [DONE]\n\n`,
    ]);
    expect(await rejection((await load(`${origin}/stall`)).json())).to.be.instanceOf(TimeoutError);
  });

  for (const [name, [open, consume]] of Object.entries(clients)) {
    describe(name, () => {
      function guarded() {
        const [circuit, slots, logger] = [new Circuit(), bulkhead({ limit: 1 }), fakeLogger()];
        const ask = retriable((url): Promise<unknown> => open(url), {
          idleTimeout: 400,
          circuit,
          bulkhead: slots,
          logger,
        });
        const read = async (how, each = async (): Promise<unknown> => false) =>
          consume(await ask(`${origin}/${how}`), each);
        const state = () => [
          circuit.stats().successes,
          circuit.stats().failures,
          slots.stats().running,
          logger.lines.length,
        ];
        return { read, state };
      }

      it('fails a stall, and closes the socket', async () => {
        const { read, state } = guarded();
        expect(await rejection(read('stall'))).to.be.instanceOf(TimeoutError);
        await closed;
        expect(state()).to.deep.equal([0, 1, 0, 1]);
      });

      it('counts a cut', async () => {
        const { read, state } = guarded();
        expect(await rejection(read('cut'))).to.not.be.instanceOf(TimeoutError);
        await sleep(10);
        expect(state()).to.deep.equal([0, 1, 0, 1]);
      });

      it('waits for a slow consumer', async () => {
        const { read, state } = guarded();
        let items = 0;
        await read('long', async () => ++items === 2 && sleep(600));
        await sleep(10);
        expect(state()).to.deep.equal([1, 0, 0, 0]);
      });

      if (!/tee|piped/.test(name)) {
        it('closes the socket at break, as a success', async () => {
          const { read, state } = guarded();
          await read('stall', async () => true);
          await closed;
          await sleep(10);
          expect(state()).to.deep.equal([1, 0, 0, 0]);
        });
      }
    });
  }
});
