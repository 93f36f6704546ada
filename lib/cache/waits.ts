// Which shared calls wait for which. A call must not join one that is waiting for it, or both would hang.

interface Storage {
  getStore(): Waits | undefined;
  run<T>(store: Waits, start: () => T): T;
  disable(): void;
}

type AsyncHooks = { AsyncLocalStorage: new () => Storage } | undefined;

let storage: Storage | null | undefined;
let running = 0;

// Only an async context can tell, after an `await`, which call is asking. It is looked up and not imported, so that
// this also loads where there is none.
function findStorage(): Storage | null {
  const { process } = globalThis as { process?: { getBuiltinModule?: (name: string) => AsyncHooks } };
  const hooks = process?.getBuiltinModule?.('async_hooks');
  return hooks ? new hooks.AsyncLocalStorage() : null;
}

/** One shared call's place among them. It holds nothing of the call, since timers and sockets may keep it. */
export class Waits {
  /** How many of its own calls wait for each of the others. */
  private readonly on = new Map<Waits, number>();

  /** That of the shared call which the running code belongs to, if the runtime can tell. */
  static current(): Waits | undefined {
    return storage?.getStore();
  }

  /** Runs the shared call. `close` must follow when it has ended. */
  run<T>(start: () => T): T {
    running++;
    if (storage === undefined) storage = findStorage();
    return storage ? storage.run(this, start) : start();
  }

  close(): void {
    this.on.clear();
    try {
      // On Node.js 20 and 22 it slows down every promise in the process until it is disabled.
      if (--running === 0) storage?.disable();
    } catch {
      // workerd has nothing to disable.
    }
  }

  count(other: Waits, change: 1 | -1): void {
    const count = (this.on.get(other) ?? 0) + change;
    if (count > 0) this.on.set(other, count);
    else this.on.delete(other);
  }

  /** Whether it is `other`, or waits for it at any remove. */
  reaches(other: Waits): boolean {
    const seen = new Set<Waits>([this]);
    for (const one of seen) for (const next of one.on.keys()) seen.add(next);
    return seen.has(other);
  }
}
