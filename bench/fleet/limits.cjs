// What one rate limit for a fleet costs Redis, and how much of the limit the fleet gets to use.
// After `npm run build`: node --require ts-node/register bench/fleet/limits.cjs
const { Redis } = require('ioredis');
const { rateLimit, retriable } = require('../../dist/cjs/index.js');
const { redisStore } = require('../../dist/cjs/redis.js');
const { HOST, startRedis } = require('../../examples/fleet/redis-server.ts');

const SECONDS = 10;

// Each member has a client and a store of its own, as a process would. `pace` is its calls every 10 ms.
const SCENES = [
  { members: 4, limit: 40 },
  { members: 4, limit: 10_000 },
  { members: 4, limit: 20_000, pace: 25 },
  { members: 100, limit: 1000 },
];

async function join(port, { limit, pace }, name) {
  const client = new Redis({ host: HOST, port });
  const store = redisStore(client);
  await store.ready();
  const stop = new AbortController();
  const member = { calls: 0 };
  const policy = {
    rateLimit: rateLimit({ name, store, limit, per: '1s' }),
    signal: stop.signal,
    attempts: 1,
  };
  const call = retriable(async () => member.calls++, policy);
  const keepCalling = async () => {
    while (!stop.signal.aborted) await call().catch(() => {});
  };
  let timer;
  member.start = () => {
    if (pace) timer = setInterval(() => Array.from({ length: pace }, () => call().catch(() => {})), 10);
    else Array.from({ length: 50 }, keepCalling);
  };
  member.leave = async () => {
    clearInterval(timer);
    stop.abort();
    await store.close();
    client.disconnect();
  };
  return member;
}

async function main() {
  const redis = await startRedis();
  const admin = new Redis({ host: HOST, port: redis.port });
  for (const [index, scene] of SCENES.entries()) {
    const members = [];
    while (members.length < scene.members) members.push(await join(redis.port, scene, `scene ${index}`));
    await admin.config('RESETSTAT');
    for (const member of members) member.start();
    // A little short, so that the next span's calls are not counted.
    await new Promise((resolve) => setTimeout(resolve, SECONDS * 1000 - 20));
    const calls = members.reduce((sum, member) => sum + member.calls, 0);
    const stats = [
      ...(await admin.info('commandstats')).matchAll(/cmdstat_eval(?:sha)?:calls=(\d+),usec=(\d+)/g),
    ];
    const scripts = stats.reduce((sum, [, count]) => sum + Number(count), 0);
    const micros = stats.reduce((sum, [, , time]) => sum + Number(time), 0);
    await Promise.all(members.map((member) => member.leave()));
    const each = (total) => Math.round(total / SECONDS);
    console.log(
      `${scene.members} members, ${scene.pace ? 'under' : 'at'} a limit of ${scene.limit}/s: ${each(calls)} calls/s, ` +
        `${each(scripts)} scripts/s, ${(micros / SECONDS / 1e4).toFixed(1)}% of a core`,
    );
  }
  admin.disconnect();
  redis.stop();
}

main();
