// Tells a dead link from an outage, though both may give `ENOTFOUND`.
//
// A host that has never answered and does not resolve is most likely gone, or never was. The gates do not hear of its
// failures, its calls wait for it for 30 s, and then they fail with their own error. Any other `ENOTFOUND` is an outage,
// and is left to the gates. So is one for which the job cannot tell whether that host has answered before.
import { statusOf } from '../classify/status.js';
import { withDecision, type Outcome } from '../gates/admission/outcome.js';
import type { Call } from '../interceptor/call.js';
import { now } from '../time/clock.js';
import type { Sleep } from '../time/sleep.js';
import { KeyMap } from '../util/key-map.js';
import { circuitKeyOf, hasCircuitSucceeded, hostsNamedBy, unresolvedHostIn } from './host-names.js';
import { DEAD_AFTER, UnresolvedHost } from './unresolved-host.js';

// Past this many hosts of either kind, the job forgets the host that it met longest ago.
const MAX_HOSTS = 20_000;

// A lookup fails sooner than a request succeeds. So a job with no success yet waits this many ms for its first, before it
// takes `ENOTFOUND` for an outage.
const WAIT_FOR_FIRST_SUCCESS = 4000;

// Some systems say `ENOTFOUND` of every host when they are offline. This many new hosts in a row suggest that. At the
// end of the input it takes more, since no later link can show that the machine is online.
const HOSTS_THAT_SUGGEST_OFFLINE = 20;
const HOSTS_THAT_SUGGEST_OFFLINE_AT_END = 1000;
const LONGEST_WAIT_WHILE_OFFLINE = 300_000;

// One method may only store a URL that another method fetches, so a host counts as answered for one method at a time.
const idOfHost = (call: Call, host: string) => `${call.plan.label}\n${host}`;
const idOfKey = (circuitKey: string) => `\n${circuitKey}`;

export class DeadHosts {
  hasInputEnded = false;
  /** Set once an item of the job has succeeded. */
  private hasJobSucceeded = false;
  private readonly firstSuccessListeners = new Set<() => void>();
  /** The ids of the hosts and circuit keys that have answered. */
  private readonly answered = new KeyMap<true>();
  private readonly unresolved = new KeyMap<UnresolvedHost>();
  private readonly hostsByCall = new WeakMap<Call, UnresolvedHost>();
  /** These three tell what has happened since any host last answered. */
  private lastAnswerAt = now();
  private newHostsInARow = 0;
  private hasLostKnownHost = false;

  /** Whether it seems to be this machine's lookups that fail, and not the hosts that are gone. */
  get seemsOffline(): boolean {
    const enough = this.hasInputEnded ? HOSTS_THAT_SUGGEST_OFFLINE_AT_END : HOSTS_THAT_SUGGEST_OFFLINE;
    return this.hasLostKnownHost || this.newHostsInARow >= enough;
  }

  noteJobSuccess(): void {
    if (this.hasJobSucceeded) return;
    this.hasJobSucceeded = true;
    for (const listener of this.firstSuccessListeners) listener();
    this.firstSuccessListeners.clear();
  }

  /** Calls `listener` now, or at the job's first success if that comes before `wait` ends. */
  onceJobHasSucceeded(wait: Sleep, listener: () => void): void {
    if (this.hasJobSucceeded) {
      listener();
      return;
    }
    this.firstSuccessListeners.add(listener);
    wait.onEnd(() => this.firstSuccessListeners.delete(listener));
  }

  /** The host that `call` is to wait for, if the call's latest attempt has found that host missing. */
  hostOf(call: Call): UnresolvedHost | undefined {
    return this.hostsByCall.get(call);
  }

