// To search further: MIXTURES_SEED=7 MIXTURES_RUNS=5000 npx mocha spec/deadline/mixtures.spec.ts
import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import {
  bulkhead,
  cache,
  Circuit,
  forcePolicy,
  health,
  isolate,
  rateLimit,
  retriable,
  TimeoutError,
  withDeadline,
} from '../../lib/index.js';
import { reset } from '../../lib/testing/index.js';
import { errorWith, never, sleep, track } from '../support/index.js';
import { POLICIES } from './targets.js';

const seed = Number(process.env.MIXTURES_SEED ?? 1);
const numRuns = Number(process.env.MIXTURES_RUNS ?? 60);
const END = 20_000;

const sometimes = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 2 });
const ms = (max: number) => fc.integer({ min: 1, max });

const scenes = fc.record({
  policy: fc.constantFrom(...Object.keys(POLICIES)),
  shape: fc.constantFrom('promise', 'generator', 'nested'),
  options: fc.record({
    timeout: sometimes(ms(3000)),
    within: sometimes(ms(5000)),
    backoff: sometimes(ms(800)),
    background: sometimes(fc.boolean()),
  }),
  has: fc.subarray(['bulkhead', 'rateLimit', 'circuit', 'cache', 'fallback', 'hook']),
  answers: fc.array(fc.record({ after: ms(1500), is: fc.constantFrom('ok', 'ok', 503, 429, 404, 'hang') }), {
    minLength: 1,
  }),
  calls: fc.array(fc.record({ at: ms(3000), within: fc.integer({ min: -100, max: 4000 }), key: fc.nat(1) }), {
    minLength: 1,
    maxLength: 8,
  }),
});

type Scene = typeof scenes extends fc.Arbitrary<infer Value> ? Value : never;

interface Variation {
  /** Makes one call of the scene. */
  readonly around?: (call: () => Promise<unknown>, within: number) => Promise<unknown>;
  readonly setUp?: () => void;
}

function optionsOf({ options, has, shape }: Scene) {
  const features = {
    bulkhead: { bulkhead: bulkhead({ limit: 2, queue: 3 }) },
    rateLimit: { rateLimit: rateLimit({ limit: 2, per: '1s' }) },
    cache: shape === 'generator' ? {} : { cache: cache({ key: (_id, key) => String(key) }) },
    fallback: { fallback: () => ['spare'] },
    hook: { onError: () => sleep(200) },
  };
  return Object.assign({ label: 'mixture', ...options }, ...has.map((feature) => features[feature]));
}

async function play(scene: Scene, { around = (call) => call(), setUp }: Variation) {
  const clock = sinon.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] });
  // No seed would do, since a call that an earlier play has left waiting may draw a number too.
  const random = sinon.stub(Math, 'random').returns(0.5);
  const starts: { id: number; at: number }[] = [];
  async function send(id: number, _key: number) {
    const { after, is } = scene.answers[starts.length % scene.answers.length] as Scene['answers'][0];
    starts.push({ id, at: performance.now() });
    await (is === 'hang' ? never() : sleep(after));
    if (is !== 'ok') throw errorWith({ status: is });
    return is;
  }
  const circuit = scene.has.includes('circuit') ? { circuit: new Circuit({ trip: 3, resetAfter: 700 }) } : {};
  const policy = { ...POLICIES[scene.policy]?.(optionsOf(scene)), ...circuit };
  const inner = retriable(send, policy);
  const rows = retriable(async function* (id: number, key: number) {
    yield await send(id, key);
  }, policy);
  const shapes = {
    promise: inner,
    nested: retriable(async (id: number, key: number) => inner(id, key), { attempts: 2, backoff: 50 }),
    generator: async (id: number, key: number) => (await rows(id, key).next()).value,
  };
  try {
    setUp?.();
    const calls = scene.calls.map(({ at, within, key }, id) =>
      track(sleep(at).then(() => around(() => shapes[scene.shape](id, key), within))),
    );
    await clock.tickAsync(END);
    return { calls, starts };
  } finally {
    reset();
    clock.restore();
    random.restore();
  }
}

const forAnyScene = (check: (scene: Scene) => Promise<void>) =>
  fc.assert(fc.asyncProperty(scenes, check), { seed, numRuns, includeErrorInReport: true });

describe('any mixture of policies, gates, caches and answers', function () {
  this.timeout(numRuns * 1000);
  beforeEach(() => void sinon.stub(console, 'warn'));

  it('ends each call by its deadline, sends nothing for it afterwards, and counts its attempts', () =>
    forAnyScene(async (scene) => {
      const { calls, starts } = await play(scene, {
        around: (call, within) => withDeadline({ within }, call),
      });
      for (const [id, { at, within }] of scene.calls.entries()) {
        const { at: endedAt, error } = calls[id] as (typeof calls)[0];
        expect(endedAt).to.be.at.most(at + Math.max(0, within));
        // The attempts of a load may be for any of its callers.
        if (scene.has.includes('cache')) continue;
        const own = starts.filter((start) => start.id === id);
        for (const start of own) expect(start.at).to.be.below(at + within);
        if (error instanceof TimeoutError && scene.shape !== 'nested')
          expect(error.attempts).to.equal(own.length);
      }
    }));

  it('sends nothing once it is isolated', () =>
    forAnyScene(async (scene) => {
      const { calls, starts } = await play(scene, {
        setUp: () => setTimeout(() => isolate('mixture'), 1500),
      });
      expect(starts.filter(({ at }) => at > 1500)).to.deep.equal([]);
      const mayHang = scene.answers.some(({ is }) => is === 'hang');
      if (!mayHang) expect(calls.filter(({ at }) => at === undefined)).to.deep.equal([]);
    }));

  it('goes the same way while health() is polled, under an empty deadline, and with an empty policy forced', () =>
    forAnyScene(async (scene) => {
      const storyOf = async (variation: Variation) => {
        const { calls, starts } = await play(scene, variation);
        return { starts, calls: calls.map(({ at, value, error }) => ({ at, value, error: error?.message })) };
      };
      const setUp = () => {
        health();
        for (let time = 0; time < END; time += 1000) setTimeout(health, time);
        forcePolicy('mixture', {});
      };
      const watched = await storyOf({ setUp, around: (call) => withDeadline({}, call) });
      expect(watched).to.deep.equal(await storyOf({}));
    }));
});
