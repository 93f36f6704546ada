// A process that plays one scene with one contender, and sends the figures to its parent. It is a process of its own
// so that one run's burst of work does not stall another's timers.
import { get } from 'node:http';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { count, p99 } from '../outage/measures.mjs';
import { ABOUT_ONE_CALL } from '../outage/trace.mjs';
import { seeded } from '../outage/virtual-time.mjs';
import { CONTENDERS } from './contenders.mjs';
import { capacityOf } from './scenes.mjs';

const STALL_CHECK = 50;

const { scene, contender, address, longest } = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit());

/** Not `fetch`, which takes so much more of the processor that runs side by side would slow each other. */
function getter({ url }) {
  return (signal) =>
    new Promise((resolve, reject) => {
      get(url, { signal }, (body) => {
        const response = { status: body.statusCode, headers: body.headers };
        body.on('error', reject).resume();
        body.on('end', () => {
          if (response.status === 200) resolve();
          else reject(Object.assign(new Error(`HTTP ${response.status}`), { response }));
        });
      }).on('error', reject);
    });
}

async function querier({ pool: options, latency }) {
  const { default: pg } = await import('pg');
  const pool = new pg.Pool(options);
  return () => pool.query('SELECT pg_sleep($1)', [latency / 1000]);
}

const TRAFFIC = {
  batch: ({ size }, call) => Promise.all(Array.from({ length: size }, call)),
  workers({ size, workers }, call) {
    let left = size;
    const work = async () => {
      while (left-- > 0) await call();
    };
    return Promise.all(Array.from({ length: workers }, work));
  },
  /** At random moments, which are the same for every contender. */
  async steady({ rate, duration }, call) {
    const [random, made] = [seeded(1), []];
    for (let next = 0; next < duration; next -= (1000 / rate) * Math.log(1 - random())) {
      if (next > elapsed()) await sleep(next - elapsed());
      made.push(call());
    }
    await Promise.all(made);
  },
};

const request = await (address.url ? getter : querier)(address);
const [calls, log, errors] = [[], [], {}];
let requests = 0;

function counted(signal) {
  requests++;
  return request(signal);
}

function warn(text) {
  if (!ABOUT_ONE_CALL.test(text)) log.push(`${(elapsed() / 1000).toFixed(2)} s: ${text}`);
}

const send = CONTENDERS[contender](counted, scene, { warn });
const stalls = monitorEventLoopDelay({ resolution: STALL_CHECK });
stalls.enable();
const start = performance.now();
const elapsed = () => performance.now() - start;

async function call() {
  const record = { began: elapsed() };
  calls.push(record);
  try {
    await send();
    record.ok = true;
  } catch ({ name, code, response }) {
    const cause = response?.status ?? (typeof code === 'string' ? code : name);
    errors[cause] = (errors[cause] ?? 0) + 1;
  }
  record.ended = elapsed();
}

const { traffic, server } = scene;
const isFinished = await Promise.race([
  TRAFFIC[traffic.kind](traffic, call).then(() => true),
  sleep(longest, false),
]);
const total = traffic.size ?? calls.length;
const succeeded = count(calls, ({ ok }) => ok);
const served = count(calls, ({ ok, ended }) => ok && ended <= traffic.duration);
process.send({
  calls: total,
  lost: total - succeeded,
  success: succeeded / total,
  requestsPerCall: requests / calls.length,
  took: Math.round(elapsed()),
  isFinished,
  ...(traffic.duration && {
    capacityUsed: served / ((capacityOf(server) * traffic.duration) / 1000),
    p99: Math.round(p99(calls)),
  }),
  longestStall: Math.max(0, Math.round(stalls.max / 1e6) - STALL_CHECK),
  errors,
  log,
});
