// What a method is shown of its attempt.

/** The running attempt. */
export interface AttemptInfo {
  /** Its number, from 1. */
  readonly attempt: number;
  /** Aborted when the attempt times out or the call is cancelled; never after a success. Pass it to your client. */
  readonly signal: AbortSignal;
  /** What the attempt before it threw; `undefined` for the first. */
  readonly lastError: unknown;
  /** Milliseconds left of `within` or of an enclosing `withDeadline()`, or `Infinity`. */
  readonly remaining: number;
}

export class AttemptView implements AttemptInfo {
  readonly attempt: number;
  readonly lastError: unknown;
  // Closures would cost more, and a plain field would show in logs.
  readonly #source: AttemptInfo;

  constructor(source: AttemptInfo) {
    this.attempt = source.attempt;
    this.lastError = source.lastError;
    this.#source = source;
  }

  get signal(): AbortSignal {
    return this.#source.signal;
  }

  get remaining(): number {
    return this.#source.remaining;
  }

  // Vue and the like leave an object with a tag unwrapped, and a private field cannot be read through a Proxy.
  get [Symbol.toStringTag](): string {
    return 'AttemptInfo';
  }
}
