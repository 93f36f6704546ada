// One call of a `guardedFetch`.
import { CircuitOpenError } from '../errors.js';
import { Call } from '../interceptor/call.js';
import { outerAttempt, runningAttempt } from '../interceptor/current-attempt.js';
import { admit } from '../interceptor/intercept.js';
import { describeError } from '../text.js';
import { exchange } from './exchange.js';
import type { RequestPlan } from './fetch-policy.js';
import { idempotencyKeyIn } from './idempotency.js';
import { RedirectWatch } from './redirects.js';
import type { Repeatable } from './repeatable.js';
import { sendUnder } from './signals.js';
import type { Fetch } from './types.js';
import { invitesRepeat } from './writes.js';

/** What the caller has asked for. */
export interface FetchOrder {
  readonly url: URL;
  readonly request: Repeatable;
  readonly signals: readonly AbortSignal[];
  /** The caller's own two arguments, which the signals came from. */
  readonly sources: readonly unknown[];
}

/** What a `guardedFetch` was made with. */
export interface Sender {
  readonly fetch: Fetch;
  readonly safeMethods: ReadonlySet<string>;
}

export class FetchCall {
  private readonly idempotencyKey: string | undefined;
  private readonly isSafeToRepeat: boolean;
  /** Of the latest attempt, for a request that is not safe to repeat. */
  private redirects: RedirectWatch | undefined = undefined;

  constructor(
    private readonly sender: Sender,
    private readonly order: FetchOrder,
    private readonly requestPlan: RequestPlan,
  ) {
    const { method, headers } = order.request;
    this.idempotencyKey = idempotencyKeyIn(headers);
    this.isSafeToRepeat = sender.safeMethods.has(method) || this.idempotencyKey !== undefined;
  }

  async run(): Promise<Response> {
    const { url, request, signals } = this.order;
    const { plan, circuit, usage } = this.requestPlan;
    let call: Call | undefined;
    try {
      const method = () => this.sendAttempt();
      const invocation = { plan, method, self: undefined, args: [url, request.init], circuit, isAsync: true };
      const mayRepeat = (failure: unknown) => this.mayRepeat(failure);
      call = new Call(invocation, outerAttempt(plan), { signals, mayRepeat });
      return (await admit(call)) as Response;
    } catch (error) {
      if (call?.cancellation()) request.cancelUnsentBody(error);
      throw keptRecognisable(error);
    } finally {
      request.stopBuffering(call?.lastError);
      usage?.endCall();
    }
  }

  private mayRepeat(failure: unknown): boolean {
    const { url, request } = this.order;
    if (!request.canBeSentAgain) return false;
    if (this.isSafeToRepeat) return true;
    // There is no watch if a test has injected a fault in place of the attempt.
    return invitesRepeat(failure, url, this.redirects);
  }

  private async sendAttempt(): Promise<Response> {
    const { call, signal: attemptSignal } = runningAttempt();
    const { url, request, sources } = this.order;
    const { usage } = this.requestPlan;
    // The attempt's signal follows the call's signals only until the headers have come.
    const signals = [attemptSignal, ...call.signals, ...(call.deadline?.stopSignals ?? [])];
    const send = () => sendUnder(signals, sources, (signal) => request.send(this.sender.fetch, signal));

    const redirects = this.isSafeToRepeat ? undefined : new RedirectWatch(request.method, url);
    this.redirects = redirects;
    try {
      const response = await exchange({ call, url, idempotencyKey: this.idempotencyKey }, send);
      usage?.noteResponse(response);
      return response;
    } catch (error) {
      usage?.noteError();
      throw error;
    } finally {
      redirects?.stop();
    }
  }
}

/** OpenAI and Anthropic drop an error whose `cause` reads like a timeout, and throw a timeout of their own. */
function keptRecognisable(error: unknown): unknown {
  if (error instanceof CircuitOpenError && /timed? ?out/i.test(describeError(error.cause))) {
    error.cause = new Error('The dependency did not answer', { cause: error.cause });
  }
  return error;
}