  /** Gives the outcome that the gates are to hear. `item` is the item that the call was made for. */
  judge(call: Call, item: unknown, outcome: Outcome): Outcome {
    // A call with no circuit neither waits for an outage nor stops the job. It ends when its own attempts do.
    if (call.circuit === undefined) return outcome;

    const name = outcome.kind === 'threw' ? unresolvedHostIn(outcome.value) : undefined;
    const host = name === undefined ? undefined : this.findNeverAnswered(call, item, name);
    const earlierHost = this.hostsByCall.get(call);
    if (earlierHost && earlierHost !== host) {
      this.hostsByCall.delete(call);
      earlierHost.setState('ordinary');
    }

    if (host) return this.judgeMissingHost(call, host, outcome);
    const isAnswer = outcome.kind === 'returned' || statusOf(outcome.value) !== undefined;
    if (isAnswer) this.noteAnswer(call, item);
    return outcome;
  }

  private judgeMissingHost(call: Call, host: UnresolvedHost, outcome: Outcome): Outcome {
    const mayWaitForFirstSuccess = call.hasFreeAttempts && host.missingFor < WAIT_FOR_FIRST_SUCCESS;
    if (!this.hasJobSucceeded && !mayWaitForFirstSuccess) {
      this.hostsByCall.delete(call);
      host.setState('ordinary');
      return outcome;
    }

    const waitsToBeOnline = this.seemsOffline && now() - this.lastAnswerAt < LONGEST_WAIT_WHILE_OFFLINE;
    const isDead = host.missingFor >= DEAD_AFTER && !waitsToBeOnline;
    host.setState(isDead ? 'dead' : 'missing');
    this.hostsByCall.set(call, host);
    return withDecision({ ...outcome, isExcused: true }, isDead ? { isLastAttempt: true } : { isFree: true });
  }

  /** Gives the record of the host called `name`, if the job can tell that this host has never answered. */
  private findNeverAnswered(call: Call, item: unknown, name: string): UnresolvedHost | undefined {
    if (!call.waitsOutFailures) return undefined;
    const circuitKey = circuitKeyOf(call);
    const hasKeyAnswered =
      circuitKey !== undefined && (hasCircuitSucceeded(call) || this.hasAnswered(idOfKey(circuitKey)));

    if (hostsNamedBy(call, item).includes(name)) {
      const isKnown = this.hasAnswered(idOfHost(call, name)) || (hasKeyAnswered && circuitKey.includes(name));
      if (!isKnown) return this.recordOf(name, circuitKey);
      this.hasLostKnownHost = true;
      return undefined;
    }

    // The call does not name the host, so its circuit's key has to stand for the host.
    if (circuitKey === undefined || this.hasAnswered(idOfHost(call, name))) return undefined;
    const host = hasKeyAnswered ? undefined : this.recordOf(name || idOfKey(circuitKey), circuitKey);
    if (host?.circuitKey === circuitKey) return host;
    // The key has answered, or several keys lead to this host, as those of tenants do. The host may be one that answered.
    if (name !== '') this.answered.set(idOfHost(call, name), true, MAX_HOSTS);
    host?.setState('ordinary');
    return undefined;
  }

  private recordOf(name: string, circuitKey: string | undefined): UnresolvedHost {
    const known = this.unresolved.get(name);
    if (known) return known;
    const host = new UnresolvedHost(circuitKey);
    this.unresolved.set(name, host, MAX_HOSTS);
    this.newHostsInARow++;
    return host;
  }

  private hasAnswered(id: string): boolean {
    return this.answered.get(id) !== undefined;
  }

  private noteAnswer(call: Call, item: unknown): void {
    const ids = hostsNamedBy(call, item).map((host) => idOfHost(call, host));
    const circuitKey = circuitKeyOf(call);
    if (circuitKey !== undefined) ids.push(idOfKey(circuitKey));
    if (ids.length === 0) return;

    for (const id of ids) this.answered.set(id, true, MAX_HOSTS);
    this.lastAnswerAt = now();
    this.newHostsInARow = 0;
    this.hasLostKnownHost = false;
  }
}
