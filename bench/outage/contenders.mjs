// Each contender wraps `request`, with the scene's `timeout` on every attempt. The peers that retry make 3 attempts
// with jittered, doubling waits, and their circuits stay open for 5 s.
import * as cockatiel from 'cockatiel';
import Opossum from 'opossum';
import pRetry from 'p-retry';
import steadycall from '../../dist/cjs/index.js';

const { CircuitMethod, Retriable, RetryDefaults, adaptivePolicy, decorate, httpPolicy, retryBudget } =
  steadycall;

const OPEN_FOR = 5000;
const TIMED_OUT = new Error('timed out');

const withTimeout = (request, timeout) => (key) =>
  new Promise((resolve, reject) => {
    const timer = setTimeout(reject, timeout, TIMED_OUT);
    request(key)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });

const withSteadycall = (name, newPolicy) => ({
  name,
  judgesResponses: true,
  wrap(request, timeout, within) {
    class Client {
      async get(key) {
        return request(key);
      }
    }
    RetryDefaults(newPolicy({ timeout, within }))(Client);
    decorate(Client, { get: [Retriable(), CircuitMethod()] });
    const client = new Client();
    return (key) => client.get(key);
  },
});

export const noPolicy = { name: 'no policy', wrap: withTimeout };

export const peers = [
  {
    name: 'p-retry',
    wrap: (request, timeout) => (key) =>
      pRetry(() => withTimeout(request, timeout)(key), { retries: 2, minTimeout: 100, randomize: true }),
  },
  {
    name: 'opossum',
    wrap(request, timeout) {
      const breaker = new Opossum(request, { timeout, resetTimeout: OPEN_FOR });
      return (key) => breaker.fire(key);
    },
  },
  {
    name: 'cockatiel',
    wrap(request, timeout) {
      const { CountBreaker, ExponentialBackoff, circuitBreaker, handleAll, retry, wrap } = cockatiel;
      const policy = wrap(
        // Its maxAttempts counts retries.
        retry(handleAll, { maxAttempts: 2, backoff: new ExponentialBackoff() }),
        circuitBreaker(handleAll, {
          halfOpenAfter: OPEN_FOR,
          breaker: new CountBreaker({ threshold: 0.8, size: 50 }),
        }),
      );
      // Its own timeout does the same as ours here, and would take most of the run.
      return (key) => policy.execute(() => withTimeout(request, timeout)(key));
    },
  },
];

export const http = withSteadycall('httpPolicy', httpPolicy);

export const plainBudget = withSteadycall('httpPolicy, retryBudget()', (options) =>
  httpPolicy({ ...options, budget: retryBudget() }),
);

export const adaptive = withSteadycall('adaptivePolicy', adaptivePolicy);
