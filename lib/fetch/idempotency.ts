// While a server is at work on a write, it answers 409 to any other request with the same `Idempotency-Key`. That 409
// passes, unlike the 409 for a real conflict.
import { headerOf } from '../classify/headers.js';
import { answersOfKeysInUse } from '../classify/repeats.js';
import { peekedTextOf } from './peek.js';
import { neverConnected } from './writes.js';

export const CONFLICT = 409;

const NAMES_KEY = /idempoten|\bkey\b/i;
const SAYS_STILL_RUNNING = /in.(use|progress|flight)|outstanding|still|being processed|concurrent/i;
const SAYS_REAL_CONFLICT = /already.(exists|taken)|mismatch|not match|different/i;

/** By call, the keys of the writes that may be running on the server, since no answer has said how they ended. */
const keysInDoubt = new WeakMap<object, Set<string>>();

export function idempotencyKeyIn(headers: Headers): string | undefined {
  return headers.get('idempotency-key') || undefined;
}

/** One attempt at a request that has an idempotency key. */
export class KeyedAttempt {
  private readonly keysInDoubt: Set<string>;
  private readonly followsDoubt: boolean;

  constructor(
    call: object | undefined,
    private readonly key: string,
  ) {
    this.keysInDoubt = (call && keysInDoubt.get(call)) ?? new Set();
    if (call) keysInDoubt.set(call, this.keysInDoubt);
    this.followsDoubt = this.keysInDoubt.has(key);
    // The key is in doubt from the start, since the next attempt may begin before this attempt has settled.
    this.keysInDoubt.add(key);
  }

  noteError(error: unknown): void {
    if (neverConnected(error)) this.endOwnDoubt();
  }

  /** The body of a 409 must have been peeked at. */
  noteResponse(response: Response): void {
    const { status } = response;
    // A gateway may give up on a write that goes on behind it.
    const mayStillRun = status >= 500 || status === 408;
    if (status === CONFLICT && this.isKeyInUse(response)) answersOfKeysInUse.add(response);
    else if (!mayStillRun) this.endOwnDoubt();
  }

  private endOwnDoubt(): void {
    if (!this.followsDoubt) this.keysInDoubt.delete(this.key);
  }

  private isKeyInUse(response: Response): boolean {
    const isStoredAnswer = ['idempotent-replayed', 'idempotency-replayed'].some(
      (name) => headerOf(response, name) === 'true',
    );
    if (isStoredAnswer) return false;
    const body = peekedTextOf(response);
    if (NAMES_KEY.test(body) && SAYS_STILL_RUNNING.test(body)) return true;
    // There is no standard wording. So after an attempt with no clear end, a 409 counts unless it names another cause.
    return this.followsDoubt && !SAYS_REAL_CONFLICT.test(body);
  }
}
