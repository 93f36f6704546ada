// Stops jobs at random moments, under random faults and bad items, and resumes each from its checkpoint.
import { expect } from 'chai';
import fc from 'fast-check';
import { BatchError, adaptivePolicy, batch, batchIterable, retriable } from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { QUIET, failWith, finish, lookupError, range } from '../batch/support.js';
import { never, sleep, useFakeClock } from '../support/index.js';

const RUNS = {
  seed: Number(process.env.SEED ?? 34),
  numRuns: Number(process.env.RUNS ?? 60),
  endOnFailure: true,
};

describe('any job that is resumed from its checkpoint', function () {
  this.timeout(600_000);
  const clock = useFakeClock();

  const faults = {
    unavailable: () => failWith({ status: 503 }),
    throttled: () => failWith({ status: 429 }),
    'told to wait': () => failWith({ status: 429, headers: { 'retry-after': '7' } }),
    refused: () => failWith({ code: 'ECONNREFUSED' }),
    unresolved: () => Promise.reject(lookupError('api.test')),
    hung: never,
    'signed out': () => failWith({ status: 401 }),
  };
  const badItems = {
    400: () => failWith({ status: 400 }),
    500: () => failWith({ status: 500 }),
    502: () => failWith({ status: 502 }),
    hang: never,
  };

  const scenes = fc.record({
    seed: fc.nat(),
    length: fc.integer({ min: 1, max: 300 }),
    concurrency: fc.constantFrom(1, 5, 20, 100),
    bad: fc.array(fc.tuple(fc.nat(299), fc.constantFrom(...Object.keys(badItems))), { maxLength: 4 }),
    outages: fc.array(
      fc.record({
        atRequest: fc.nat(300),
        lasts: fc.constantFrom(50, 4000, 40_000, 400_000),
        how: fc.constantFrom(...Object.keys(faults)),
      }),
      { maxLength: 3 },
    ),
    runs: fc.array(
      fc.record({
        stop: fc.constantFrom('signal', 'break', 'kill', 'maxFailures', 'input', 'none'),
        after: fc.oneof(fc.nat(3000), fc.nat(60_000)),
        isIterable: fc.boolean(),
        readerTakes: fc.constantFrom(0, 30),
      }),
      { minLength: 1, maxLength: 4 },
    ),
  });

  /** Plays each run from the checkpoint of the run before, and then a last run when all is well. */
  async function play({ seed, length, concurrency, bad, outages, runs }) {
    seedRandom(seed);
    const badByItem = new Map<number, string>(bad);
    const saved = new Set<number>();
    let requests = 0;
    let outage = { until: 0, how: '' };
    let isLastRun = false;

    async function serve(item) {
      const beginning = outages.find(({ atRequest }) => atRequest === requests);
      requests++;
      if (beginning) outage = { until: performance.now() + beginning.lasts, how: beginning.how };
      if (!isLastRun && performance.now() < outage.until) return faults[outage.how]();
      return badByItem.has(item) ? badItems[badByItem.get(item) as string]() : sleep(10 + ((item * 37) % 90));
    }

    async function runFrom(start, { stop, after, isIterable, readerTakes }) {
      const dueAt = performance.now() + after;
      const isDue = (how) => stop === how && performance.now() >= dueAt;
      const controller = new AbortController();
      const timer = setTimeout(() => ['signal', 'kill'].includes(stop) && controller.abort(), after);
      async function* input() {
        for (let item = start; item < length; item++) {
          if (isDue('input')) throw new Error('cursor lost');
          yield item;
        }
      }
      const send = retriable(serve, adaptivePolicy({ timeout: '2s' }));
      const maxFailures = stop === 'maxFailures' ? 1 : undefined;
      const options = { ...QUIET, concurrency, maxFailures, stopOn: 401, signal: controller.signal };
      let checkpoint = 0;
      try {
        if (isIterable) {
          for await (const done of batchIterable(input(), (item) => send(item), options)) {
            // A process that was killed saves nothing more, and has only the checkpoint that it saved last.
            if (isDue('kill')) break;
            if (done.ok) saved.add(done.item);
            expect(done.checkpoint).to.be.at.least(checkpoint);
            checkpoint = done.checkpoint;
            if (isDue('break')) break;
            if (readerTakes > 0) await sleep(readerTakes);
          }
        } else {
          const { failures } = await batch(
            input(),
            (item) => send(item).then(() => saved.add(item)),
            options,
          );
          // A job that ends has no checkpoint. Its caller has every failure, and here starts again from the first.
          checkpoint = failures[0]?.index ?? length - start;
        }
      } catch (error) {
        if (!(error instanceof BatchError)) throw error;
        checkpoint = error.checkpoint;
      }
      clearTimeout(timer);
      return start + checkpoint;
    }

    let start = 0;
    for (const run of runs) start = await runFrom(start, run);
    isLastRun = true;
    await runFrom(start, { stop: 'none', after: 0, isIterable: true, readerTakes: 0 });
    return range(length).filter((item) => !badByItem.has(item) && !saved.has(item));
  }

  it('loses no good item, whenever and however the job stops', async () => {
    const losesNothing = fc.asyncProperty(scenes, async (scene) => {
      const { value: lost, error } = await finish(clock, play(scene), 100);
      expect(error).to.equal(undefined);
      expect(lost).to.deep.equal([]);
    });
    await fc.assert(losesNothing, RUNS);
  });
});

