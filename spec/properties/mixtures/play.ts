// Plays a scene on a fake clock, through the public API, and notes all that can be seen of it.
import { defer, firstValueFrom } from 'rxjs';
import sinon from 'sinon';
import * as steadycall from '../../../lib/index.js';
import { enableAsyncContext } from '../../../lib/node/index.js';
import { reset, seedRandom } from '../../../lib/testing/index.js';
import { errorWith, sleep, track, type Tracked } from '../../support/index.js';
import { OUTAGE_ENDS, type Caller, type Method, type Scene } from './scene.js';

export const RETRY_AFTER = 120;
const MAX_TIMERS = 20_000;

/** One call of a guarded method: by a caller, by its hedge, or by another method. */
export interface Call extends Tracked {
  id: string;
  method: number;
  key: string;
  began: number;
  caller?: Caller;
  hooks: string[];
}

/** One run of a method's body. */
export interface Run {
  id: string;
  method: number;
  key: string;
  began: number;
  takes: number;
  is: string;
  ended?: number;
  aborted?: { at: number; reason: Tracked['error'] };
}

/** How things stand when nothing is left to do at that instant. */
export interface Moment {
  at: number;
  slots: { running: number; waiting: number };
  running: Run[];
  /** Those that have neither begun a run nor settled. */
  held: Call[];
}

export interface Variation {
  cache?: false;
  fastPath?: false;
  /** Gives each call a cache key of its own. */
  sharing?: false;
}

export const returnsPromise = ({ kind }: Method) => kind === 'async' || kind === 'promise';
export const isCached = (method: Method) => method.cache !== undefined && returnsPromise(method);

/** Without an async context, a call after an `await` is not known to be nested, and may wait for its own caller. */
export function nests({ methods, asyncContext }: Scene, index: number): boolean {
  const { nests: when, kind } = methods[index] as Method;
  return index < 2 && when !== undefined && kind === 'async' && (asyncContext || when === 'at once');
}

class Stage {
  readonly calls: Call[] = [];
  readonly runs: Run[] = [];
  readonly circuit;
  readonly pool;
  private readonly arrivals: Record<number, Promise<unknown> | undefined> = {};
  private readonly limits;
  private readonly budget = steadycall.retryBudget();
  private readonly adaptive = steadycall.adaptivePolicy();
  private readonly guarded;

  constructor(
    private readonly scene: Scene,
    private readonly variation: Variation,
  ) {
    this.circuit = new steadycall.Circuit({
      ...scene.circuit,
      failOnResult: (result) => result?.is === 'bad',
    });
    this.pool = steadycall.bulkhead(scene.bulkhead);
    this.limits = {
      shared: steadycall.rateLimit(scene.rate),
      keyed: steadycall.rateLimit({ limit: 1, per: 200, key: (key: string) => key }),
      own: steadycall.rateLimit({ limit: 1, per: 1000 }),
    };
    this.guarded = scene.methods.map((method, index) =>
      steadycall.retriable(this.bodyOf(method, index), this.policyOf(method, index)),
    );
  }

  async arrive(caller: Caller, id: string) {
    // Those of one instant come in one tick, as under `Promise.all`.
    await (this.arrivals[caller.at] ??= sleep(caller.at));
    const { method, key, within, timeout, attempts, abortAfter, hedgeAfter, patient } = caller;
    if (patient) {
      const waiting =
        patient === 'background'
          ? { background: true }
          : { retryOn: [() => true, steadycall.CircuitOpenError] };
      const unlimited = { attempts: Infinity, within: null, timeout: null, budget: null };
      return this.call(method, key, id, caller, { ...unlimited, ...waiting, backoff: 100 });
    }
    const controller = new AbortController();
    if (abortAfter !== undefined) setTimeout(() => controller.abort(`${id} left`), abortAfter);
    const signal = abortAfter === undefined ? undefined : controller.signal;
    const options = { within, timeout, attempts };
    if (hedgeAfter === undefined) return this.call(method, key, id, caller, { ...options, signal });
    return steadycall.hedge(
      (one) => this.call(method, key, `${id}h${one.attempt}`, caller, { ...options, signal: one.signal }),
      { after: hedgeAfter, signal },
    );
  }

  private call(method: number, key: string, id: string, caller?: Caller, options = {}) {
    const call: Call = { id, method, key, caller, began: performance.now(), hooks: [] };
    this.calls.push(call);
    const given = Object.values(options).some((value) => value !== undefined)
      ? [steadycall.overrides(options)]
      : [];
    const consume = async () => {
      const result = this.guarded[method](key, id, ...given);
      const { kind } = this.scene.methods[method] as Method;
      if (kind === 'stream') for await (const item of result) return item;
      return kind === 'observable' ? firstValueFrom(result) : result;
    };
    const pending = consume();
    pending.then(
      (value) => Object.assign(call, { value, at: performance.now() }),
      (error: unknown) => Object.assign(call, { error, at: performance.now() }),
    );
    // What comes next must not depend on how many microtasks the call took to settle.
    return pending.finally(() => sleep(0));
  }

