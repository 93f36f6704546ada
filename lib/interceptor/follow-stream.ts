// Decides whether to follow a stream that a method has opened: a Node.js or web stream, the body of a response, an SDK's
// stream, or any other async iterable.
import { field } from '../classify/inspect.js';
import { hasMethod, isStream, shapeOf, type Shape } from '../classify/shape.js';
import { returned, threw, type Outcome } from '../gates/admission/outcome.js';
import type { Plan } from '../policy/plan.js';
import type { Attempt } from './attempt.js';
import { attachGuard, withBody } from './stream-adapters.js';
import { StreamGuard, type FinishCall } from './stream-guard.js';

export interface Followed {
  readonly outcome: Outcome;
  /** Set if the caller gets the result now, and the call ends with the stream. Otherwise the attempt is still to be judged. */
  readonly holdsCall: boolean;
}

/** A call that follows a stream. */
interface Follower {
  readonly methodId: unknown;
  readonly callNumber: number;
  readonly idleTimeout: number;
}

const STATUSES_WITHOUT_BODY = [101, 103, 204, 205, 304];

const followersByStream = new WeakMap<object, Follower[]>();

/** A quick test, which says no for nearly every result. A logger hears of a stream's late failure. */
export function planFollows({ settings }: Plan, result: unknown): boolean {
  if (settings.idleTimeout < Infinity) return true;
  return settings.logger.length > 0 && hasMethod(result, Symbol.asyncIterator);
}

export function mayNeedFollowing({ call, permits }: Attempt, { kind, value }: Outcome): boolean {
  if (kind !== 'returned') return false;
  const mayTellCost = call.plan.settings.rateLimit !== undefined && permits.pendingCost !== undefined;
  const isWanted = mayTellCost || planFollows(call.plan, value);
  // A generator's first item is not its result, and a cache refuses streams.
  return isWanted && call.judgesResults && !call.isShared;
}

/** A result that is no unread stream comes back as it is. `knownShape` is the result's shape, if that is decided already. */
export function followStream(
  attempt: Attempt,
  outcome: Outcome,
  finishCall: FinishCall,
  knownShape?: Shape,
): Followed {
  try {
    return follow(attempt, outcome, finishCall, knownShape ?? shapeOf(outcome.value));
  } catch (error) {
    // The call ends with this error, so its permits must not stay with a stream that nobody gets.
    attempt.withdraw();
    throw error;
  }
}

function follow(attempt: Attempt, outcome: Outcome, finishCall: FinishCall, shape: Shape): Followed {
  const { call } = attempt;
  const { plan } = call;
  const result = outcome.value;
  const unfollowed = { outcome, holdsCall: false };
  const isTimed = plan.settings.idleTimeout < Infinity;
  if (isTimed && shape === 'observable') {
    call.warnOnce('gave its Observable in a promise, where idleTimeout cannot reach it; return it directly.');
  }

  const followsBody = isTimed && shape === 'response' && canFollowBody(result);
  const stream = (followsBody ? field(result, 'body') : result) as object;
  const streamShape = followsBody ? shapeOf(stream) : shape;
  if (!isStream(streamShape) || !isUnread(stream)) return unfollowed;

  const { pendingCost } = attempt.permits;
  // A web stream must be replaced to be followed, which is too much to do for a line in the log.
  const isWorthFollowing = streamShape !== 'web-stream' || isTimed || pendingCost !== undefined;
  const followers = followersByStream.get(stream) ?? [];
  const follower = {
    methodId: plan.methodId,
    callNumber: call.number,
    idleTimeout: plan.settings.idleTimeout,
  };
  if (!isWorthFollowing || followers.some((earlier) => isRepeatOf(earlier, follower))) return unfollowed;

  // `actualCost` gets a response itself and not its last chunk, since a response may tell its cost in a header.
  const guard = new StreamGuard(call, attempt, followsBody ? undefined : pendingCost);
  const holdsCall = guard.holdCall(result, finishCall);
  // A response that the policy turns down is still followed, since it reaches the caller if it is the last.
  const isTurnedDown = isTimed && !holdsCall;
  if (isTurnedDown && !followsBody) return unfollowed;

  followersByStream.set(stream, [...followers, follower]);
  if (holdsCall) guard.expectConsumer();
  try {
    const followed = attachGuard(stream, streamShape, guard, holdsCall ? call.signals : []);
    if (followed === stream) return { outcome, holdsCall };
    return { outcome: returned(followsBody ? withBody(result as Response, followed) : followed), holdsCall };
  } catch (error) {
    guard.endUnobserved(threw(error));
    throw error;
  }
}

/**
 * A method may return the same stream again and again, and must not wrap that stream each time. A call that began before
 * the earlier follower is no repeat: it encloses that follower, as when one `retry()` is inside another.
 */
function isRepeatOf(earlier: Follower, follower: Follower): boolean {
  const isLaterCallOfMethod =
    earlier.methodId === follower.methodId && earlier.callNumber < follower.callNumber;
  return isLaterCallOfMethod && earlier.idleTimeout <= follower.idleTimeout;
}

function canFollowBody(response: unknown): boolean {
  const bodyShape = shapeOf(field(response, 'body'));
  // node-fetch has a Node.js stream for a body, which is followed in place.
  if (bodyShape === 'node-stream') return true;
  // A web stream needs a new response. Some runtimes give an empty body with a status that `new Response()` allows none.
  return bodyShape === 'web-stream' && !STATUSES_WITHOUT_BODY.includes((response as Response).status);
}

function isUnread(stream: object): boolean {
  const isUsed = field(stream, 'destroyed') || field(stream, 'locked');
  // An SDK's page of a list is iterable too, but the page has arrived already.
  const isPage = hasMethod(stream, 'hasNextPage');
  return Object.isExtensible(stream) && !isUsed && !isPage;
}