describe('any crawl', function () {
  this.timeout(600_000);
  const clock = useFakeClock();

  const hosts = fc.record({
    links: fc.oneof(fc.constant(1), fc.integer({ min: 1, max: 60 })),
    appearsAt: fc.constantFrom(0, 0, 0, 15_000, Infinity),
    takes: fc.integer({ min: 10, max: 800 }),
  });
  const crawls = fc.record({
    seed: fc.nat(),
    hosts: fc.array(hosts, { minLength: 1, maxLength: 15, size: 'max' }),
    concurrency: fc.constantFrom(1, 5, 100),
    isSorted: fc.boolean(),
    hasCircuitForEachHost: fc.boolean(),
  });

  it('loses exactly its dead links, each with its own error, and keeps to its concurrency', async () => {
    const property = fc.asyncProperty(crawls, async (crawl) => {
      seedRandom(crawl.seed);
      const links = crawl.hosts.flatMap((host, id) =>
        range(host.links).map((page) => ({ ...host, page, url: `https://site${id}.test/${page}` })),
      );
      if (!crawl.isSorted) links.sort((a, b) => a.page - b.page);
      links.unshift({ url: 'https://first.test/', page: 0, links: 1, appearsAt: 0, takes: 300 });

      const startedAt = performance.now();
      let running = 0;
      let mostRunning = 0;
      async function get({ url, appearsAt, takes }) {
        const exists = performance.now() - startedAt >= appearsAt;
        mostRunning = Math.max(mostRunning, ++running);
        await sleep(exists ? takes : 5);
        running--;
        if (!exists) throw lookupError(new URL(url).host);
      }
      const circuit = crawl.hasCircuitForEachHost ? { key: ({ url }) => new URL(url).host } : {};
      const load = retriable(get, adaptivePolicy({ circuit }));
      const job = batch(links, (link) => load(link), { ...QUIET, concurrency: crawl.concurrency });
      const { value, error } = await finish(clock, job);

      expect(error).to.equal(undefined);
      const deadLinks = links.filter(({ appearsAt }) => appearsAt === Infinity);
      expect(value.failures.map(({ item, error }) => [item.url, error.cause.code])).to.deep.equal(
        deadLinks.map(({ url }) => [url, 'ENOTFOUND']),
      );
      expect(mostRunning).to.be.at.most(crawl.concurrency);
    });
    await fc.assert(property, RUNS);
  });
});
