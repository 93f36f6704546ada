// Warns a program that keeps throwing away what `adaptivePolicy()` has learnt. One object for each request and one for
// each tenant look the same while they are made, so it goes by those that the garbage collector has taken.
import { seams } from '../gate/seams.js';
import { warn } from '../observe/safely.js';
import { now } from '../time/clock.js';

// It warns once this many circuits of one origin were collected, each within this many ms of its first call.
const WARN_AT = 100;
const SHORT_LIFE = 60_000;
const MAX_ORIGINS = 1000;

/** A class, or a function's name. */
interface Origin {
  lost: number;
  hasWarned: boolean;
}

interface Life {
  readonly origin: Origin;
  readonly since: number;
}

const MENDS = {
  policy:
    'gets a new adaptivePolicy() for each call, so it learns nothing and multiplies requests in an outage; ' +
    'make the policy, or the guardedFetch() or Circuit that keeps its state, once and reuse it.',
  instance:
    'is made anew for each request, so its adaptivePolicy() learns nothing and multiplies requests in an outage; ' +
    "reuse one instance, or give the policy circuit: { scope: 'class' }.",
};

const watched = new WeakSet();
const origins = new Map<string, Origin>();
let resets = 0;
let registry: FinalizationRegistry<Life> | undefined;

/** `holder` keeps what is learnt, for as long as the policy or instance that it belongs to lives. */
export function warnIfShortLived(holder: object, owner: keyof typeof MENDS, name: string): void {
  if (watched.has(holder) || typeof FinalizationRegistry === 'undefined') return;
  watched.add(holder);
  // Each test may make its own, so the count starts again at `reset()`.
  if (resets !== seams.resets) origins.clear();
  resets = seams.resets;

  const message = `${name} ${MENDS[owner]}`;
  const origin = origins.get(message) ?? { lost: 0, hasWarned: false };
  if (origin.hasWarned || (origins.size >= MAX_ORIGINS && !origins.has(message))) return;
  origins.set(message, origin);
  origin.hasWarned = origin.lost >= WARN_AT;
  if (origin.hasWarned) return warn(message);
  (registry ??= new FinalizationRegistry(countLoss)).register(holder, { origin, since: now() });
}

function countLoss({ origin, since }: Life): void {
  if (now() - since < SHORT_LIFE) origin.lost++;
}
