// What is measured. Each case sets itself up and gives the function to call.
import Bottleneck from 'bottleneck';
import * as cockatiel from 'cockatiel';
import Opossum from 'opossum';
import pRetry from 'p-retry';
import pThrottle from 'p-throttle';
import { Retryable } from 'typescript-retry-decorator';
import steadycall from '../../dist/cjs/index.js';

const {
  CircuitMethod,
  Retriable,
  RetryDefaults,
  adaptivePolicy,
  circuitOf,
  currentAttempt,
  decorate,
  httpPolicy,
  overrides,
  rateLimit,
  withDeadline,
} = steadycall;

// Not 1000, the interval of opossum's own timers: Node.js would keep that list of timers for it alone.
const TIMEOUT = 2000;

// A limit that no run can reach, so that no call waits.
const [ROOM, SPAN] = [1e9, 1000];

const work = async (id) => id;
// Made once, so that the cost of a stack trace does not hide the library's.
const failure = new Error('boom');
const fail = async () => {
  throw failure;
};

function failsEveryOtherTime() {
  let failed = false;
  return async (id) => {
    failed = !failed;
    if (failed) throw failure;
    return id;
  };
}

export function serviceClass(get, decorators, defaults = {}) {
  class Service {
    url = 'http://localhost';
  }
  Service.prototype.get = get;
  RetryDefaults(defaults)(decorate(Service, { get: decorators }));
  return Service;
}

const both = () => [Retriable(), CircuitMethod()];

function ours(get, decorators, defaults) {
  const service = new (serviceClass(get, decorators, defaults))();
  return () => service.get(1);
}

const cockatielRetry = (wait = 200) =>
  cockatiel.retry(cockatiel.handleAll, { maxAttempts: 2, backoff: new cockatiel.ConstantBackoff(wait) });
const cockatielBreaker = (halfOpenAfter = 5000) =>
  cockatiel.circuitBreaker(cockatiel.handleAll, {
    halfOpenAfter,
    breaker: new cockatiel.ConsecutiveBreaker(5),
  });
const cockatielTimeout = () => cockatiel.timeout(TIMEOUT, cockatiel.TimeoutStrategy.Aggressive);
const executing =
  (policy, fn = work) =>
  () =>
    policy.execute(() => fn(1));
const swallow = () => undefined;

export const timed = {
  'bare call': () => () => work(1),
  'hand-written loop': () => async () => {
    for (let attempt = 1; ; attempt++) {
      try {
        return await work(1);
      } catch (error) {
        if (attempt === 3) throw error;
      }
    }
  },
  'steadycall: @Retriable': () => ours(work, Retriable()),
  'steadycall: both': () => ours(work, both()),
  'steadycall: both, timeout': () => ours(work, both(), { timeout: TIMEOUT }),
  'steadycall: both, adaptivePolicy()': () => ours(work, both(), adaptivePolicy()),
  'steadycall: both, httpPolicy()': () => ours(work, both(), httpPolicy()),
  'steadycall: both, overrides()': () => {
    const service = new (serviceClass(work, both()))();
    return () => service.get(1, overrides({ attempts: 2 }));
  },
  'steadycall: both, new instance': () => {
    const Service = serviceClass(work, both());
    return () => new Service().get(1);
  },
  'steadycall: both, withDeadline()': () => {
    const call = ours(work, both());
    return () => withDeadline({ within: TIMEOUT }, call);
  },
  'steadycall: both, timeout, reads its signal': () =>
    ours(async () => currentAttempt().signal, both(), { timeout: TIMEOUT }),
  'steadycall: rateLimit': () => ours(work, Retriable({ rateLimit: rateLimit({ limit: ROOM, per: SPAN }) })),
  'steadycall: refused': () => {
    const service = new (serviceClass(work, both(), { circuit: { resetAfter: '1h' } }))();
    circuitOf(service).open();
    return () => service.get(1).catch(swallow);
  },
  'steadycall: retried once, no wait': () => ours(failsEveryOtherTime(), Retriable({ backoff: 0 })),
  'cockatiel: retry': () => executing(cockatielRetry()),
  'cockatiel: retry, breaker': () => executing(cockatiel.wrap(cockatielRetry(), cockatielBreaker())),
  'cockatiel: retry, breaker, timeout': () =>
    executing(cockatiel.wrap(cockatielRetry(), cockatielBreaker(), cockatielTimeout())),
  'cockatiel: refused': async () => {
    const breaker = cockatielBreaker(3_600_000);
    for (let i = 0; i < 5; i++) await breaker.execute(fail).catch(swallow);
    // Its default would retry the refusal, with waits.
    const ownErrors = cockatiel.handleWhen((error) => !cockatiel.isBrokenCircuitError(error));
    const policy = cockatiel.wrap(cockatiel.retry(ownErrors, { maxAttempts: 2 }), breaker);
    return () => policy.execute(work).catch(swallow);
  },
  'opossum: breaker': () => {
    const breaker = new Opossum(work, { timeout: false });
    return () => breaker.fire(1);
  },
  'opossum: breaker, timeout': () => {
    const breaker = new Opossum(work, { timeout: TIMEOUT });
    return () => breaker.fire(1);
  },
  'p-retry': () => () => pRetry(() => work(1), { retries: 2 }),
  'p-throttle: strict': () => {
    const throttled = pThrottle({ limit: ROOM, interval: SPAN, strict: true })(work);
    return () => throttled(1);
  },
  bottleneck: () => {
    const limited = new Bottleneck({ reservoir: Number.MAX_SAFE_INTEGER }).wrap(work);
    return Object.assign(() => limited(1), { batch: 5 });
  },
  'typescript-retry-decorator': () => {
    const descriptor = { value: work };
    const service = {
      get: (Retryable({ maxAttempts: 2 })({}, 'get', descriptor) ?? descriptor).value,
    };
    return () => service.get(1);
  },
};

/** Each gives a function that makes one thing to be kept alive and weighed. */
export const weighed = {
  'steadycall: idle instance with its circuit': () => {
    const Service = serviceClass(work, both());
    return () => {
      const service = new Service();
      void service.get(1);
      return service;
    };
  },
  'cockatiel: idle breaker': () => () => {
    const breaker = cockatielBreaker();
    void breaker.execute(work);
    return breaker;
  },
  'steadycall: call waiting to retry': () => ours(fail, Retriable({ backoff: '1h' })),
  'cockatiel: call waiting to retry': () => executing(cockatielRetry(3_600_000), fail),
};
