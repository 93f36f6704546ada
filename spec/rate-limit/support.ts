import { overrides, rateLimit, retriable } from '../../lib/index.js';
import { errorWith, track } from '../support/index.js';

/** `send(cost, …)` notes the time at which each call starts. */
export function paced(limits, policy = {}) {
  const started: [unknown, number][] = [];
  const send = retriable(async (...args) => void started.push([args[0], performance.now()]), {
    rateLimit: limits,
    ...policy,
  });
  return { send, started, times: () => started.map(([, time]) => time) };
}

export const tokens = (limit, more = {}) =>
  rateLimit({ limit, per: '1s', cost: (cost: number) => cost, ...more });
export const oneASecond = (more = {}) => rateLimit({ limit: 1, per: '1s', ...more });
export const throttling = (seconds) =>
  errorWith({ status: 429, headers: { 'retry-after': String(seconds) } });

/** Makes a call, and gives the function that cancels it. */
export function cancellable(send, ...args) {
  const controller = new AbortController();
  track(send(...args, overrides({ signal: controller.signal })));
  return () => controller.abort();
}
