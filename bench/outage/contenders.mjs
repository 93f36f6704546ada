// Each contender wraps `request`. Those that retry make 3 attempts with jittered, doubling waits,
// every attempt has 1 s, and every circuit stays open for 5 s.
import * as cockatiel from 'cockatiel';
import Opossum from 'opossum';
import pRetry from 'p-retry';
import steadycall from '../../dist/cjs/index.js';

const { CircuitMethod, Retriable, RetryDefaults, decorate, httpPolicy, retryBudget } = steadycall;

const TIMEOUT = 1000;
const OPEN_FOR = 5000;

const withTimeout = (request) => (call) =>
  new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error('timed out')), TIMEOUT);
    request(call)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });

const withCockatiel = (newBreaker) => (request) => {
  const { ExponentialBackoff, TimeoutStrategy, circuitBreaker, handleAll, retry, timeout, wrap } = cockatiel;
  const policy = wrap(
    // Its maxAttempts counts retries.
    retry(handleAll, { maxAttempts: 2, backoff: new ExponentialBackoff() }),
    circuitBreaker(handleAll, { halfOpenAfter: OPEN_FOR, breaker: newBreaker() }),
    timeout(TIMEOUT, TimeoutStrategy.Aggressive),
  );
  // Without a signal of their own, calls listen to a shared one, and Node.js warns of a leak.
  return (call) => policy.execute(() => request(call), new AbortController().signal);
};

const withSteadycall = (newOptions) => (request, sceneOptions) => {
  class Client {
    async get(call) {
      return request(call);
    }
  }
  RetryDefaults(httpPolicy({ timeout: '1s', ...newOptions(), ...sceneOptions }))(Client);
  decorate(Client, { get: [Retriable(), CircuitMethod()] });
  const client = new Client();
  return (call) => client.get(call);
};

export const noPolicy = { name: 'no policy', wrap: withTimeout };

export const retryOnly = {
  name: 'p-retry',
  wrap: (request) => (call) =>
    pRetry(() => withTimeout(request)(call), { retries: 2, minTimeout: 100, randomize: true }),
};

const breakerOnly = {
  name: 'opossum',
  wrap(request) {
    const breaker = new Opossum(request, { timeout: TIMEOUT, resetTimeout: OPEN_FOR });
    return (call) => breaker.fire(call);
  },
};

const inARow = {
  name: 'cockatiel, 5 in a row',
  wrap: withCockatiel(() => new cockatiel.ConsecutiveBreaker(5)),
};

export const byRate = {
  name: 'cockatiel, 80% of 50',
  wrap: withCockatiel(() => new cockatiel.CountBreaker({ threshold: 0.8, size: 50 })),
};

export const plainBudget = {
  name: 'steadycall, retryBudget()',
  wrap: withSteadycall(() => ({ budget: retryBudget() })),
};

export const ours = { name: 'steadycall', wrap: withSteadycall(() => ({})) };

export const contenders = [noPolicy, retryOnly, breakerOnly, inARow, byRate, plainBudget, ours];