  private policyOf(method: Method, index: number) {
    const { attempts, backoff, timeout, within, wrapError } = method;
    const note = (hook) => (info) => this.calls.find(({ id }) => id === info.args[1])?.hooks.push(hook);
    const hooks = ['onRetry', 'onSuccess', 'onGiveUp', 'onFinally', 'onDiscard'];
    const key = (shared: string, id: string) => (this.variation.sharing === false ? id : shared);
    return {
      ...(method.adaptive && this.adaptive),
      ...{ attempts, backoff, timeout, within, wrapError, label: `method ${index}` },
      ...(method.circuit && { circuit: this.circuit }),
      ...(method.bulkhead && { bulkhead: this.pool }),
      ...(method.budget && { budget: this.budget }),
      ...(method.retryOnResult && { retryOnResult: (result) => result.is === 'bad' }),
      ...(method.fallback && { fallback: ({ reason }) => ({ is: 'fallback', reason }) }),
      ...(method.hooks && Object.fromEntries(hooks.map((hook) => [hook, note(hook)]))),
      ...(isCached(method) &&
        this.variation.cache !== false && { cache: steadycall.cache({ ...method.cache, key }) }),
      // Or its first call would be taken for a synchronous one, which cannot wait.
      ...(method.kind === 'promise' && { sync: false }),
      propagate: method.propagate && this.scene.asyncContext,
      rateLimit: method.limits.map((name) => this.limits[name]),
    } as never;
  }

  private bodyOf(method: Method, index: number): (key: string, id: string) => unknown {
    const work = (key, id) => this.work(method, this.begin(index, key, id));
    return {
      async: async (key, id) => work(key, id),
      promise: work,
      value: (key, id) => conclude(this.begin(index, key, id)),
      observable: (key, id) => defer(() => work(key, id)),
      async *stream(key, id) {
        yield await work(key, id);
      },
    }[method.kind];
  }

  private begin(method: number, key: string, id: string): Run {
    const { answers } = this.scene;
    const began = performance.now();
    const answer = began < OUTAGE_ENDS ? answers[this.runs.length % answers.length] : undefined;
    const run = { id, method, key, began, takes: 10, is: 'good', ...answer };
    this.runs.push(run);
    return run;
  }

  private async work(method: Method, run: Run) {
    // Reading it ends the fast path, so only a method that needs it does.
    const signal = method.obeys || method.timeout ? steadycall.currentAttempt().signal : undefined;
    const aborted = new Promise((_, reject) => {
      signal?.addEventListener('abort', () => {
        run.aborted = { at: performance.now(), reason: signal.reason };
        if (method.obeys) reject(signal.reason);
      });
    });
    try {
      await Promise.race([this.request(method, run), aborted]);
      return conclude(run);
    } finally {
      run.ended = performance.now();
    }
  }

  private async request(method: Method, run: Run) {
    const id = `${run.id}.${this.runs.filter((other) => other.id === run.id).length}`;
    const nest = () => this.call(run.method + 1, run.key, id).catch(() => undefined);
    const when = nests(this.scene, run.method) && method.nests;
    if (when === 'at once') await nest();
    const due = performance.now() + run.takes;
    await sleep(run.takes);
    // Timers run ahead of I/O, also those that a stall has made late.
    await sleep(performance.now() > due ? 1 : 0);
    if (when === 'after an await') await nest();
  }
}

function conclude(run: Run) {
  run.ended = performance.now();
  const { is, key, method, ended } = run;
  if (is === 'error') throw errorWith({ code: 'ECONNRESET' }, is);
  if (is === 'throttled')
    throw errorWith({ status: 429, headers: { 'retry-after-ms': String(RETRY_AFTER) } }, is);
  return { is, key, method, ended };
}

export async function play(scene: Scene, variation: Variation = {}) {
  const clock = sinon.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] });
  seedRandom(1);
  const undo = [
    scene.asyncContext ? enableAsyncContext() : undefined,
    // Whoever subscribes hears of every call, so none takes the fast path.
    variation.fastPath === false ? steadycall.subscribe(() => undefined) : undefined,
  ];
  try {
    const stage = new Stage(scene, variation);
    const { calls, runs, pool, circuit } = stage;
    const callers = scene.callers.map((caller, index) => track(stage.arrive(caller, `c${index}`)));
    const moments: Moment[] = [];
    let stall = 0;
    if (scene.stall) setTimeout(() => (stall = scene.stall?.lasts ?? 0), scene.stall.at);
    while (clock.countTimers() > 0 && moments.length < MAX_TIMERS) {
      const jump = stall;
      stall = 0;
      if (jump > 0) clock.jump(jump);
      else clock.next();
      await new Promise(setImmediate);
      moments.push({
        at: performance.now(),
        slots: pool.stats(),
        running: runs.filter(({ ended }) => ended === undefined),
        held: calls.filter(({ id, at }) => at === undefined && !runs.some((run) => run.id === id)),
      });
    }
    return { scene, callers, calls, runs, moments, circuit: circuit.stats(), timers: clock.countTimers() };
  } finally {
    for (const one of undo) one?.();
    reset();
    clock.restore();
  }
}

export type Played = Awaited<ReturnType<typeof play>>;
