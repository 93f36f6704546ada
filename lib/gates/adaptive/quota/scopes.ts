// Keeps quotas apart where a server names whom each is for: Discord's channel, guild or webhook, GitHub's resource, or the
// partition key of the IETF's fields. An answer names its scope only afterwards. So the name is looked for in the
// arguments of that call, and whatever stands in the same place in later calls tells their scope before they are sent.
import { announcementIn, type Announcement } from '../../../classify/quota/announcement.js';
import { KeyMap } from '../../../util/key-map.js';
import { Queue, type Place } from '../../../util/queue.js';
import { Resource } from '../../admission/resource.js';
import type { Candidate } from '../adaptive-call.js';
import { WORTH_HOLDING } from '../stated/stated-wait.js';
import { AnnouncedQuota, type Mark } from './announced-quota.js';

const MAX_SCOPES = 1000;

/** A resource of its own, so that the attempts that wait for one scope are in nobody else's way. */
export class QuotaScope extends Resource {
  readonly quota = new AnnouncedQuota();
  /** How long the last new call to start had waited. A quota sets no rate by which to foresee that. */
  lastWait = 0;
  /** False if the quota shows only in refusals, so that how much is left of it is never known. */
  isAnnouncedBySuccesses = false;

  constructor(readonly name?: string) {
    super();
  }

  /** The ms until an attempt may go. A quota that only refusals tell of is a stated wait, and a short one holds nobody. */
  waitAt(time: number): number {
    const wait = this.quota.waitFor(time);
    return this.isAnnouncedBySuccesses || wait > WORTH_HOLDING ? wait : 0;
  }
}

/** A running attempt's share of a quota. */
export interface Claim {
  readonly candidate: Candidate;
  scope: QuotaScope;
  mark: Mark;
  /** Set while the claim may yet have to move to a scope with a name. */
  place: Place<Claim> | undefined;
}

export class QuotaScopes {
  /** For all calls, until scopes can be told apart. Afterwards, for the calls that have nothing in the place of the name. */
  readonly unnamed = new QuotaScope();
  /** Where the name of a call's scope stands among its traits. */
  private placeOfName: string | undefined = undefined;
  private named: KeyMap<QuotaScope> | undefined = undefined;
  private readonly unsortedClaims = new Queue<Claim>();

  /** Whether any attempt may have to wait for a quota. */
  get areKnown(): boolean {
    return this.placeOfName !== undefined || this.unnamed.quota.isKnown;
  }

  scopeOf(candidate: Candidate): QuotaScope {
    const name = this.placeOfName && candidate.traits.get(this.placeOfName);
    if (!name) return this.unnamed;
    this.named ??= new KeyMap();
    const known = this.named.get(name);
    if (known) return known;
    const scope = new QuotaScope(name);
    this.named.set(name, scope, MAX_SCOPES);
    return scope;
  }

  start(candidate: Candidate, time: number): Claim {
    const scope = this.scopeOf(candidate);
    const claim: Claim = { candidate, scope, mark: scope.quota.start(time), place: undefined };
    if (this.placeOfName === undefined) claim.place = this.unsortedClaims.add(claim);
    return claim;
  }

  /** `answer` is a response or an error, or `undefined` if there is none. */
  end(claim: Claim, answer: unknown, clock: { now(): number }): void {
    const announcement = answer === undefined ? undefined : announcementIn(answer, urlOf(claim.candidate));
    if (announcement && this.placeOfName === undefined)
      this.lookForName(claim.candidate, announcement, clock);
    Queue.leave(claim.place);

    const { scope, mark } = claim;
    const { resourceId = scope.name } = announcement ?? {};
    // A quota that is for one resource must hold no call that may be for another.
    const isForThisScope = resourceId === scope.name;
    scope.quota.end(mark, { answer, announcement: isForThisScope ? announcement : undefined }, clock);
    scope.wakeAll();
  }

  private lookForName(candidate: Candidate, announcement: Announcement, clock: { now(): number }): void {
    const name = nameIn(announcement);
    if (!name) return;
    for (const [place, value] of candidate.traits) {
      if (value !== name) continue;
      this.placeOfName = place;
      return this.sortClaims(clock);
    }
  }

  /** The attempts that are running already must count against their own scopes. */
  private sortClaims(clock: { now(): number }): void {
    for (const claim of this.unsortedClaims) {
      const scope = this.scopeOf(claim.candidate);
      if (scope === claim.scope) continue;
      claim.scope.quota.end(claim.mark, {}, clock);
      claim.scope = scope;
      claim.mark = scope.quota.start(claim.mark.time);
    }
  }
}

function nameIn({ resourceId, quotas: [quota] }: Announcement): string | undefined {
  // The partition of a model's bucket is only its size, which an argument may equal by chance.
  return resourceId ?? (quota?.refills ? undefined : quota?.partition);
}

/** `guardedFetch` has the URL as its first argument, and a custom `fetch` may leave it out of the response. */
function urlOf({ call }: Candidate): string {
  const [first] = call.args;
  return first instanceof URL ? first.href : '';
}
