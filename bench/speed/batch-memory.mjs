// Shows that `batchIterable` runs a million items in constant memory, where `batch` keeps every result.
// Run it with `node --expose-gc bench/speed/batch-memory.mjs`, after `node build.mjs`. It fails if the heap grows.
import steadycall from '../../dist/cjs/index.js';

const { adaptivePolicy, batch, batchIterable, retriable } = steadycall;

const ITEMS = 1_000_000;
const SAMPLES = 5;
// A leak of the smallest kind, one number for each item, would come to 6.4 MB from the first sample to the last.
const MOST_GROWTH_MB = 1;

/** Every row is on a host of its own, as in a crawl, and one row in a hundred is rejected. */
function* rows(heapSamples) {
  for (let id = 1; id <= ITEMS; id++) {
    yield { id, url: `https://site${id}.example/` };
    if (id % (ITEMS / SAMPLES) !== 0) continue;
    globalThis.gc();
    heapSamples.push(process.memoryUsage().heapUsed / 1e6);
  }
}

async function store({ id }) {
  if (id % 100 === 0) throw Object.assign(new Error('Rejected'), { status: 422 });
  return { id, isStored: true };
}

const jobs = {
  async batchIterable(input, send) {
    let checkpoint = 0;
    for await (const done of batchIterable(input, (row) => send(row))) checkpoint = done.checkpoint;
    return checkpoint;
  },
  batch: async (input, send) => (await batch(input, (row) => send(row))).results.length,
};

console.log(`Heap in MB after a collection, at every ${ITEMS / SAMPLES} items`);
for (const [name, job] of Object.entries(jobs)) {
  const heapSamples = [];
  const ended = await job(rows(heapSamples), retriable(store, adaptivePolicy()));
  if (ended !== ITEMS) throw new Error(`${name} ended ${ended} items of ${ITEMS}.`);
  console.log(name.padEnd(14), heapSamples.map((mb) => mb.toFixed(1).padStart(6)).join(' '));
  const growth = Math.max(...heapSamples) - heapSamples[0];
  if (name === 'batchIterable' && growth > MOST_GROWTH_MB) throw new Error(`The heap grew by ${growth} MB.`);
}
