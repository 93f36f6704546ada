import { adaptivePolicy, retriable, subscribe } from '../../lib/index.js';
import { errorWith, sleep, track, type Tracked } from '../support/index.js';

export const unavailable = () => errorWith({ status: 503 }, 'HTTP 503');

export const tooMany = (headers = {}) => errorWith({ status: 429, headers }, 'HTTP 429');

/** A method under `adaptivePolicy`, with a timeout of 1 s. `starts` has the time and the argument of each attempt. */
export function guard(method, options = {}) {
  const starts: { at: number; item: number }[] = [];
  const call = retriable(
    async (item = 0) => {
      starts.push({ at: performance.now(), item });
      return method(item);
    },
    adaptivePolicy({ timeout: '1s', ...options }),
  );
  return Object.assign(call, { starts });
}

export const atOnce = (count: number, call) => Array.from({ length: count }, (_, item) => track(call(item)));

/** Makes `perSecond` evenly spaced calls, while the clock runs for `ms`. */
export async function flow(clock, call, perSecond: number, ms: number) {
  const calls: Tracked[] = [];
  for (let left = ms; left > 0; left -= 1000 / perSecond) {
    calls.push(track(call(calls.length)));
    await clock.tick(1000 / perSecond);
  }
  return calls;
}

export const succeeded = (calls: Tracked[]) => calls.filter((call) => 'value' in call).length;

/** Takes `limit()` requests in each whole `per` ms, and throws `refusal()` at the rest. */
export function metered(limit: () => number, refusal = tooMany, per = 1000) {
  let [window, used] = [-1, 0];
  return async () => {
    const current = Math.floor(performance.now() / per);
    if (current !== window) [window, used] = [current, 0];
    const accepted = ++used <= limit();
    await sleep(5);
    if (!accepted) throw refusal();
  };
}

/** Works for `ms()` on each request, in order, even if its caller has left. */
export function queueing(ms: () => number) {
  let freeAt = 0;
  return () => {
    freeAt = Math.max(freeAt, performance.now()) + ms();
    return sleep(freeAt - performance.now());
  };
}

/** Collects the `'adaptive'` events of each test of the enclosing `describe`. */
export function useChanges() {
  const changes: Tracked['value'][] = [];
  let unsubscribe: () => void;
  beforeEach(() => {
    changes.length = 0;
    unsubscribe = subscribe((event) => event.type === 'adaptive' && changes.push(event));
  });
  afterEach(() => unsubscribe());
  return Object.assign(changes, { states: () => changes.map(({ to }) => to) });
}

/** Repeatable numbers from 0 to 1, from the minimal standard generator. */
export function seeded(seed: number) {
  const modulus = 2 ** 31 - 1;
  let state = 1 + ((seed * 7919 + 104_729) % (modulus - 1));
  return () => {
    state = (state * 48_271) % modulus;
    return state / modulus;
  };
}

export const quantile = (values: number[], share: number) =>
  [...values].sort((a, b) => a - b)[Math.ceil(share * values.length) - 1];
