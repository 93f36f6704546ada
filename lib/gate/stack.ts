// A refusal is made deep inside our own frames, where a stack is dear and is cut off before it reaches the caller.
// So it is made without one, and the interceptor adds one that leads to the caller.

const errors = Error as Partial<ErrorConstructor>;

export function withoutStack<T extends Error>(make: () => T): T {
  const limit = errors.stackTraceLimit;
  const changed = limit !== undefined && Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return make();
  } finally {
    if (changed) errors.stackTraceLimit = limit;
  }
}

/** Gives one of our errors the stack of the running code, which in a promise's callback leads to whoever awaits it. */
export function addStack(error: unknown): void {
  errors.captureStackTrace?.(error as Error, addStack);
}
