import { once } from 'node:events';
import { PassThrough, Readable, Writable } from 'node:stream';
import { expect } from 'chai';
import nodeFetch from 'node-fetch';
import { TimeoutError, bulkhead, retriable, retry } from '../../../lib/index.js';
import { stalled, useServers } from '../../fetch/server.js';
import { fakeLogger, never, rejection, runScript, sleep, useFakeClock } from '../../support/index.js';

async function readAll(stream) {
  const items: unknown[] = [];
  for await (const item of stream) items.push(item);
  return items;
}

describe('a stream that a method has opened', () => {
  describe('on a fake clock', () => {
    const clock = useFakeClock();

    async function* stallingItems() {
      yield 'a';
      await never();
    }
    const stalling = {
      generator: stallingItems,
      'Node.js stream': () => new Readable({ read: () => undefined }),
    };
    const inners = { 'a logger': { logger: fakeLogger() }, 'a longer idleTimeout': { idleTimeout: 5000 } };

    for (const [kind, open] of Object.entries(stalling)) {
      for (const [name, inner] of Object.entries(inners)) {
        it(`times out as a ${kind} that comes through an inner retry() with ${name}`, async () => {
          const opening = retry(() => retry(async () => open(), inner), { idleTimeout: 100 });
          const { error, at } = await clock.run(opening.then(readAll));
          expect([error instanceof TimeoutError, at]).to.deep.equal([true, 100]);
        });
      }
    }

    it('times out through two retriable functions of the same name', async () => {
      const inner = retriable(async () => stallingItems(), { logger: fakeLogger() });
      const outer = retriable(async () => inner(), { idleTimeout: 100 });
      expect((await clock.run(outer().then(readAll))).error).to.be.instanceOf(TimeoutError);
    });

    it('times out in a later retry() than the one that opened it', async () => {
      const stream = await retry(async () => stallingItems(), { logger: fakeLogger() });
      const reading = retry(async () => stream, { idleTimeout: 100 }).then(readAll);
      expect((await clock.run(reading)).error).to.be.instanceOf(TimeoutError);
    });

    it('has no timeout while its consumer has paused it, and has one again afterwards', async () => {
      const stream = await retry(async () => new PassThrough(), { idleTimeout: 200 });
      stream.on('data', () => undefined).write('a');
      await clock.tick(10);
      stream.pause();
      await clock.tick(600);
      expect(stream.destroyed).to.equal(false);
      stream.resume();
      const { value, at } = await clock.run(once(stream, 'error'));
      expect([value[0] instanceof TimeoutError, at]).to.deep.equal([true, 810]);
    });

    it('has no timeout while it is piped to a slow destination', async () => {
      const stream = await retry(async () => new PassThrough(), { idleTimeout: 200 });
      const slow = new Writable({
        highWaterMark: 1,
        write: (_chunk, _encoding, done) => void sleep(600).then(() => done()),
      });
      stream.pipe(slow);
      stream.write('a');
      await clock.tick(500);
      stream.end('b');
      expect((await clock.run(once(slow, 'finish'))).error).to.equal(undefined);
    });

    it('is still ended by its signal after its call has ended unread', async () => {
      const controller = new AbortController();
      const stream = await retry(async () => new PassThrough(), {
        idleTimeout: 50,
        signal: controller.signal,
      });
      await clock.tick(100);
      controller.abort();
      expect(stream.destroyed).to.equal(true);
    });

    it('gives its slot back if following it throws', async () => {
      const pool = bulkhead({ limit: 1 });
      const hostile = () => Object.assign(new PassThrough(), { on: () => expect.fail('no listeners') });
      await rejection(retry(async () => hostile(), { idleTimeout: 50, bulkhead: pool }));
      expect([pool.stats().running, clock.timers()]).to.deep.equal([0, 0]);
    });
  });

  describe("in node-fetch's response", () => {
    const serve = useServers();

    it('times out when the body stalls', async () => {
      const { url } = await serve(stalled(200));
      const response = await retry(() => nodeFetch(url), { idleTimeout: 50 });
      expect((await rejection(response.text())).message).to.include('got no item for 50ms');
    });
  });

  it('is collected unread though its signal lives on, in a process of its own', async () => {
    const { stdout, stderr } = await runScript(
      `const { guardedFetch, retry } = require('steadycall');
      const { signal } = new AbortController();
      const respond = async () => new Response(new Array(2000).fill(Math.random()).join());
      const fetch = guardedFetch({ idleTimeout: 5 }, { fetch: respond });
      const ways = [() => retry(respond, { idleTimeout: 5, signal }), () => fetch('http://api.test/', { signal })];
      async function heapAfter(count, way) {
        await Promise.all(Array.from({ length: count }, () => way().then(() => undefined)));
        for (let round = 0; round < 6; round++) await new Promise((done) => setTimeout(() => done(gc()), 20));
        const { heapUsed, arrayBuffers } = process.memoryUsage();
        return heapUsed + arrayBuffers;
      }
      (async () => {
        for (const way of ways) {
          const before = await heapAfter(100, way);
          console.log(Math.round(((await heapAfter(1500, way)) - before) / 1500));
        }
        signal.throwIfAborted();
      })();`,
      ['--expose-gc'],
    );
    expect(stderr).to.equal('');
    const bytesKeptForEach = stdout.trim().split('\n').map(Number);
    expect(bytesKeptForEach).to.have.length(2);
    for (const bytes of bytesKeptForEach) expect(bytes).to.be.below(2000);
  });
});
