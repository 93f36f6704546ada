// The one async context. It tells code, across `await`, which attempt, deadline, batch item and cached load the code
// runs for.
//
// Timers, sockets and pools keep the context that they were made in for as long as they live, which may be far longer
// than the work that made them. So an entry must hold nothing large, and it governs nothing once `isOver` is set.

/** What the context carries for one kind of work. */
export interface ContextEntry {
  readonly isOver: boolean;
}

/** The entries in force, by the index of their slot. */
type Context = readonly (ContextEntry | undefined)[];

/** The part of `AsyncLocalStorage` that is used. */
interface Storage {
  getStore(): Context | undefined;
  run<T>(context: Context, work: () => T): T;
  disable(): void;
}

export type StorageClass = new () => Storage;

let storage: Storage | undefined;
/** Stands in for the storage where the runtime has none. It reaches only the code before the first `await`. */
let synchronousContext: Context | undefined;
let slotCount = 0;
/** How many users keep a slot switched on, over all slots. */
let totalUsers = 0;

function currentContext(): Context | undefined {
  return storage ? storage.getStore() : synchronousContext;
}

/** The place in the context for one kind of entry. A slot that is switched off costs nothing to ask. */
export class ContextSlot<Entry extends ContextEntry> {
  users = 0;
  private readonly index = slotCount++;

  get isOn(): boolean {
    return this.users > 0;
  }

  /** The entry that governs the running code. */
  current(): Entry | undefined {
    const entry = this.currentOrEnded();
    return entry?.isOver ? undefined : entry;
  }

  /** The entry that the running code was started under, even if that entry is over. */
  currentOrEnded(): Entry | undefined {
    return this.isOn ? (currentContext()?.[this.index] as Entry | undefined) : undefined;
  }

  /** Calls `work` with `entry` in this slot, and with the other slots as they are. */
  run<T>(entry: Entry | undefined, work: () => T): T {
    const context = currentContext()?.slice() ?? [];
    context[this.index] = entry;
    if (storage) return storage.run(context, work);

    const outer = synchronousContext;
    synchronousContext = context;
    try {
      return work();
    } finally {
      synchronousContext = outer;
    }
  }

  /** Calls `work` with nothing in this slot. */
  runOutside<T>(work: () => T): T {
    return this.currentOrEnded() ? this.run(undefined, work) : work();
  }
}

interface Runtime {
  readonly AsyncLocalStorage?: StorageClass;
  readonly process?: { getBuiltinModule?(name: string): Runtime | undefined };
}

/** The class is looked up and not imported, so that a bundle for a browser needs no such module. */
function findStorageClass(): StorageClass | undefined {
  const runtime = globalThis as Runtime;
  try {
    const builtIn = runtime.process?.getBuiltinModule?.('node:async_hooks');
    return builtIn?.AsyncLocalStorage ?? runtime.AsyncLocalStorage;
  } catch {
    // In the Edge runtime of Next.js, every function of `process` throws, and the class is a global.
    return runtime.AsyncLocalStorage;
  }
}

/** The storage is kept from one use to the next, since each new storage would leave a property on long-lived resources. */
function chooseStorage(FoundStorage: StorageClass | undefined): void {
  if (FoundStorage === undefined) storage = undefined;
  else storage ??= new FoundStorage();
}

/** Whether a slot that is switched on carries its entries past an `await`, which takes a runtime with a storage. */
export function reachesAcrossAwait(): boolean {
  return storage !== undefined;
}

/** Has the context carry the entries of `slot`, until each call of this function is matched by one of `switchOff`. */
export function switchOn(slot: ContextSlot<ContextEntry>, knownStorageClass?: StorageClass): void {
  const isInUse = storage !== undefined && totalUsers > 0;
  if (!isInUse) chooseStorage(knownStorageClass ?? findStorageClass());
  slot.users++;
  totalUsers++;
}

export function switchOff(slot: ContextSlot<ContextEntry>): void {
  slot.users--;
  totalUsers--;
  if (totalUsers > 0) return;
  try {
    // Before Node.js 24, a storage slows every promise in the process until it is disabled.
    storage?.disable();
  } catch {
    // workerd refuses to disable a storage, and has no need to.
  }
}
