// Warns a program that keeps throwing away what `adaptivePolicy()` has learnt. An object for each request (a mistake)
// and an object for each tenant look the same when they are made, so only garbage-collected objects are counted.
import { seams } from '../gates/admission/seams.js';
import { warn } from '../observe/safely.js';
import { now } from '../time/clock.js';

// The warning comes once `WARN_AT` circuits of one origin were collected within `SHORT_LIFE` ms of their first calls.
const WARN_AT = 100;
const SHORT_LIFE = 60_000;
const MAX_ORIGINS = 1000;

/** Where circuits come from: a class, or the functions of one name. */
interface Origin {
  /** How many of the origin's circuits were collected after a short life. */
  lost: number;
  hasWarned: boolean;
}

/** What is remembered of a circuit until it is collected. */
interface Watched {
  readonly origin: Origin;
  readonly firstCallAt: number;
}

const MENDS = {
  policy:
    'gets a new adaptivePolicy() for each call, so it learns nothing and multiplies requests in an outage; ' +
    'make the policy, or the guardedFetch() or Circuit that keeps its state, once and reuse it.',
  instance:
    'is made anew for each request, so its adaptivePolicy() learns nothing and multiplies requests in an outage; ' +
    "reuse one instance, or give the policy circuit: { scope: 'class' }.",
};

const watchedHolders = new WeakSet();
/** By the text of their warning. */
const origins = new Map<string, Origin>();
let resetsSeen = 0;
let registry: FinalizationRegistry<Watched> | undefined;

/** `holder` is the object that keeps what is learnt. It lives as long as its `owner`, whom the warning calls `name`. */
export function warnIfShortLived(holder: object, owner: keyof typeof MENDS, name: string): void {
  if (watchedHolders.has(holder) || typeof FinalizationRegistry === 'undefined') return;
  watchedHolders.add(holder);
  // Each test may make its own policy, so the counts start again at `reset()`.
  if (resetsSeen !== seams.resets) origins.clear();
  resetsSeen = seams.resets;

  const message = `${name} ${MENDS[owner]}`;
  const hasRoom = origins.size < MAX_ORIGINS || origins.has(message);
  const origin = origins.get(message) ?? { lost: 0, hasWarned: false };
  if (origin.hasWarned || !hasRoom) return;
  origins.set(message, origin);
  if (origin.lost >= WARN_AT) {
    origin.hasWarned = true;
    warn(message);
  } else {
    registry ??= new FinalizationRegistry(countLoss);
    registry.register(holder, { origin, firstCallAt: now() });
  }
}

function countLoss({ origin, firstCallAt }: Watched): void {
  if (now() - firstCallAt < SHORT_LIFE) origin.lost++;
}
