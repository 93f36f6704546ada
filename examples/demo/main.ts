// Calls a real server through `Users` while it goes healthy, flaky, hung, away for a moment, down and healthy again.
// Each scene ends on a count or an event, so a busy machine only makes it longer.
import { deepStrictEqual, ok } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { batch, overrides, subscribe, type Overrides, type SteadycallEvent } from 'steadycall';
import { startServer, type Mood } from './server.js';
import { Users } from './users.js';

const CALL_GAP = 20;
const MANY = 50;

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
  let state = 'normal';
  subscribe((event) => {
    if (event.type !== 'adaptive') return;
    state = event.to;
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

  async function steadyCalls(until: (made: number) => boolean): Promise<string[]> {
    say(`a call every ${CALL_GAP}ms`);
    const calls = [];
    while (!until(calls.length)) {
      calls.push(users.get(String(++ids)));
      await sleep(CALL_GAP);
    }
    return (await Promise.all(calls)).map(({ name }) => name);
  }

  async function burst(): Promise<string[]> {
    say(`${MANY} calls at once`);
    const calls = Array.from({ length: MANY }, () => users.get(String(++ids)));
    return (await Promise.all(calls)).map(({ name }) => name);
  }

  async function job(): Promise<string[]> {
    say(`batch() saves ${MANY} users`);
    const names = Array.from({ length: MANY }, (_, index) => `User ${index}`);
    const saving = batch(names, (name) => users.save({ id: String(++ids), name }));
    await sleep(400);
    server.mood = 'healthy';
    deepStrictEqual((await saving).failures, [], 'a job should lose nothing');
    return names;
  }

  const summary: Record<string, { calls: number; requests: number; fallbacks: number }> = {};
  async function scene(title: string, mood: Mood, play: () => Promise<string[]>) {
    console.log(`\n── ${title} ──`);
    server.mood = mood;
    const requestsBefore = server.requests;
    const names = await play();
    const fallbacks = names.filter((name) => name === 'Guest').length;
    return (summary[title] = { calls: names.length, requests: server.requests - requestsBefore, fallbacks });
  }

  try {
    const single = [
      await scene('healthy', 'healthy', () => oneCall()),
      await scene('flaky', 'flaky', () => oneCall()),
      await scene('flaky, overrides({ attempts: 1 })', 'flaky', () => oneCall(overrides({ attempts: 1 }))),
      await scene("hung, overrides({ within: '1s' })", 'hung', () => oneCall(overrides({ within: '1s' }))),
    ];
    deepStrictEqual(
      single.map(({ fallbacks }) => fallbacks),
      [0, 0, 1, 1],
    );

    await scene('busy', 'healthy', () => steadyCalls((made) => made === MANY));
    await scene('away for 400ms', 'down', job);

    await scene('down', 'down', () => steadyCalls((made) => made >= MANY && state !== 'normal'));
    const dead = await scene('still down', 'down', burst);
    ok(dead.requests < dead.calls / 3, 'a dead server should get only probes');
    await scene('coming back', 'healthy', () => steadyCalls(() => state === 'normal'));
    const back = await scene('healthy again', 'healthy', burst);
    deepStrictEqual(back.fallbacks, 0, 'every call should be answered again');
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
}, 600_000).unref();

main().catch((error: unknown) => {
  console.error('The story did not happen as it should:', error);
  process.exitCode = 1;
});
