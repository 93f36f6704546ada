import { expect } from 'chai';
import sinon from 'sinon';
import {
  HttpError,
  adaptivePolicy,
  batch,
  fetchOrThrow,
  guardedFetch,
  isRefusal,
  openCircuits,
  rateLimit,
  retriable,
  retry,
} from '../../../lib/index.js';
import { freshName, rejection, runScript, sleep, useFakeClock } from '../../support/index.js';
import { answer, ok, stalled, useServers } from '../../fetch/server.js';

describe('the response of an HttpError', () => {
  const serve = useServers();

  for (const [status, framing] of [
    [404, 'a length'],
    [403, 'chunks'],
  ] as const) {
    it(`frees its connection and stays readable, for a ${status} with ${framing}`, async () => {
      const page = 'x'.repeat(300_000);
      const sockets = new Set();
      const { url } = await serve((response) => {
        sockets.add(response.socket);
        response.writeHead(status, framing === 'chunks' ? {} : { 'content-length': page.length }).end(page);
      });
      const load = retriable(async (id: number) => fetchOrThrow(`${url}/${id}`), adaptivePolicy());

      const { failures } = await batch(Array(300).keys(), load, { concurrency: 10 });

      // A connection that is used again was free.
      expect(sockets.size).to.be.below(60);
      expect(failures).to.have.length(300);
      for (const { error } of failures) expect(await (error as HttpError).response.text()).to.equal(page);
    });
  }

  it('is not read to its end if it is endless, and closes when it is cancelled', async () => {
    let sent = 0;
    const { url, requests } = await serve((response) => {
      const chunk = Buffer.alloc(65_536);
      const write = () => {
        sent += chunk.length;
        response.write(chunk, (error) => error ?? write());
      };
      response.writeHead(404);
      write();
    });
    const { response } = await rejection(retry(() => fetchOrThrow(url)));
    await sleep(500);

    await response.body.cancel();

    await requests[0]?.closed;
    // The sockets' own buffers hold some megabytes.
    expect(sent).to.be.below(30e6);
  });

  it('closes when its reader cancels a body that has stalled', async () => {
    const { url, requests } = await serve(stalled(404));
    const { response } = await rejection(retry(() => fetchOrThrow(url)));
    await sleep(120);

    await response.body.getReader().cancel();

    await requests[0]?.closed;
    expect(response.bodyUsed).to.equal(true);
  });

  it('can be aborted after a part of it was copied, with no unhandled rejection', async () => {
    const { url } = await serve((response) => response.writeHead(403).write('x'.repeat(3e6)));
    const script = `(async () => {
      const { fetchOrThrow, guardedFetch, retry } = require('steadycall');
      const orThrow = (...args) => retry(() => fetchOrThrow(...args)).catch((error) => error.response);
      for (const send of [orThrow, guardedFetch()]) {
        const controller = new AbortController();
        const response = await send('${url}', { signal: controller.signal });
        await new Promise((resolve) => setTimeout(resolve, 200));
        controller.abort();
        console.log(await response.text().then(() => 'read', () => 'failed'));
      }
    })()`;

    expect(await runScript(script)).to.deep.equal({ code: 0, stdout: 'failed\nfailed\n', stderr: '' });
  });

  it('tells its reader of a body that is cut short', async () => {
    const { url } = await serve((response) =>
      response.writeHead(404).write('a', () => setTimeout(() => response.destroy(), 50)),
    );

    const { response } = await rejection(retry(() => fetchOrThrow(url)));
    await sleep(150);

    expect(await rejection(response.text())).to.be.instanceOf(TypeError);
  });
});

describe('a crawl of 30 pages on each of 1,000 hosts', () => {
  /** The megabytes that are kept after a quiet hour. The stub is all the network there is. */
  async function kept(reply: string) {
    const script = `(async () => {
      const clock = require('sinon').useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] });
      const { guardedFetch, adaptivePolicy } = require('steadycall');
      const fetch = guardedFetch(adaptivePolicy({ attempts: 1 }), { fetch: async (url) => ${reply} });
      const heap = () => (gc(), process.memoryUsage().heapUsed / 1e6);
      const name = (i) => i.toString(26).replace(/\\d/g, (digit) => 'qrstuvwxyz'[digit]);
      await fetch('https://first.test/');
      const before = heap();
      for (let host = 0; host < 1000; host++)
        for (let page = 0; page < 30; page++) await fetch('https://' + name(host) + '.test/about-' + name(page) + '/more');
      await clock.tickAsync(3_600_000);
      console.log(heap() - before, clock.countTimers(), !!fetch);
    })()`;
    const { stdout, stderr } = await runScript(script, ['--expose-gc']);
    expect([stderr, stdout.split(' ')[1]]).to.deep.equal(['', '0']);
    return parseFloat(stdout);
  }

  it('keeps under 25 MB', async () => expect(await kept('new Response()')).to.be.below(25));

  it('keeps under 25 MB if each host has failed once', async () => {
    expect(await kept("new Response(null, { status: url.includes('about-a/') ? 500 : 200 })")).to.be.below(
      25,
    );
  });
});

