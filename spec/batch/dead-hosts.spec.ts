import { expect } from 'chai';
import {
  CircuitOpenError,
  adaptivePolicy,
  batch,
  cache,
  guardedFetch,
  retriable,
  retry,
} from '../../lib/index.js';
import { seedRandom, skipWaits } from '../../lib/testing/index.js';
import { errorWith, rejection, sleep, useFakeClock } from '../support/index.js';
import { QUIET, finish, lookupError, range, source } from './support.js';

const hostOf = (url) => new URL(url).hostname;
const pages = (host, count) => range(count).map((page) => `https://${host}/${page}`);
const sites = (count, domain = 'test') => range(count).map((site) => `https://site${site}.${domain}/`);
const during = (from, to) => performance.now() >= from && performance.now() < to;

/** Answers in 200 ms, unless `faultOf` gives the code that a host's lookup fails with. */
function web(faultOf = (host): unknown => host.includes('dead') && 'ENOTFOUND') {
  const seen = { lookupsFailed: 0, running: 0, mostRunning: 0 };
  const get = async (url) => {
    const code = faultOf(hostOf(url));
    seen.mostRunning = Math.max(seen.mostRunning, ++seen.running);
    await sleep(code ? 5 : 200);
    seen.running--;
    if (!code) return new Response('page');
    seen.lookupsFailed++;
    throw lookupError(hostOf(url), code as string);
  };
  return Object.assign(seen, { get });
}

const clients = {
  'one circuit for every host': (get) => retriable(get, adaptivePolicy()),
  'a circuit for each host': (get) => retriable(get, adaptivePolicy({ circuit: { key: hostOf } })),
  guardedFetch: (get) => guardedFetch(adaptivePolicy(), { fetch: (input) => get(input) }),
  'a block with no arguments': (get) => {
    const policy = adaptivePolicy();
    return (url) => retry(() => get(url), policy);
  },
};

