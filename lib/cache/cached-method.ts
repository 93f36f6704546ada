import type { Outcome } from '../gates/admission/outcome.js';
import type { Ending } from '../interceptor/call.js';
import type { Substitute } from '../interceptor/end.js';
import { finishCall } from '../interceptor/intercept.js';
import { emit } from '../interceptor/report.js';
import type { CacheOutcome } from '../observe/events.js';
import { measure } from '../observe/monitor.js';
import { describeError } from '../text.js';
import { rootZone, runInZone } from '../time/zone.js';
import type { Caller } from './caller.js';
import { Load } from './load.js';
import { Loads, type KeyLoads } from './loads.js';
import { Refresh } from './refresh.js';
import { canHostGuest, makesSameAttempts } from './sharing.js';
import { KeptValue, Values, type Lifetime } from './values.js';

export interface CacheSettings extends Lifetime {
  /** Gives ms. It calls the user's function, and so may throw. */
  ttl(value: unknown, self: unknown): number;
}

function report(caller: Caller, outcome: CacheOutcome | 'miss'): void {
  measure({ type: 'cache', label: caller.plan.label, result: outcome });
  if (outcome !== 'miss') emit(caller, { type: 'cache', outcome });
}

/** Ends a call that has nothing to wait for. Its hooks still run only after the caller has its promise. */
function finishSoon(caller: Caller, ending: Ending, substitute?: Substitute): Promise<unknown> {
  caller.isAsync = true;
  return Promise.resolve().then(() => finishCall(caller, ending, substitute));
}

/** Whether `load` is waiting for `caller`, because the caller was made inside that load at some remove. */
function isWaitingFor(load: Load, { enclosingLoad }: Caller): boolean {
  return enclosingLoad !== undefined && load.waits.reaches(enclosingLoad);
}

/** What a cache holds for one method of one instance: the values, and the loads that are under way. */
export class CachedMethod {
  private readonly values: Values;
  private readonly loads = new Loads();

  constructor(
    private readonly settings: CacheSettings,
    /** Whether `clear()` has dropped this object, which calls that are under way still hold. */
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
    if (kept === undefined) return this.answerFromLoad(caller, key);
    const { staleFor } = kept;
    const isFresh = staleFor < 0;
    // A load that calls itself wants a new value, and not the stale value that it is there to replace.
    const mayServe =
      isFresh || (staleFor < this.settings.staleWhileRevalidate && !this.isRecursive(caller, key));
    if (!mayServe) return this.answerFromLoad(caller, key);

    caller.remember(caller.serve(kept.value));
    report(caller, isFresh ? 'hit' : 'stale');
    // A refresh outlasts the call that set it off, so the caller's zone must not wait for the refresh.
    const needsRefresh = !isFresh && !caller.isPastDeadline;
    if (needsRefresh) runInZone(rootZone(), () => this.refreshUnlessLoading(caller, key, kept));
    return finishSoon(caller, 'success');
  }

  private keptFor(caller: Caller, key: string): KeptValue | undefined {
    const kept = this.isCleared() ? undefined : this.values.get(key);
    return kept && caller.accepts(kept.value, kept.passedFilter) ? kept : undefined;
  }

  private isRecursive(caller: Caller, key: string): boolean {
    return this.loads.of(key).some((load) => isWaitingFor(load, caller));
  }

  private refreshUnlessLoading(caller: Caller, key: string, stale: KeptValue): void {
    if (this.loads.of(key).some((load) => load.isOpen)) return;
    const refresh = new Refresh(caller, stale.loadTime);
    const load = this.newLoad(refresh, key);
    void refresh.follow(load);
    load.start();
  }

  /** Waits for a load that is under way, or starts a load. */
  private answerFromLoad(caller: Caller, key: string): Promise<unknown> {
    if (caller.isPastDeadline) {
      caller.remember(caller.expiry());
      return finishSoon(caller, 'deadline', () => this.staleIfError(caller, key));
    }
    const { hasWaited } = caller;
    const underWay = this.loads.of(key);
    const open = underWay.filter((load) => load.isOpen && !isWaitingFor(load, caller));
    const joinable = open.filter((load) => !load.needsPermitOf(caller));
    const alike = joinable.find((load) => makesSameAttempts(load, caller));
    // A caller is a guest only once, or it could wait for one attempt after another and never follow its own options.
    const joined = alike ?? (hasWaited ? undefined : joinable.find((load) => canHostGuest(load, caller)));

    let waiting: Promise<void>;
    if (joined) {
      waiting = caller.waitFor(joined, { isGuest: alike === undefined, otherLoads: underWay.length - 1 });
      if (!hasWaited) report(caller, 'shared');
    } else {
      waiting = this.startLoad(caller, key, open);
    }
    return waiting.then(() => {
      const ending = caller.adoptEnding();
      if (ending === undefined) return this.answer(caller, key);
      return finishCall(caller, ending, () => this.staleIfError(caller, key));
    });
  }

  /** `passedOver` are the open loads that the caller could not join. */
  private startLoad(caller: Caller, key: string, passedOver: readonly Load[]): Promise<void> {
    const { hasWaited, interruption: guestTimeout } = caller;
    const otherLoads = this.loads.of(key).length;
    const load = this.newLoad(caller, key);
    const waiting = caller.waitFor(load, { isGuest: false, otherLoads });
    if (!hasWaited) report(caller, 'miss');
    load.start(guestTimeout);

    if (load.isRunning) {
      // The new load has borrowed the permit that these loads are queued for, so their callers come over to the new load.
      const overtaken = passedOver.filter((other) => !other.hasRun && makesSameAttempts(other, caller));
      for (const other of overtaken) other.dismissCallers();
    }
    return waiting;
  }

  private staleIfError(caller: Caller, key: string): Outcome | undefined {
    const kept = this.keptFor(caller, key);
    if (kept === undefined || kept.staleFor >= this.settings.staleIfError) return undefined;
    report(caller, 'stale');
    return caller.serve(kept.value);
  }

  private newLoad(starter: Caller, key: string): Load {
    // A recursive load is not listed and keeps nothing, since the load that it is part of will bring the value.
    if (this.isRecursive(starter, key)) return new Load(starter);
    const load = new Load(starter, () => this.loadEnded(key, load, keyLoads));
    const keyLoads = this.loads.add(key, load);
    return load;
  }

  private loadEnded(key: string, load: Load, keyLoads: KeyLoads): void {
    this.loads.remove(key, load, keyLoads);
    const hasGoodValue = load.ending === 'success' && load.isAsync && !load.last?.decision?.isFailure;
    const isOutdated = load.order < keyLoads.newestOrder;
    if (!hasGoodValue || isOutdated) return;
    keyLoads.newestOrder = load.order;
    load.isKept = this.values.set(key, this.valueToKeep(load));
  }

  private valueToKeep(load: Load): KeptValue | undefined {
    const value = load.last?.value;
    try {
      const ttl = this.settings.ttl(value, load.self);
      return new KeptValue(value, ttl, load.elapsed(), load.plan.settings.retryOnResult);
    } catch (error) {
      load.warnOnce(`has not cached a value, since its cache's ttl failed: ${describeError(error)}`);
      return undefined;
    }
  }
}
