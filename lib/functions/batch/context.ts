// Carries an item across `await`, where the runtime can.
import { setItemFinder, type JobItem } from '../../interceptor/job-item.js';

export interface Item extends JobItem {
  /** Timers and sockets that were made for it keep its context, and what they call later is not part of the job. */
  isOver: boolean;
}

/** The part of `AsyncLocalStorage` that is used. */
interface Storage {
  getStore(): Item | undefined;
  run<T>(item: Item, work: () => T): T;
  disable(): void;
}

interface Runtime {
  readonly AsyncLocalStorage?: new () => Storage;
  readonly process?: { getBuiltinModule?(name: string): Runtime | undefined };
}

let storage: Storage | undefined;
let synchronous: Item | undefined;
let jobs = 0;

// Looked up and not imported, so that a bundle for a browser needs no such module.
function newStorage(): Storage | undefined {
  const runtime = globalThis as Runtime;
  const { AsyncLocalStorage } = runtime.process?.getBuiltinModule?.('node:async_hooks') ?? runtime;
  return AsyncLocalStorage && new AsyncLocalStorage();
}

function findItem(): Item | undefined {
  const item = storage ? storage.getStore() : synchronous;
  return item?.isOver ? undefined : item;
}

export function beginJob(): void {
  if (jobs++ > 0) return;
  storage ??= newStorage();
  setItemFinder(findItem);
}

export function endJob(): void {
  if (--jobs > 0) return;
  setItemFinder(undefined);
  try {
    // Before Node.js 24, a storage in use slows every promise in the process.
    storage?.disable();
  } catch {
    // workerd refuses, and has no need of it.
  }
}

export function inItem<T>(item: Item, work: () => T): T {
  if (storage) return storage.run(item, work);
  const outer = synchronous;
  synchronous = item;
  try {
    return work();
  } finally {
    synchronous = outer;
  }
}
