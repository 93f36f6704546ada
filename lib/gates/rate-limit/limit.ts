import { refuse, type AnyFunction } from '../../checks.js';
import { ConfigError } from '../../errors.js';
import type { GatedCall } from '../admission/gated-call.js';
import { KeyMap } from '../../util/key-map.js';
import { WaitingCount } from '../admission/priority.js';
import { Resource, type LineView, type WaitingChange } from '../admission/resource.js';
import { seams } from '../admission/seams.js';
import { describeError, describeValue } from '../../text.js';
import { now } from '../../time/clock.js';
import { Margin } from './margin.js';
import type { Lease, LimitStore } from './store.js';
import { SlidingWindow } from './window.js';

/** Checked options, with times in ms. */
export interface LimitSettings {
  readonly limit: number;
  readonly per: number;
  readonly cost?: AnyFunction | undefined;
  readonly actualCost?: AnyFunction | undefined;
  readonly key?: AnyFunction | undefined;
  readonly maxKeys: number;
  readonly maxWait: number;
  readonly queue: number;
  readonly name?: string | undefined;
  readonly store?: LimitStore | undefined;
}

/** One key's share of a limit. */
export class Quota extends Resource {
  readonly window: SlidingWindow;
  /** How many attempts have started whose actual cost is still to come. */
  unsettled = 0;
  private readonly storeLease: Lease | undefined;
  /** The lines that must look again when the store answers, whether or not their turn has come. */
  private awaitingAnswer: Set<LineView> | undefined = undefined;

  constructor(
    readonly usage: Usage,
    readonly key?: string,
  ) {
    super();
    this.window = new SlidingWindow(usage);
    const { name = '', store } = usage.settings;
    this.storeLease = store?.lease(name, this);
  }

  /** A test that skips waits cannot skip the waits of a fleet, so the test's limits stay within the process. */
  get lease(): Lease | undefined {
    return seams.skipWaits ? undefined : this.storeLease;
  }

  /** The least time until `cost` more can start, in ms. */
  leastWait(cost: number): number {
    return Math.max(this.window.waitFor(cost, this.usage.now()), this.lease?.leastWait(cost) ?? 0);
  }

  /** Whether room may come sooner than the window says. In a fleet, a refund may come from any process. */
  get mayGetRefund(): boolean {
    return this.unsettled > 0 || (this.usage.settings.actualCost !== undefined && this.lease !== undefined);
  }

  /** Changes what was paid at `time` on the limit's clock, which is `paidAt` on the real clock. */
  adjust(change: number, time: number, paidAt: number): void {
    const { window, usage, lease } = this;
    const isInWindow = usage.now() - time < usage.per;
    const wasAdjusted = isInWindow && window.adjust(change, time);
    if (wasAdjusted) {
      lease?.adjust?.(change, paidAt);
    } else if (change > 0) {
      // The attempt's start has left the window, but a long attempt must not be free.
      window.spend(change, usage.now());
      lease?.spend(change);
    }
  }

  wakeOnAnswer(line: LineView): void {
    this.awaitingAnswer ??= new Set();
    this.awaitingAnswer.add(line);
  }

  override wake(): void {
    for (const line of this.awaitingAnswer ?? []) line.wake();
    this.awaitingAnswer = undefined;
    super.wake();
  }

  available(): number {
    const inProcess = this.window.available(this.usage.now());
    const inFleet = this.lease?.available() ?? Infinity;
    return Math.max(0, Math.min(inProcess, inFleet));
  }

  override countWaiting(change: WaitingChange): void {
    super.countWaiting(change);
    const { key, usage } = this;
    usage.waiting.add(change.attempts, change);
    if (this.waiting.total === 0) this.lease?.vacated();
    // To get a key is to have the map rank it again, by whether anyone waits for it.
    const isRemembered = key !== undefined && usage.keyed.peek(key) === this;
    if (isRemembered) usage.keyed.get(key);
  }
}

/** All that a limit remembers, until `reset()`. */
export class Usage {
  readonly resets = seams.resets;
  limit: number;
  per: number;
  margin: Margin;
  /** Past `maxKeys`, a key that nobody waits for goes first. */
  readonly keyed = new KeyMap<Quota>(({ waiting }) => Number(waiting.total > 0));
  readonly unkeyed: Quota;
  /** Under all keys. */
  readonly waiting = new WaitingCount();
  /** The last key that the server told to wait, and until when, if no attempt has been accepted since. */
  lastThrottled: { readonly quota: Quota; readonly until: number } | undefined = undefined;
  /** The time that `skipWaits()` has passed over. */
  skipped = 0;

  constructor(readonly settings: LimitSettings) {
    this.limit = settings.limit;
    this.per = settings.per;
    this.margin = new Margin(settings.per);
    this.unkeyed = new Quota(this);
  }

  resize(limit: number, per: number): void {
    if (per !== this.per) this.margin = new Margin(per);
    this.limit = limit;
    this.per = per;
    for (const quota of [this.unkeyed, ...this.keyed.values()]) {
      quota.lease?.reconfigured?.();
      quota.wakeAll();
    }
  }

  now(): number {
    return now() + this.skipped;
  }
}

let lastId = 0;

/** The inside of one `rateLimit()`: what an attempt costs, and which quota pays that cost. */
export class Limit {
  readonly id = ++lastId;
  readonly name = 'rate-limit';
  private current: Usage;

  constructor(readonly settings: LimitSettings) {
    this.current = new Usage(settings);
  }

  get usage(): Usage {
    if (this.current.resets !== seams.resets) this.current = new Usage(this.settings);
    return this.current;
  }

  get title(): string | undefined {
    return this.settings.name;
  }

  stats(): { limit: number; waiting: number } {
    return { limit: this.usage.limit, waiting: this.usage.waiting.total };
  }

  costOf(call: GatedCall): number {
    const { cost } = this.settings;
    const { limit } = this.usage;
    const given = cost === undefined ? 1 : callWithArguments(call, 'cost', cost);
    if (typeof given === 'number' && given >= 0 && given <= limit) return given;
    throw costError(call, given, limit);
  }

  quotaOf(call: GatedCall): Quota {
    const { usage, settings } = this;
    if (settings.key === undefined) return usage.unkeyed;
    const key = callWithArguments(call, 'key', settings.key);
    if (typeof key !== 'string')
      refuse(key, 'the key under its rateLimit', call.plan.label, 'return a string');
    let quota = usage.keyed.get(key);
    if (quota === undefined) {
      quota = new Quota(usage, key);
      usage.keyed.set(key, quota, settings.maxKeys);
    }
    return quota;
  }
}

export function costError({ plan }: GatedCall, cost: unknown, limit: number): ConfigError {
  const mend =
    typeof cost === 'number' && cost > limit
      ? `that is above the limit of ${limit}, so it could never start; split the work, or raise the limit`
      : `return a number from 0 to ${limit}`;
  return new ConfigError(
    `${plan.label}: the cost under its rateLimit cannot be ${describeValue(cost)}; ${mend}.`,
  );
}

function callWithArguments({ plan, self, args }: GatedCall, option: string, fn: AnyFunction): unknown {
  try {
    return fn.apply(self, args);
  } catch (cause) {
    const mend = `it is given the call's arguments, of which there are ${args.length}`;
    throw new ConfigError(
      `${plan.label}: the ${option} function of its rateLimit threw ${describeError(cause)}; ${mend}.`,
      { cause },
    );
  }
}
