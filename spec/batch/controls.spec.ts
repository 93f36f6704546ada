import { expect } from 'chai';
import {
  CircuitOpenError,
  adaptivePolicy,
  batch,
  detached,
  forcePolicy,
  isolate,
  retriable,
} from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { freshName, sleep, track, useFakeClock } from '../support/index.js';
import { QUIET, failWith, finish, lookupError, range, source } from './support.js';

describe('a job, and the controls for an incident', () => {
  const clock = useFakeClock();
  beforeEach(() => seedRandom(1));
  const guard = (work, label = freshName()) =>
    Object.assign(retriable(work, adaptivePolicy({ label })), { label });

  it('stops soon after its dependency is isolated, with a safe checkpoint', async () => {
    const saved = new Set();
    const send = guard((item) => sleep(100).then(() => saved.add(item)));
    setTimeout(() => isolate(send.label), 1000);
    const { error, at } = await finish(
      clock,
      batch(source().items, (item) => send(item), { concurrency: 10 }),
    );
    expect(error.cause).to.be.instanceOf(CircuitOpenError);
    expect(at).to.be.within(1000, 1200);
    expect(error.checkpoint).to.be.above(0);
    expect(range(error.checkpoint).filter((item) => !saved.has(item))).to.deep.equal([]);
  });

  it('refuses the items that are set aside too', async () => {
    const load = guard(async (url) =>
      url.includes('dead') ? Promise.reject(lookupError('dead.test')) : url,
    );
    const urls = ['https://a.test/', ...range(20).map((page) => `https://dead.test/${page}`)];
    setTimeout(() => isolate(load.label), 7000);
    const { value, at } = await finish(
      clock,
      batch(urls, (url) => load(url), QUIET),
    );
    expect(value.failures.map(({ error }) => error.name)).to.deep.equal(Array(20).fill('CircuitOpenError'));
    expect(at).to.be.below(8000);
  });

  it('follows forcePolicy() for the items that begin after it', async () => {
    const send = guard(async (item) => item > 0 && failWith({ status: 503 }));
    const work = (item) => send(item).then(() => forcePolicy(send.label, { attempts: 1 }));
    const { value, at } = await finish(clock, batch(range(2), work, { concurrency: 1 }));
    expect([value.failures[0].error.status, at]).to.deep.equal([503, 5]);
  });

  it('does not cut off what an item has detached', async () => {
    const cleanUp = retriable(async () => 'done', {});
    const controller = new AbortController();
    const work = () => sleep(100).then(() => detached(() => cleanUp()));
    const job = track(batch([1], work, { signal: controller.signal }));
    controller.abort();
    await clock.tick(100);
    expect(job.value.results).to.deep.equal(['done']);
  });
});
