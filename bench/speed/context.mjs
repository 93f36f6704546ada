// ns for each `await` in code that has nothing to do with steadycall, while one feature is in use. Printed as JSON.
// Before Node.js 24, an async context makes the runtime run a hook for every promise in the process.
import steadycall from '../../dist/cjs/index.js';
import { enableAsyncContext } from '../../dist/cjs/node.js';

const { batch, cache, retry, retriable, withDeadline } = steadycall;

const AWAITS = 2000;
const ROUNDS = 500;

const never = () => new Promise(() => {});

/** Each starts something beside the code that is measured. */
export const situations = {
  'Nothing is in use': () => {},
  'A guarded call is under way': () => void retry(never),
  'A `withDeadline()` is under way': () => void withDeadline({ within: '1h' }, never),
  'A `batch()` is under way': () => void batch([1], never),
  'A `cache` is loading a value': () => void retriable(never, { cache: cache() })(),
  '`enableAsyncContext()` was called': () => {
    enableAsyncContext();
    void retry(never);
  },
  'A `batch()` has ended': () => batch([1], async () => {}),
};

const work = async (id) => id;

async function timeOfAwait() {
  const from = performance.now();
  for (let id = 0; id < AWAITS; id++) await work(id);
  return ((performance.now() - from) * 1e6) / AWAITS;
}

if (process.argv[1] === import.meta.filename) {
  await situations[process.argv[2]]();
  let best = Infinity;
  for (let round = 0; round < ROUNDS; round++) best = Math.min(best, await timeOfAwait());
  console.log(best);
  process.exit();
}
