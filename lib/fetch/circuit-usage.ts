// Under `adaptivePolicy()`, a circuit keeps an adaptive limit of several kB for each of its routes. So a bound on the
// circuits is too loose for a crawl, and this file bounds the routes of all circuits together.
import type { CircuitGroup } from '../gates/circuit/group.js';
import { now } from '../time/clock.js';
import { HOUSEKEEPING, Timer } from '../time/timer.js';
import { quotasIn } from './quotas.js';

const ROUTES_PER_KEY = 2;
const FEWEST_ROUTES = 2000;

/** What a circuit has learnt is out of date after this long without a call. */
const STALE_AFTER = 15 * 60_000;

/** How long to wait after a sweep that could not free enough. */
const SWEEP_PAUSE = 1000;

/** How one circuit has been used. */
export class Usage {
  readonly routes = new Set<string>();
  callsUnderWay = 0;
  lastUsedAt = now();
  /** Set once the circuit has met a failure or a quota. Until then, forgetting the circuit loses next to nothing. */
  hasLearnt = false;

  noteResponse(response: Response): void {
    const mayBeFailure = response.status >= 400 && response.status !== 404;
    this.hasLearnt ||= mayBeFailure || quotasIn(response).length > 0;
  }

  noteError(): void {
    this.hasLearnt = true;
  }

  endCall(): void {
    this.callsUnderWay--;
    this.lastUsedAt = now();
  }
}

/** The usage of one group's circuits. While they have too many routes, the circuits that can be spared are forgotten. */
export class CircuitUsage {
  /** By the circuit's key, least recently used first. */
  private readonly usages = new Map<string, Usage>();
  private routeCount = 0;
  private nextSweepAt = -Infinity;
  private timer: Timer | undefined = undefined;

  constructor(
    readonly group: CircuitGroup,
    readonly maxKeys: number,
  ) {}

  private get hasTooManyRoutes(): boolean {
    return this.routeCount > Math.max(FEWEST_ROUTES, ROUTES_PER_KEY * this.maxKeys);
  }

  /** The caller must call `endCall()` on the result. */
  beginCall(key: string, route: string): Usage {
    const usage = this.usages.get(key) ?? this.addUsage();
    this.usages.delete(key);
    this.usages.set(key, usage);
    usage.callsUnderWay++;
    if (!usage.routes.has(route)) {
      usage.routes.add(route);
      this.routeCount++;
    }
    if (this.hasTooManyRoutes && now() >= this.nextSweepAt) this.sweep();
    return usage;
  }

  /** The group evicts circuits past `maxKeys` by itself, so the records of their usage go too. */
  private addUsage(): Usage {
    for (const [key, usage] of this.usages) {
      if (this.usages.size < this.maxKeys) break;
      this.remove(key, usage);
    }
    return new Usage();
  }

  private remove(key: string, usage: Usage): void {
    this.usages.delete(key);
    this.routeCount -= usage.routes.size;
  }

  private sweep(): void {
    const time = now();
    let willBecomeSpare = false;
    for (const [key, usage] of this.usages) {
      const isStale = time - usage.lastUsedAt >= STALE_AFTER;
      const canBeSpared = usage.callsUnderWay === 0 && (isStale || !usage.hasLearnt);
      if (!canBeSpared) willBecomeSpare = true;
      else if (this.group.forget(key)) this.remove(key, usage);
      if (!this.hasTooManyRoutes) return;
    }
    this.nextSweepAt = time + SWEEP_PAUSE;
    // The crawl may be over, and then no call comes to sweep again.
    if (willBecomeSpare) this.timer ??= new Timer(STALE_AFTER, () => this.sweepByTimer(), HOUSEKEEPING);
  }

  private sweepByTimer(): void {
    this.timer = undefined;
    if (this.hasTooManyRoutes) this.sweep();
  }
}
