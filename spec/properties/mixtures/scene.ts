// A scene is a few methods that share gates, the answers that they get, and their callers.
import fc from 'fast-check';

/** From then on, every answer is a quick success. */
export const OUTAGE_ENDS = 1500;

const sometimes = <T>(value: fc.Arbitrary<T>, oneIn = 3) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: oneIn - 1 }, { arbitrary: value, weight: 1 });
const flag = (oneIn = 3) => sometimes(fc.constant(true), oneIn);
const tens = (min: number, max: number) => fc.integer({ min: min / 10, max: max / 10 }).map((n) => n * 10);

// Off the tens, since two timers of one millisecond may fire in another order behind a cache.
const deadline = (min: number, max: number) => tens(min, max).map((ms) => ms + 3);

const method = fc.record({
  kind: fc.constantFrom('async', 'async', 'async', 'promise', 'value', 'stream', 'observable'),
  circuit: flag(2),
  bulkhead: flag(2),
  limits: fc.constantFrom(
    [],
    [],
    [],
    ['shared'],
    ['shared'],
    ['keyed'],
    ['shared', 'own'],
    ['keyed', 'shared'],
  ),
  budget: flag(5),
  adaptive: flag(5),
  cache: sometimes(
    fc.record({
      ttl: fc.constantFrom(0, 100),
      staleIfError: fc.constantFrom(0, 500),
      staleWhileRevalidate: fc.constantFrom(0, 0, 300),
    }),
    2,
  ),
  attempts: fc.integer({ min: 1, max: 3 }),
  backoff: tens(10, 60),
  timeout: sometimes(tens(30, 200), 4),
  within: sometimes(deadline(50, 400), 4),
  retryOnResult: flag(4),
  fallback: flag(5),
  wrapError: flag(5),
  hooks: flag(4),
  propagate: flag(5),
  /** When it calls the next method. */
  nests: sometimes(fc.constantFrom('at once', 'after an await')),
  /** Whether it stops when its signal aborts. */
  obeys: fc.boolean(),
});

const answer = fc.record({
  takes: fc.oneof(tens(0, 60), tens(0, 300)),
  is: fc.constantFrom('good', 'good', 'good', 'bad', 'error', 'error', 'throttled'),
});

const caller = fc.record({
  at: fc.oneof(tens(0, 50), tens(0, 600)),
  method: fc.nat(2),
  key: fc.constantFrom('a', 'a', 'b'),
  within: sometimes(deadline(10, 300), 4),
  timeout: sometimes(tens(10, 100), 8),
  attempts: sometimes(fc.integer({ min: 1, max: 4 }), 8),
  abortAfter: sometimes(tens(0, 200), 5),
  hedgeAfter: sometimes(tens(10, 100), 8),
  /** A job that would rather wait than fail. */
  patient: sometimes(fc.constantFrom('background', 'retryOn'), 8),
});

const anyScene = fc.record({
  asyncContext: fc.boolean(),
  circuit: fc.record({ trip: fc.integer({ min: 1, max: 4 }), resetAfter: tens(50, 300) }),
  bulkhead: fc.record({ limit: fc.integer({ min: 1, max: 3 }), queue: fc.constantFrom(0, 2, 100, 100) }),
  rate: fc.record({ limit: fc.integer({ min: 1, max: 3 }), per: tens(20, 100) }),
  stall: sometimes(fc.record({ at: tens(10, 200), lasts: tens(100, 400) }), 5),
  methods: fc.tuple(method, method, method),
  answers: fc.array(answer, { minLength: 1, maxLength: 8 }),
  callers: fc.array(caller, { minLength: 1, maxLength: 14, size: 'max' }),
});

type Drawn<A> = A extends fc.Arbitrary<infer T> ? T : never;
export type Scene = Drawn<typeof anyScene>;
export type Method = Drawn<typeof method>;
export type Caller = Drawn<typeof caller>;

const SHARING_ONLY = { ttl: 0, staleIfError: 0, staleWhileRevalidate: 0 } as const;

function edited(scene: Scene, edit: (method: Method, index: number) => Partial<Method>): Scene {
  const methods = scene.methods.map((one, index) => ({ ...one, kind: 'async', ...edit(one, index) }));
  return { ...scene, methods: methods as Scene['methods'] };
}

/** Chance alone seldom brings enough calls to one place, so half of the scenes are pushed there. */
export const scenes = fc.oneof(
  { arbitrary: anyScene, weight: 5 },
  // Methods that call one another inside one bulkhead.
  anyScene.map((scene) =>
    edited({ ...scene, asyncContext: true, bulkhead: { limit: 1, queue: 100 } }, (one, index) => ({
      bulkhead: index === 1 ? one.bulkhead : true,
      nests: one.nests ?? 'after an await',
      cache: index === 0 ? one.cache : (one.cache ?? SHARING_ONLY),
    })),
  ),
  // Crowds ask for one key, behind a rate limit, and every other caller is in a hurry.
  anyScene.map((scene) => {
    const callers = scene.callers.map((one, index) => ({
      ...one,
      method: 2,
      key: 'a' as const,
      at: one.at < 30 ? 0 : 400,
      within: index % 2 === 0 ? (one.within ?? 53) : undefined,
    }));
    return edited({ ...scene, callers }, (one) => ({
      limits: ['shared', 'own'],
      cache: one.cache ?? SHARING_ONLY,
    }));
  }),
  // One method has a slow limit of its own, beside the one that all share.
  anyScene.map((scene) =>
    edited({ ...scene, stall: undefined, answers: [{ takes: 10, is: 'good' }] }, (_, index) =>
      index === 0
        ? { limits: ['shared', 'own'] }
        : {
            limits: ['shared'],
            bulkhead: undefined,
            adaptive: undefined,
            circuit: undefined,
            cache: undefined,
          },
    ),
  ),
  // So few options that the fast path is open, unless one of the rest closes it.
  anyScene.map((scene) =>
    edited(scene, () => ({
      limits: [],
      bulkhead: undefined,
      budget: undefined,
      adaptive: undefined,
      cache: undefined,
    })),
  ),
  // A stall, with timeouts running.
  anyScene.map((scene) => edited({ ...scene, stall: { at: 50, lasts: 300 } }, () => ({ timeout: 100 }))),
);
