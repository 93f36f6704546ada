// Eight processes call a service that goes down: first each with a circuit of its own, then with a shared one.
// Then four of them spend a quota, in the same two ways.
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Order } from './pod.js';
import { HOST, startRedis } from './redis-server.js';

const PODS = 8;
const CALL_EVERY = 50;
const OUTAGE = 10_000;

const service = { up: true, requestsWhileDown: 0 };
const server = createServer((_request, response) => {
  if (!service.up) service.requestsWhileDown++;
  response.writeHead(service.up ? 200 : 503).end();
});

function allSay(pods: ChildProcess[], word: string): Promise<unknown> {
  const says = (pod: ChildProcess) =>
    new Promise<void>((resolve) => {
      pod.on('message', function hear(message) {
        if (message !== word) return;
        pod.off('message', hear);
        resolve();
      });
    });
  return Promise.all(pods.map(says));
}

async function outage(pods: ChildProcess[], order: Order): Promise<number> {
  for (const pod of pods) {
    pod.send(order);
    // Real processes do not call in step.
    await sleep(CALL_EVERY / PODS);
  }
  await sleep(1000);
  Object.assign(service, { up: false, requestsWhileDown: 0 });
  await sleep(OUTAGE);
  service.up = true;
  await sleep(2000);
  for (const pod of pods) pod.send('rest');
  return service.requestsWhileDown;
}

/** How long each of 100 changes, made in one process, takes to reach them all. Shortest first. */
async function timeChanges(pods: ChildProcess[]): Promise<number[]> {
  const times = [];
  for (let n = 0; n < 100; n++) {
    const [order, state] = n % 2 === 0 ? ['isolate', 'isolated'] : ['close', 'closed'];
    const start = performance.now();
    pods[n % PODS]?.send(order);
    await allSay(pods, state);
    times.push(performance.now() - start);
  }
  return times.sort((a, b) => a - b);
}

async function spendQuota(pods: ChildProcess[], order: Order): Promise<string> {
  for (const pod of pods) pod.send(order);
  const replies = await Promise.all(pods.map((pod) => once(pod, 'message')));
  const starts = replies.flatMap(([times]) => times as number[]);
  const inSecondFrom = (start: number) =>
    starts.filter((time) => time >= start && time < start + 1000).length;
  const seconds = (Math.max(...starts) - Math.min(...starts)) / 1000;
  return `${Math.max(...starts.map(inSecondFrom))}, and the last starts after ${seconds.toFixed(1)} s`;
}

async function main(): Promise<void> {
  const redis = await startRedis();
  await once(server.listen(0, HOST), 'listening');
  const args = [redis.port, (server.address() as AddressInfo).port, CALL_EVERY].map(String);
  const pods = Array.from({ length: PODS }, () =>
    fork(join(__dirname, 'pod.ts'), args, { execArgv: ['--require', 'ts-node/register'] }),
  );
  for (const pod of pods) pod.on('exit', (code) => code && process.exit(code));
  await allSay(pods, 'ready');

  console.log(`${PODS} processes make ${1000 / CALL_EVERY} calls a second each (trip: 5, resetAfter: '1s').`);
  console.log(`Requests that reach the service while it is down for ${OUTAGE / 1000} s:`);
  console.log(`  each with its own circuit  ${await outage(pods, 'alone')}`);
  console.log(`  one circuit, on Redis      ${await outage(pods, 'shared')}`);
  const times = (await timeChanges(pods)).map((ms) => `${ms.toFixed(1)} ms`);
  console.log(
    `A change reaches them all in ${String(times[50])} (median of 100); slowest, ${String(times[99])}.`,
  );

  console.log('4 processes want 80 calls each, under 40 a second. The most that start in any second:');
  console.log(`  each with its own limit    ${await spendQuota(pods.slice(0, 4), 'own quota')}`);
  console.log(`  one limit, on Redis        ${await spendQuota(pods.slice(4), 'shared quota')}`);

  for (const pod of pods) pod.disconnect();
  await Promise.all(pods.map((pod) => once(pod, 'exit')));
  server.close();
  redis.stop();
}

main().catch((error: unknown) => {
  console.error(error);
  process.exit(1);
});
