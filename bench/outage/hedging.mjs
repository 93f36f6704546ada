import steadycall from '../../dist/cjs/index.js';
import { printTable } from './table.mjs';
import { inVirtualTime, seeded } from './virtual-time.mjs';

const CALLS = 10_000;
const GAP = 5;

async function measure(seed, wrap) {
  const random = seeded(seed);
  const latencies = [];
  let requests = 0;
  const request = () => {
    requests++;
    return new Promise((resolve) => setTimeout(resolve, random() < 0.05 ? 1000 : 20));
  };
  const makeCall = async () => {
    const began = performance.now();
    await wrap(request);
    latencies.push(performance.now() - began);
  };
  await inVirtualTime({ seed, duration: CALLS * GAP + 2000 }, () => {
    for (let call = 1; call <= CALLS; call++) setTimeout(makeCall, call * GAP);
  });
  latencies.sort((a, b) => a - b);
  return { p50: latencies[CALLS * 0.5 - 1], p99: latencies[CALLS * 0.99 - 1], load: requests / CALLS };
}

/** Prints what `hedge` does to a slow tail, and gives the targets that it missed. */
export async function reportHedging(seed) {
  const alone = await measure(seed, (request) => request());
  const hedged = await measure(seed, (request) => steadycall.hedge(request, { after: '50ms' }));
  const row = (name, { p50, p99, load }) => [name, `${p50} ms`, `${p99} ms`, `${load.toFixed(3)}×`];
  printTable('5% of requests take 1 s, and the rest 20 ms', [
    ['', 'p50', 'p99', 'Requests per call'],
    row('no policy', alone),
    row('hedge after 50 ms', hedged),
  ]);
  return hedged.p99 < 100 && hedged.load <= 1.06 ? [] : ['hedge: p99 under 100 ms, at most 1.06×'];
}
