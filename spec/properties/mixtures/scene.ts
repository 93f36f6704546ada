// A scene is a few methods that share gates, the answers that they get, and their callers.
import fc from 'fast-check';

/** From then on, every answer is a quick success. */
export const OUTAGE_ENDS = 1500;

const sometimes = <T>(value: fc.Arbitrary<T>, oneIn = 3) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: oneIn - 1 }, { arbitrary: value, weight: 1 });
const flag = (oneIn = 3) => sometimes(fc.constant(true), oneIn);
const tens = (min: number, max: number) => fc.integer({ min: min / 10, max: max / 10 }).map((n) => n * 10);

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
  within: sometimes(tens(50, 400), 4),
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
  within: sometimes(tens(10, 300), 4),
  timeout: sometimes(tens(10, 100), 8),
  attempts: sometimes(fc.integer({ min: 1, max: 4 }), 8),
  abortAfter: sometimes(tens(0, 200), 5),
  hedgeAfter: sometimes(tens(10, 100), 8),
  /** A job that would rather wait than fail. */
  patient: sometimes(fc.constantFrom('background', 'retryOn'), 8),
});

export const scenes = fc.record({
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
export type Scene = Drawn<typeof scenes>;
export type Method = Drawn<typeof method>;
export type Caller = Drawn<typeof caller>;
