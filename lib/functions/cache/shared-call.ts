import { Waits } from '../../cache/waits.js';
import { returned, type Outcome } from '../../gate/outcome.js';
import { Call } from '../../interceptor/call.js';
import type { GiveUpReason } from '../../observe/events.js';
import type { Layer } from '../../policy/layer.js';
import type { Plan } from '../../policy/plan.js';

const plans = new WeakMap<Plan, Plan>();

/** The part of a policy that lies inside the cache. The rest belongs to each caller. */
function innerPlan(plan: Plan): Plan {
  let inner = plans.get(plan);
  if (inner === undefined) {
    const values: Layer['values'] = { attempts: plan.attempts, within: null, signal: null, onFinally: null };
    plans.set(plan, (inner = plan.overriddenBy([{ where: 'cache()', bases: [], values }])));
  }
  return inner;
}

/** The attempts that several callers wait for together. It goes on for as long as any of them can wait. */
export class SharedCall extends Call {
  readonly waits = new Waits();
  /** How to wake each caller. */
  readonly callers = new Map<Call, () => void>();
  ending: 'success' | GiveUpReason = 'success';
  /** Whether a newcomer may still join. */
  isOpen = true;
  override readonly signals: readonly AbortSignal[];
  private readonly controller = new AbortController();
  private abandonment: Outcome | undefined = undefined;

  constructor(private readonly starter: Call) {
    const { plan, method, self, args, gates, isAsync, outer } = starter;
    super(innerPlan(plan), method, self, args, gates, isAsync, outer);
    this.startedAt = starter.startedAt;
    this.signals = [this.controller.signal];
  }

  /** The shared call that `call` is made in. */
  static around(call: Call): Waits | undefined {
    let outer = call.parent?.call;
    while (outer && !(outer instanceof SharedCall)) outer = outer.parent?.call;
    return Waits.current() ?? outer?.waits;
  }

  override remaining(): number {
    let longest = this.callers.size === 0 ? this.starter.remaining() : -Infinity;
    for (const caller of this.callers.keys()) {
      if ((longest = Math.max(longest, caller.remaining())) === Infinity) break;
    }
    return longest;
  }

  override cancellation(): Outcome | undefined {
    return this.abandonment;
  }

  /** Hooks, events and the fallback are left to each caller. */
  override handOver(ending: 'success' | GiveUpReason): Outcome {
    this.ending = ending;
    return this.last ?? returned(undefined);
  }

  /** A caller's signal or deadline has ended its wait. */
  leave(caller: Call, interruption: Outcome): void {
    const { kind, value } = interruption;
    this.callers.delete(caller);
    // Newcomers would otherwise keep an attempt that hangs alive for ever.
    if (kind === 'deadline' || (value instanceof Error && value.name === 'TimeoutError')) this.isOpen = false;
    if (this.callers.size > 0) return;
    this.isOpen = false;
    // The policy's own deadline counts against a circuit, as it does without a cache.
    this.abandonment = caller.plan.isCallersOwn('within') ? { kind: 'cancelled', value } : { kind, value };
    this.controller.abort(value);
  }
}