describe('past its bound on routes, guardedFetch', () => {
  const clock = useFakeClock();
  const letters = 'abcdefghijklmnopqrst'.split('');

  async function crawl(fetch) {
    for (let host = 0; host < 120; host++) {
      for (const page of letters) await fetch(`https://host${host}.test/${page}`);
    }
  }

  /** Two failures in a row open a host's circuit. */
  function guarded(name = freshName()) {
    const send = async (url) => new Response(null, { status: url.includes('bad') ? 503 : 200 });
    const circuit = { name, trip: 2, resetAfter: '2h', key: (url) => url.host } as const;
    return guardedFetch(adaptivePolicy({ attempts: 1, circuit }), { fetch: send });
  }

  for (const [quiet, isRemembered] of [
    [60_000, true],
    [3_600_000, false],
  ] as const) {
    it(`${isRemembered ? 'remembers' : 'forgets'} a failure after ${quiet / 60_000} quiet minutes`, async () => {
      const fetch = guarded();
      await fetch('https://bad.test/a');
      await clock.tick(quiet);

      await crawl(fetch);

      await fetch('https://bad.test/b');
      expect(await fetch('https://bad.test/c').then(() => false, isRefusal)).to.equal(isRemembered);
    });
  }

  it('keeps a circuit that is open, however quiet', async () => {
    const name = freshName();
    const fetch = guarded(name);
    for (const page of ['a', 'b']) await fetch(`https://bad.test/${page}`);
    await clock.tick(3_600_000);

    await crawl(fetch);

    expect(openCircuits().filter((circuit) => circuit.name === name)).to.have.length(1);
  });
});

describe('guardedFetch, when the global fetch is replaced later,', () => {
  const serve = useServers();

  // Each runs in a process of its own, since it patches more than it puts back.
  const mocks = {
    MSW: `require('msw/node').setupServer(require('msw').http.get(url, () => new Response('mock'))).listen();`,
    nock: `require('nock')(url).persist().get('/').reply(200, 'mock');`,
  };
  for (const [name, startMock] of Object.entries(mocks)) {
    it(`by ${name}, warns once, and names a mend that works`, async () => {
      const { url } = await serve((response) => response.end('real'));
      const script = `(async () => {
        const { guardedFetch } = require('steadycall');
        const url = '${url}';
        const early = guardedFetch();
        const mended = guardedFetch(undefined, { fetch: (...args) => fetch(...args) });
        ${startMock}
        for (const send of [early, early, mended, guardedFetch()]) console.log(await (await send(url)).text());
      })()`;

      const { stdout, stderr } = await runScript(script);

      expect(stdout).to.equal('real\nreal\nmock\nmock\n');
      expect(stderr.trim().split('\n'))
        .to.have.length(1)
        .and.match(/fetch: \(\.\.\.args\) => fetch\(\.\.\.args\)/);
    });
  }

  it('is quiet if it is the replacement, or was given its fetch', async () => {
    const { url } = await serve(ok);
    const warn = sinon.stub(console, 'warn');
    const given = guardedFetch(undefined, { fetch });
    const guarded = guardedFetch();
    sinon.replace(globalThis, 'fetch', guarded);

    await guarded(url);
    await given(url);

    expect(warn.args).to.deep.equal([]);
  });
});

describe('actualCost under guardedFetch', () => {
  const serve = useServers();

  async function spend(actualCost, options = {}) {
    const { url } = await serve(answer(200, { usage: { tokens: 3 } }, { 'x-cost': '3' }));
    const warn = sinon.stub(console, 'warn');
    sinon.stub(console, 'error');
    const limit = rateLimit({ limit: 100, per: '1h', cost: () => 10, actualCost });
    const fetch = guardedFetch(adaptivePolicy({ rateLimit: limit, ...options }));
    for (let count = 0; count < 2; count++) await (await fetch(url)).text();
    return { spent: 100 - limit.stats().available, warnings: warn.callCount };
  }

  for (const idleTimeout of [undefined, '5s']) {
    it(`can read a header, ${idleTimeout ? 'with' : 'without'} idleTimeout`, async () => {
      const fromHeader = (response) => Number(response.headers.get('x-cost'));

      expect(await spend(fromHeader, { idleTimeout })).to.deep.equal({ spent: 6, warnings: 0 });
    });
  }

  const forBodies = {
    'finds nothing': (body) => body.usage?.tokens,
    throws: (body) => body.usage.tokens,
    'is async': async (response) => (await response.clone().json()).usage.tokens,
  };
  for (const [name, actualCost] of Object.entries(forBodies)) {
    it(`warns once if it ${name}`, async () =>
      expect(await spend(actualCost)).to.deep.equal({ spent: 20, warnings: 1 }));
  }
});
