// `wrap(request, scene)` gives a function that makes one call. `request` takes a signal, and every attempt has the
// same timeout.
import pLimit from 'p-limit';
import pRetry from 'p-retry';
import steadycall from '../../dist/cjs/index.js';
import { TIMEOUT } from './scenes.mjs';

const { adaptivePolicy, bulkhead, currentAttempt, httpPolicy, rateLimit, retriable } = steadycall;

const GUESSED_CONCURRENCY = 10;

/** A query takes no signal, so this stops waiting for it too. */
function attempt(request) {
  const signal = AbortSignal.timeout(TIMEOUT);
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason));
    request(signal).then(resolve, reject);
  });
}

const guarded = (request, policy) => retriable(async () => request(currentAttempt().signal), policy);

/** The server's own limit. Steady calls wait for it no longer than the timeout. */
function knownLimit({ server, traffic: { size } }) {
  const { perSecond, burst, window = 1, atOnce, latency, handSet } = server;
  if (atOnce)
    return { bulkhead: bulkhead({ limit: atOnce, queue: size ?? Math.floor((atOnce * TIMEOUT) / latency) }) };
  const limit = burst ?? perSecond * window;
  const rate = handSet ?? { limit, per: (1000 * limit) / perSecond };
  return { rateLimit: rateLimit({ ...rate, maxWait: size ? null : TIMEOUT }) };
}

export const OURS = 'adaptivePolicy';

export const CONTENDERS = {
  'no policy': (request) => () => attempt(request),

  // A list gets p-retry's defaults, ten retries from 1 s. A call that someone waits for gets two, from 100 ms.
  'p-retry + p-limit'(request, { traffic: { size, workers } }) {
    if (!size) return () => pRetry(() => attempt(request), { retries: 2, minTimeout: 100, randomize: true });
    const limit = pLimit(workers ?? GUESSED_CONCURRENCY);
    return () => limit(() => pRetry(() => attempt(request), { randomize: true }));
  },

  'hand-set limit': (request, scene) =>
    guarded(request, httpPolicy({ timeout: TIMEOUT, ...knownLimit(scene) })),

  [OURS]: (request, { traffic: { kind } }, logger) =>
    guarded(
      request,
      adaptivePolicy({ timeout: TIMEOUT, logger, ...(kind === 'batch' && { maxWait: Infinity }) }),
    ),
};
