// A fleet on a simulated clock, so that days pass in seconds. The scripts run on a real Redis, at the model's time.
// One event runs at a time, and to its end, so a timer or a log line belongs to the process whose event it is.
import { createHash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Redis } from 'ioredis';
import sinon from 'sinon';
import { rateLimit, retriable } from '../../../../lib/index.js';
import { redisStore } from '../../../../lib/redis/index.js';
import { useClock } from '../../../../lib/testing/index.js';

export interface Size {
  limit: number;
  per: number;
}

interface Start extends Size {
  time: number;
  cost: number;
  /** Whether its process showed that it was alone, in `status()` and the log. */
  flagged: boolean;
}

interface Actor {
  frozenUntil: number;
  logs: string[];
}

export type Model = ReturnType<typeof model>;
export type Process = ReturnType<Model['start']>;

/** Far enough ahead that Redis's own clock expires nothing. */
const EPOCH = 4e12;

/** Gives a script the model's time, and expires its keys by that. */
const at = (time: number, script: string) => `
for _, key in ipairs(KEYS) do
  local ends = redis.call('PEXPIRETIME', key)
  if ends > 0 and ends <= ${time} then redis.call('DEL', key) end
end
${script.replace("redis.call('TIME')", `{${Math.floor(time / 1000)}, ${(time % 1000) * 1000}}`)}`;

export function model(redis: Redis, seed: number) {
  const key = 'steadycall:{limits}:["api"]';
  const server: Actor = { frozenUntil: 0, logs: [] };
  const events = new Set<{ due: number; actor: Actor; run: () => unknown }>();
  const subscribers = new Set<() => void>();
  const starts: Start[] = [];
  let [time, downUntil, current] = [0, 0, server];

  function schedule(actor: Actor, ms: number, run: () => unknown) {
    const event = { due: time + ms, actor, run };
    events.add(event);
    return event;
  }

  let draws = 0;
  const random = () => createHash('sha256').update(`${seed} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
  sinon.replace(Math, 'random', random);
  sinon.stub(globalThis, 'MessageChannel').value(undefined);
  sinon.stub(console, 'error').callsFake((line) => current.logs.push(line));
  useClock({
    now: () => time,
    setTimeout: (run, ms) => schedule(current, Math.max(1, ms), run),
    clearTimeout: (event) => events.delete(event as never),
  });

  function clientOf(actor: Actor) {
    const duplicate = () => {
      const copy = Object.assign(new EventEmitter(), { connect: async () => 0, subscribe: async () => 0 });
      subscribers.add(() => schedule(actor, 1, () => copy.emit('end')));
      return Object.assign(copy, { disconnect: () => 0 });
    };
    const reconnects = 200 * random();
    return {
      get status() {
        return downUntil > 0 && time < downUntil + reconnects ? 'reconnecting' : 'ready';
      },
      duplicate,
      eval: (script: string, count: number, ...args: string[]) =>
        new Promise((resolve, reject) => {
          schedule(server, 1, async () => {
            if (time < downUntil) return schedule(actor, 1, () => reject(new Error('Connection is closed')));
            const reply = await redis.eval(at(EPOCH + Math.floor(time), script), count, ...args);
            return schedule(actor, 1, () => resolve(reply));
          });
        }),
    };
  }

  return {
    starts,
    now: () => time,
    random,
    pick: <T>(items: readonly T[]) => items[Math.floor(random() * items.length)] as T,

    async pass(ms: number) {
      const end = time + ms;
      for (;;) {
        let [next, due] = [undefined as Parameters<typeof events.add>[0] | undefined, end];
        for (const event of events) {
          const its = Math.max(event.due, event.actor.frozenUntil);
          if (its < due) [next, due] = [event, its];
        }
        time = due;
        if (!next) return;
        events.delete(next);
        current = next.actor;
        await next.run();
        await new Promise(setImmediate);
      }
    },

    start(size: Size) {
      const actor: Actor = { frozenUntil: 0, logs: [] };
      const act = (run: () => unknown) => schedule(actor, 0, () => void run());
      const stop = new AbortController();
      let store: ReturnType<typeof redisStore>;
      let send: (cost: number, within?: number) => Promise<unknown>;
      const process = {
        logs: actor.logs,
        status: () => store.status(),
        resize: (to: Size) =>
          act(() => {
            const limit = rateLimit({ ...to, name: 'api', store, cost: (cost: number) => cost });
            const method = async (cost: number) => {
              const flagged = store.status().state === 'alone' && actor.logs.length > 0;
              starts.push({ ...to, time, cost, flagged });
            };
            const policy = { rateLimit: limit, attempts: 1, signal: stop.signal };
            send = (cost, within) => retriable(method, { ...policy, within })(cost).catch(() => undefined);
          }),
        /** Makes `count` calls, by so many `workers`. */
        call(count: number, { workers = count, cost = 1, within = undefined as number | undefined } = {}) {
          const work = async () => {
            while (count-- > 0) await send(cost, within);
          };
          act(() => Array.from({ length: workers }, work));
        },
        freeze: (ms: number) => (actor.frozenUntil = Math.max(actor.frozenUntil, time + ms)),
        kill() {
          actor.frozenUntil = Infinity;
          for (const event of events) if (event.actor === actor) events.delete(event);
        },
        close: () =>
          act(async () => {
            stop.abort();
            await store.close();
            process.kill();
          }),
      };
      act(() => (store = redisStore(clientOf(actor))));
      process.resize(size);
      return process;
    },

    freezeRedis: (ms: number) => (server.frozenUntil = time + ms),

    /** Gives a function that restarts Redis from the data that it has now. */
    async snapshot() {
      const [data, ends] = [await redis.hgetall(key), await redis.pexpiretime(key)];
      return async (downFor: number) => {
        await redis.del(key);
        if (ends > 0) await redis.multi().hset(key, data).pexpireat(key, ends).exec();
        if (downFor === 0) return;
        downUntil = time + downFor;
        for (const cutOff of subscribers) cutOff();
        subscribers.clear();
      };
    },

    /** What Redis counts, leases included. */
    async counted() {
      const { spent, processes } = JSON.parse((await redis.hget(key, 'record')) ?? '');
      const costs = [
        ...Object.values<number[]>(spent).map(([, cost]) => cost),
        ...Object.values<{ held: number }>(processes).map(({ held }) => held),
      ];
      return costs.reduce((sum: number, cost) => sum + Number(cost), 0);
    },

    /** The cost of the starts after `from`, and up to `to`. */
    sent: (from = -1, to = time) =>
      starts.reduce((sum, start) => sum + (start.time > from && start.time <= to ? start.cost : 0), 0),
  };
}
