import type { Outcome } from '../gate/outcome.js';
import type { Ending } from '../interceptor/call.js';
import { finish } from '../interceptor/intercept.js';
import { emit } from '../interceptor/report.js';
import type { CacheOutcome } from '../observe/events.js';
import { measure } from '../observe/monitor.js';
import { describeError } from '../text.js';
import type { Caller } from './caller.js';
import { Load } from './load.js';
import { Loads } from './loads.js';
import { Refresh } from './refresh.js';
import { canHost, isAlike } from './terms.js';
import { Kept, Values, type Lifetime } from './values.js';

export interface CacheSettings extends Lifetime {
  /** In ms. It may throw. */
  ttl(value: unknown, self: unknown): number;
}

function report(caller: Caller, outcome: CacheOutcome | 'miss'): void {
  measure({ type: 'cache', label: caller.plan.label, result: outcome });
  if (outcome !== 'miss') emit(caller, { type: 'cache', outcome });
}

/** Ends a call that has nothing to wait for. */
function finishSoon(caller: Caller, ending: Ending): Promise<unknown> {
  caller.isAsync = true;
  return Promise.resolve().then(() => finish(caller, ending));
}

/** What a cache holds for one method of one instance: its values, and its loads under way. */
export class CachedMethod {
  private readonly values: Values;
  private readonly loads = new Loads();

  constructor(
    private readonly settings: CacheSettings,
    /** Whether `clear()` has dropped this, which calls that are under way still hold. */
    private readonly isCleared: () => boolean,
  ) {
    this.values = new Values(settings);
  }

  /** Answers with a value that is kept, or else from a load. */
  answer(caller: Caller, key: string): Promise<unknown> {
    const cancellation = caller.cancellation();
    if (cancellation) {
      caller.remember(cancellation);
      return finishSoon(caller, 'cancelled');
    }
    const kept = this.keptFor(caller, key);
    const staleFor = kept?.staleFor ?? Infinity;
    const isFresh = staleFor < 0;
    if (
      !kept ||
      staleFor >= this.settings.staleWhileRevalidate ||
      (!isFresh && this.isRecursive(caller, key))
    )
      return this.load(caller, key);

    caller.remember(caller.serve(kept.value));
    report(caller, isFresh ? 'hit' : 'stale');
    if (!isFresh && !this.loads.of(key).some(({ isOpen }) => isOpen)) {
      const refresh = new Refresh(caller, kept.took);
      const load = this.newLoad(refresh, key);
      void refresh.follow(load);
      load.start();
    }
    return finishSoon(caller, 'success');
  }

  private keptFor(caller: Caller, key: string): Kept | undefined {
    const kept = this.isCleared() ? undefined : this.values.get(key);
    return kept && caller.isContentWith(kept.value, kept.judge) ? kept : undefined;
  }

  /** Whether a load of its key is waiting for `caller`. */
  private isRecursive({ around }: Caller, key: string): boolean {
    return around !== undefined && this.loads.of(key).some(({ waits }) => waits.reaches(around));
  }

  /** Waits for a load that is under way, or starts one. */
  private load(caller: Caller, key: string): Promise<unknown> {
    const { around, hasWaited, interruption } = caller;
    const underWay = this.loads.of(key);
    const open = underWay.filter((load) => load.isOpen && !(around && load.waits.reaches(around)));
    const free = open.filter((load) => !load.waitsFor(caller));
    const alike = free.find((load) => isAlike(load, caller));
    // A guest goes on by its own options, or it could wait for one attempt after another.
    const joined = alike ?? (hasWaited ? undefined : free.find((load) => canHost(load, caller)));
    const load = joined ?? this.newLoad(caller, key);

    const ended = caller.waitFor(load, joined !== alike, underWay.length - Number(joined !== undefined));
    if (!hasWaited) report(caller, joined ? 'shared' : 'miss');
    if (!joined) load.start(interruption);
    if (!joined && load.isRunning) {
      // It has borrowed the permit that others are queued for, so their callers come over to it.
      const overtaken = open.filter((other) => !other.hasRun && isAlike(other, caller));
      for (const other of overtaken) other.dismiss();
    }
    return ended.then(() => {
      const ending = caller.takeOutcome();
      if (ending) return finish(caller, ending, () => this.staleIfError(caller, key));
      return this.answer(caller, key);
    });
  }

  private staleIfError(caller: Caller, key: string): Outcome | undefined {
    const kept = this.keptFor(caller, key);
    if (kept === undefined || kept.staleFor >= this.settings.staleIfError) return undefined;
    report(caller, 'stale');
    return caller.serve(kept.value);
  }

  private newLoad(starter: Caller, key: string): Load {
    // The load that it is part of will bring the value.
    if (this.isRecursive(starter, key)) return new Load(starter);
    const load = new Load(starter, () => {
      this.loads.remove(key, load, loads);
      const { ending, last, order, isAsync } = load;
      if (ending !== 'success' || last?.failed || !isAsync || order < loads.newest) return;
      loads.newest = order;
      load.isKept = this.values.set(key, this.toKeep(load));
    });
    const loads = this.loads.add(key, load);
    return load;
  }

  private toKeep(load: Load): Kept | undefined {
    const value = load.last?.value;
    try {
      return new Kept(
        value,
        this.settings.ttl(value, load.self),
        load.elapsed(),
        load.plan.settings.retryOnResult,
      );
    } catch (error) {
      load.warnOnce(`has not cached a value, since its cache's ttl failed: ${describeError(error)}`);
      return undefined;
    }
  }
}
