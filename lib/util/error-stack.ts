// A refusal is made deep inside our own frames, where a stack trace is slow to capture and is cut off before the
// caller's frame. So a refusal is made without a trace, and the interceptor later adds the caller's trace.

// Not every engine has `stackTraceLimit` and `captureStackTrace`.
const errorClass = Error as Partial<ErrorConstructor>;

export function withoutStack<T extends Error>(makeError: () => T): T {
  const limit = errorClass.stackTraceLimit;
  if (limit === undefined) return makeError();
  // An assignment would throw where `Error` is frozen.
  const isLimitChanged = Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return makeError();
  } finally {
    if (isLimitChanged) errorClass.stackTraceLimit = limit;
  }
}

/**
 * Gives `error` the stack trace of the running code. In a promise's callback, that trace leads to the awaiting caller.
 */
export function addStack(error: unknown): void {
  errorClass.captureStackTrace?.(error as Error, addStack);
}