describe('a job with dead links', function () {
  this.timeout(60_000);
  const clock = useFakeClock();
  beforeEach(() => seedRandom(1));

  const crawl = (urls, load, options = {}) =>
    finish(
      clock,
      batch(urls, (url) => load(url), { ...QUIET, ...options }),
    );

  function expectOnlyDeadLinksFailed({ value, error }, urls) {
    if (error) throw error;
    expect(value.failures.map(({ item }) => item)).to.deep.equal(urls.filter((url) => url.includes('dead')));
    for (const { error } of value.failures) expect(error.cause.code).to.equal('ENOTFOUND');
  }

  for (const [name, clientFor] of Object.entries(clients)) {
    describe(`under ${name}`, () => {
      const lists = {
        'one dead host of 300': [...sites(150), 'https://dead.test/', ...sites(149, 'example')],
        'a dead host first': [...pages('dead.test', 3), ...sites(300)],
        'a dead host last': [...sites(300), ...pages('dead.test', 3)],
        'a run of 250 pages on a dead host': [
          ...pages('a.test', 20),
          ...pages('dead.test', 250),
          ...pages('z.test', 500),
        ],
        'a run of 250 dead hosts': [...sites(20), ...sites(250, 'dead'), ...sites(500, 'example')],
      };
      for (const [what, urls] of Object.entries(lists)) {
        it(`waits 30 s for ${what}, and loses no other link`, async () => {
          const job = await crawl(urls, clientFor(web().get));
          expectOnlyDeadLinksFailed(job, urls);
          expect(job.at).to.be.within(30_000, 40_000);
        });
      }

      it('loses nothing at a host that appears after 15 s, and keeps to its concurrency', async () => {
        const network = web((host) => host === 'new.test' && during(0, 15_000) && 'ENOTFOUND');
        const urls = [...sites(20), ...pages('new.test', 250), ...sites(500, 'example')];
        const { value } = await crawl(urls, clientFor(network.get), { concurrency: 10 });
        expect([value.failures, network.mostRunning]).to.deep.equal([[], 10]);
      });

      it('waits out two minutes of ENOTFOUND from a host that has answered', async () => {
        const network = web(() => during(1000, 120_000) && 'ENOTFOUND');
        const { value } = await crawl(pages('api.test', 1000), clientFor(network.get));
        expect(value.failures).to.deep.equal([]);
      });

      it('waits out two minutes of EAI_AGAIN', async () => {
        const network = web((host) => host === 'new.test' && during(0, 120_000) && 'EAI_AGAIN');
        const { value } = await crawl([...sites(20), ...pages('new.test', 250)], clientFor(network.get));
        expect(value.failures).to.deep.equal([]);
      });

      it('takes it for an outage if no item has succeeded', async () => {
        const { error, at } = await crawl(pages('dead.test', 500), clientFor(web().get));
        expect(error.cause).to.be.instanceOf(CircuitOpenError);
        expect([error.checkpoint, error.results.length]).to.deep.equal([0, 100]);
        expect(at).to.be.within(300_000, 330_000);
      });
    });
  }

  const byHost = clients['a circuit for each host'];

  it('goes on with the good links meanwhile, and asks little of the resolver', async () => {
    const network = web();
    const load = byHost(network.get);
    let lastSuccessAt = 0;
    const urls = [...sites(20), ...pages('dead.test', 250), ...sites(500, 'example')];
    await crawl(urls, (url) => load(url).then(() => (lastSuccessAt = performance.now())));
    expect(lastSuccessAt).to.be.below(5000);
    expect(network.lookupsFailed).to.be.within(250, 260);
  });

  it('fails a later link to a host that is known to be dead at once', async () => {
    const load = byHost(web().get);
    async function* urls() {
      yield* ['https://a.test/', 'https://dead.test/1'];
      yield await sleep(60_000).then(() => 'https://dead.test/2');
    }
    expect((await crawl(urls(), load)).at).to.equal(60_005);
  });

  it('finds the host in a field of the item, in a bare name, or by the key of the circuit', async () => {
    const urls = [...sites(20), ...pages('dead.test', 250), ...sites(20, 'example')];
    const { get } = web();
    const byId = retriable(
      (id) => get(urls[id]),
      adaptivePolicy({ circuit: { key: (id) => hostOf(urls[id]) } }),
    );
    for (const [items, load] of [
      [urls.map((url) => ({ url })), retriable((row) => get(row.url), adaptivePolicy())],
      [urls.map(hostOf), retriable((host) => get(`https://${host}`), adaptivePolicy())],
      [range(urls.length), byId],
    ]) {
      const startedAt = performance.now();
      const { value, at = 0 } = await crawl(items, load);
      expect(value.failures).to.have.length(250);
      expect(at - startedAt).to.be.within(30_000, 40_000);
    }
  });

  it('waits out ENOTFOUND from a host that answered before the job began', async () => {
    const load = byHost(web((host) => host === 'old.test' && during(500, 120_000) && 'ENOTFOUND').get);
    await finish(clock, load('https://old.test/'));
    expect((await crawl([...sites(5), 'https://old.test/'], load)).value.failures).to.deep.equal([]);
  });

  it('keeps to its concurrency after an item has ended while it was set aside', async () => {
    const network = web();
    // The abandoned calls go on by themselves, so their lookups are not counted.
    const load = byHost((url) => (url.includes('dead') ? web() : network).get(url));
    const urls = [...sites(2), ...pages('dead.test', 2), ...sites(30, 'example')];
    const { value } = await crawl(urls, (url) => Promise.race([load(url), sleep(1000)]), { concurrency: 2 });
    expect([value.failures, network.mostRunning]).to.deep.equal([[], 2]);
  });

  it('is not misled by a step that only stores the link', async () => {
    const note = retriable(async function note(url) {
      return url;
    }, adaptivePolicy());
    const load = byHost(web().get);
    const urls = [...sites(20), 'https://dead.test/'];
    expect((await crawl(urls, (url) => note(url).then(() => load(url)))).at).to.be.below(40_000);
  });

  for (const [what, circuit] of [
    ['one circuit', {}],
    ['a circuit for each tenant', { key: (id) => String(Math.floor(id / 10)) }],
  ] as const) {
    it(`waits out ENOTFOUND from a host that its calls do not name, under ${what}`, async () => {
      const { get } = web(() => during(1000, 120_000) && 'ENOTFOUND');
      const send = retriable((id) => get(`https://api.test/${id}`), adaptivePolicy({ circuit }));
      expect((await crawl(range(1000), send)).value.failures).to.deep.equal([]);
    });
  }

  describe('on a machine that is offline, and says ENOTFOUND of every host', () => {
    it('loses no new host, if a host that has answered fails too', async () => {
      const { get } = web(() => during(100, 120_000) && 'ENOTFOUND');
      const urls = sites(300).flatMap((site) => [site, `https://often.test/`]);
      expect((await crawl(urls, byHost(get))).value.failures).to.deep.equal([]);
    });

    it('loses no new host, if a thousand fail in a row', async () => {
      const { get } = web(() => during(100, 120_000) && 'ENOTFOUND');
      expect((await crawl(sites(1500), byHost(get))).value.failures).to.deep.equal([]);
    });

    it('stops after five minutes with a safe checkpoint', async () => {
      const { get } = web(() => during(100, Infinity) && 'ENOTFOUND');
      const load = retriable(get, adaptivePolicy());
      const { error, at } = await crawl(sites(20_000), load, { concurrency: 4 });
      expect(at).to.be.within(300_000, 400_000);
      expect(error.checkpoint).to.equal(error.failures[0].index);
    });
  });

  it('ends when every place is held by an item that waits for one that was set aside', async () => {
    const { get } = web();
    const robots = retriable(
      async (url) => (await get(url)).text(),
      adaptivePolicy({ cache: cache({ ttl: '1h' }) }),
    );
    const urls = [...sites(5), ...pages('dead.test', 20)];
    const job = await crawl(urls, (url) => robots(`https://${hostOf(url)}/robots.txt`), { concurrency: 3 });
    expectOnlyDeadLinksFailed(job, urls);
  });

  it("ends the wait for a host at the job's signal, and at a call's within", async () => {
    const urls = [...sites(1), ...pages('dead.test', 20)];
    const controller = new AbortController();
    setTimeout(() => controller.abort('shutdown'), 5500);
    const stopped = await crawl(urls, byHost(web().get), { signal: controller.signal });
    expect([stopped.at, stopped.error.checkpoint, clock.timers()]).to.deep.equal([5500, 1, 0]);
    expect(stopped.error.failures.map(({ error }) => error)).to.deep.equal(Array(20).fill('shutdown'));

    const startedAt = performance.now();
    const hurried = await crawl(urls, retriable(web().get, adaptivePolicy({ within: '5s' })));
    expectOnlyDeadLinksFailed(hurried, urls);
    expect(hurried.at).to.be.at.most(startedAt + 5000);
  });

  it('leaves a call with no circuit, and a job that someone waits for, to their own attempts', async () => {
    const urls = [...sites(1), 'https://dead.test/'];
    const plain = await crawl(urls, retriable(web().get, { attempts: 3, backoff: 300 }));
    expect(plain.at).to.equal(615);
    expect((await crawl(urls, byHost(web().get), { background: false })).at).to.be.below(15_000);
  });

  it('takes no time in a test that skips waits', async () => {
    const restore = skipWaits();
    try {
      const get = async (url) =>
        url.includes('dead') ? Promise.reject(errorWith({ code: 'ENOTFOUND' })) : url;
      const load = byHost(get);
      const { failures } = await batch(['https://a.test/', 'https://dead.test/'], (url) => load(url), {
        concurrency: 1,
      });
      expect(failures.map(({ error }) => (error as { code: string }).code)).to.deep.equal(['ENOTFOUND']);
    } finally {
      restore();
    }
  });
});

describe('a job with a very long run of dead links', function () {
  this.timeout(30_000);

  it('reads no further at 10,000, since the items that are set aside are limited in number', async () => {
    const get = async (url) => (url.includes('dead') ? Promise.reject(failedLookup) : 'page');
    const failedLookup = lookupError('dead.test');
    const load = retriable(get, adaptivePolicy({ backoff: 0 }));
    const input = source();
    const controller = new AbortController();
    const work = (item) => load(item === 0 ? 'https://a.test/' : 'https://dead.test/');
    const job = rejection(batch(input.items, work, { ...QUIET, signal: controller.signal }));
    while (input.read < 10_000) await sleep(10);
    await sleep(200);
    controller.abort();
    expect((await job).results.length).to.be.within(10_000, 10_101);
  });
});
