// Calls a real server through `Users` while it goes healthy, flaky, hung, down and healthy again.
import { deepStrictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { overrides, subscribe, type Overrides, type SteadycallEvent } from 'steadycall';
import { startServer, type Mood } from './server.js';
import { Users } from './users.js';

const start = performance.now();
const say = (text: string) =>
  console.log(`${((performance.now() - start) / 1000).toFixed(2).padStart(6)}s  ${text}`);

function narrate(event: SteadycallEvent): string {
  const error = event.error instanceof Error ? event.error.message : '';
  switch (event.type) {
    case 'retry':
      return `attempt ${event.attempt} failed (${error}), waiting ${event.delay}ms`;
    case 'success':
      return `attempt ${event.attempt} succeeded`;
    case 'give-up':
      return event.attempt === 0
        ? `refused (${error})`
        : `attempt ${event.attempt} failed (${error}), giving up`;
    case 'fallback':
      return `fallback, for the reason '${event.reason}'`;
    case 'circuit':
      return `CIRCUIT ${event.from} → ${event.to}`;
  }
}

async function main(): Promise<void> {
  const server = await startServer();
  const users = new Users(server.url);
  const changes: string[] = [];
  const summary: Record<string, { calls: number; requests: number; fallbacks: number }> = {};
  subscribe((event) => {
    if (event.type === 'circuit') changes.push(event.to);
    say(`    ${narrate(event)}`);
  });

  let calls = 0;
  async function scene(title: string, mood: Mood, count: number, options?: Overrides): Promise<void> {
    console.log(`\n── ${title} ──`);
    server.mood = mood;
    const requestsBefore = server.requests;
    let fallbacks = 0;
    for (let i = 0; i < count; i++) {
      say(`get('${++calls}')`);
      const { name } = await users.get(String(calls), options);
      say(`  → ${name}`);
      if (name === 'Guest') fallbacks++;
    }
    summary[title] = { calls: count, requests: server.requests - requestsBefore, fallbacks };
  }

  try {
    // The first fetch of a process loads the HTTP client, which must not be taken for a slow server.
    await (await fetch(server.url)).text();
    await scene('healthy', 'healthy', 2);
    await scene('flaky', 'flaky', 1);
    await scene('flaky, overrides({ attempts: 1 })', 'flaky', 1, overrides({ attempts: 1 }));
    await scene('hung', 'hung', 1);
    await scene('down', 'down', 3);
    await sleep(1050);
    await scene('still down after resetAfter', 'down', 1);
    await sleep(1050);
    await scene('healthy again', 'healthy', 2);
  } finally {
    server.stop();
  }

  console.log();
  console.table(summary);
  const requests = Object.values(summary).reduce((sum, row) => sum + row.requests, 0);
  console.log(`${calls} calls made; the server saw ${requests} requests; no caller saw an error.`);

  const story = Object.values(summary).map((row) => `${row.requests} requests, ${row.fallbacks} fallbacks`);
  deepStrictEqual(story, [
    '2 requests, 0 fallbacks',
    '3 requests, 0 fallbacks',
    '1 requests, 1 fallbacks',
    '3 requests, 1 fallbacks',
    '1 requests, 3 fallbacks',
    '1 requests, 1 fallbacks',
    '2 requests, 0 fallbacks',
  ]);
  deepStrictEqual(changes, ['open', 'half-open', 'open', 'half-open', 'closed']);
}

setTimeout(() => {
  console.error('The demo did not end in time.');
  process.exit(1);
}, 12_000).unref();

main().catch((error: unknown) => {
  console.error('The story did not happen as it should:', error);
  process.exitCode = 1;
});
