// Calls a real server through `Users` while it goes healthy, flaky, hung, away for a moment, down and healthy again.
import { deepStrictEqual, ok } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { overrides, subscribe, type Overrides, type SteadycallEvent } from 'steadycall';
import { startServer, type Mood } from './server.js';
import { Users } from './users.js';

const CALL_GAP = 20;

const start = performance.now();
const say = (text: string) =>
  console.log(`${((performance.now() - start) / 1000).toFixed(2).padStart(6)}s  ${text}`);

function narrateCall(event: SteadycallEvent): void {
  const error = event.error instanceof Error ? event.error.message : '';
  if (event.type === 'retry')
    say(`    attempt ${event.attempt} failed (${error}), waiting ${Math.round(event.delay)}ms`);
  if (event.type === 'success') say(`    attempt ${event.attempt} succeeded`);
  if (event.type === 'give-up') say(`    attempt ${event.attempt} failed (${error}), giving up`);
  if (event.type === 'fallback') say(`    fallback, for the reason '${event.reason}'`);
}

async function main(): Promise<void> {
  const server = await startServer();
  const users = new Users(server.url);
  const states: string[] = [];
  subscribe((event) => {
    if (event.type !== 'adaptive') return;
    states.push(event.to);
    say(`    POLICY ${event.from} → ${event.to}, ${event.waiting} waiting`);
  });

  let ids = 0;
  async function oneCall(options?: Overrides): Promise<string[]> {
    const stopNarrating = subscribe(narrateCall);
    say(`get('${++ids}')`);
    const { name } = await users.get(String(ids), options);
    say(`  → ${name}`);
    stopNarrating();
    return [name];
  }

  async function steadyCalls(until: () => boolean): Promise<string[]> {
    say(`a call every ${CALL_GAP}ms`);
    const calls = [];
    while (!until()) {
      calls.push(users.get(String(++ids)));
      await sleep(CALL_GAP);
    }
    return (await Promise.all(calls)).map(({ name }) => name);
  }

  const summary: Record<string, { calls: number; requests: number; fallbacks: number }> = {};
  async function scene(
    title: string,
    mood: Mood,
    play: (after: (ms: number) => () => boolean) => Promise<string[]>,
  ) {
    console.log(`\n── ${title} ──`);
    server.mood = mood;
    const [requestsBefore, began] = [server.requests, performance.now()];
    const names = await play((ms) => () => performance.now() - began > ms);
    const fallbacks = names.filter((name) => name === 'Guest').length;
    return (summary[title] = { calls: names.length, requests: server.requests - requestsBefore, fallbacks });
  }

  try {
    // The first fetch of a process loads the HTTP client, which must not be taken for a slow server.
    await (await fetch(server.url)).text();
    const single = [
      await scene('healthy', 'healthy', () => oneCall()),
      await scene('flaky', 'flaky', () => oneCall()),
      await scene('flaky, overrides({ attempts: 1 })', 'flaky', () => oneCall(overrides({ attempts: 1 }))),
      await scene('hung, overrides({ attempts: 2 })', 'hung', () => oneCall(overrides({ attempts: 2 }))),
    ];
    deepStrictEqual(
      single.map(({ requests, fallbacks }) => [requests, fallbacks]),
      [
        [1, 0],
        [3, 0],
        [1, 1],
        [2, 1],
      ],
    );

    await scene('busy', 'healthy', (after) => steadyCalls(after(1000)));
    const blip = await scene('away for 400ms', 'down', (after) => {
      setTimeout(() => (server.mood = 'healthy'), 400);
      return steadyCalls(after(1000));
    });
    deepStrictEqual(blip.fallbacks, 0);

    await scene('down', 'down', () => steadyCalls(() => states.includes('down')));
    const dead = await scene('still down', 'down', (after) => steadyCalls(after(1500)));
    ok(dead.requests < dead.calls / 3, 'a dead server should get only probes');
    const back = await scene('healthy again', 'healthy', (after) => steadyCalls(after(1500)));
    ok(back.fallbacks < back.calls / 2, 'the recovery should be noticed soon');
    deepStrictEqual(states.slice(-2), ['down', 'normal']);
  } finally {
    server.stop();
  }

  console.log();
  console.table(summary);
  console.log(`${ids} calls made, and no caller saw an error.`);
}

setTimeout(() => {
  console.error('The demo did not end in time.');
  process.exit(1);
}, 40_000).unref();

main().catch((error: unknown) => {
  console.error('The story did not happen as it should:', error);
  process.exitCode = 1;
});
