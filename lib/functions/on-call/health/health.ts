import { features } from '../../../gates/admission/seams.js';
import { waitingCalls } from '../../../interceptor/waiting-calls.js';
import { now } from '../../../time/clock.js';
import { isolations } from '../isolate.js';
import { breakerBehind } from '../names.js';
import { forgetOpenCircuits, troubledCircuits } from './circuits.js';
import { dependencies, dependencyNameOf } from './dependencies.js';
import { Observer } from './observer.js';
import { BY_HAND, graverOf, type Trouble } from './trouble.js';

/** A dependency that is in trouble. It holds no keys, credentials or messages. */
interface TroubledDependency {
  /** A class, a label or a circuit's name, as `isolate()` and `forcePolicy()` take it. */
  name: string;
  /** Whether it asks for fewer calls, cannot keep up, fails or hangs, or has been isolated by hand. */
  state: 'throttled' | 'overloaded' | 'down' | 'isolated';
  /** When the trouble began, as an ISO date. */
  since: string;
  /** How many of its calls are waiting, in a queue or between attempts. */
  waiting: number;
  /** A short cause, such as `'ECONNREFUSED'` or `'503'`. */
  error: string;
}

// This runs when the file is loaded, and a bundler leaves the file out of a program that does not import `health`.
let observer = new Observer();
features.health = observer;

function* allTroubles(): Generator<[name: string, trouble: Trouble]> {
  const time = now();
  for (const { name, methods } of dependencies.values()) {
    for (const method of methods.values()) {
      const trouble = method.troubleAt(time);
      if (trouble) yield [name, trouble];
    }
  }
  yield* troubledCircuits();
  for (const [name, { since }] of isolations) yield [name, { state: 'isolated', since, error: BY_HAND }];
}

function countWaitingCalls(): Map<string, number> {
  const counts = new Map<string, number>();
  for (const { plan, circuit } of waitingCalls.keys()) {
    const name = dependencyNameOf(plan, breakerBehind(circuit));
    counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  return counts;
}

/**
 * The dependencies of this process that are in trouble, ready for `JSON.stringify`. One that fails or hangs is listed
 * within 15 s of steady traffic, and stays listed until an attempt succeeds. An attempt with no time limit is seen to
 * hang only if it began after the first call of `health()`, so make one at start-up.
 *
 * @example
 * ```ts
 * app.get('/health', (_request, response) => response.json(health()));
 * ```
 */
export function health(): {
  /** `'degraded'` while any dependency is listed. */
  status: 'ok' | 'degraded';
  /** One for each name, in the order of the names. */
  dependencies: TroubledDependency[];
} {
  observer.followsEveryAttempt = true;
  features.listsSleepingCalls = true;

  const troubles = new Map<string, Trouble>();
  for (const [name, trouble] of allTroubles()) troubles.set(name, graverOf(troubles.get(name), trouble));
  if (troubles.size === 0) return { status: 'ok', dependencies: [] };

  const waiting = countWaitingCalls();
  const listed = Array.from(troubles, ([name, { state, since, error }]) => ({
    name,
    state,
    since: new Date(since).toISOString(),
    waiting: waiting.get(name) ?? 0,
    error,
  }));
  return { status: 'degraded', dependencies: listed.sort((a, b) => (a.name < b.name ? -1 : 1)) };
}

/** For `reset()`. */
export function forgetHealth(): void {
  for (const { name } of dependencies.values()) dependencies.delete(name);
  forgetOpenCircuits();
  observer = new Observer();
  features.health = observer;
}
