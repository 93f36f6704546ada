import { errorWith, sleep, track, type Tracked } from '../support/index.js';

export const range = (length: number) => [...Array(length).keys()];

export const failWith = (fields) => sleep(5).then(() => Promise.reject(errorWith(fields)));

/** Keeps a job from warning that it waits. */
export const QUIET = { onProgress: () => undefined };

/** Counts what is read of it, and notes that it was closed. */
export function source(length = Infinity) {
  const state = { read: 0, closed: false };
  function* items() {
    try {
      while (state.read < length) yield state.read++;
    } finally {
      state.closed = true;
    }
  }
  return Object.assign(state, { items: items() });
}

/** Runs the fake clock until `job` has settled, for so many hours at most. */
export async function finish(clock, job, hours = 1): Promise<Tracked> {
  const tracked = track(job);
  for (let second = 0; tracked.at === undefined && second < 3600 * hours; second++) await clock.tick(1000);
  return tracked;
}

/** As a failed `fetch` gives it in Node.js. */
export function lookupError(hostname, code = 'ENOTFOUND') {
  const cause = errorWith({ code, hostname, syscall: 'getaddrinfo' }, `getaddrinfo ${code} ${hostname}`);
  return new TypeError('fetch failed', { cause });
}
