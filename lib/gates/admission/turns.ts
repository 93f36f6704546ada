// Where the first attempt of a line stands. The attempt has a place only at the resource that blocks it, and leaves the
// other resources to whoever can use them.
import type { Need, Resource, Turn } from './resource.js';

/** A turn at one resource, with the record of the attempt's waits there. */
interface Standing extends Turn {
  isPlaced: boolean;
  timesWaited: number;
  msWaited: number;
}

export class Turns {
  private readonly standings = new Map<Resource, Standing>();
  private waitingAt: Standing | undefined = undefined;
  private waitingSince = 0;

  /** Both numbers are fixed, so whenever the attempt returns to a resource it is ahead of all that came later. */
  constructor(
    private readonly line: Turn['line'],
    private readonly needs: readonly Need[],
    /** When the attempt began to wait, in the order of all arrivals. */
    private readonly arrival: number,
    /** When the attempt came to the front of its line, in the same order. */
    private readonly arrivalAtFront: number,
  ) {}

  /** Whether a call that keeps the process alive waits for a resource where this attempt has a place. */
  get holdsUpLiveCalls(): boolean {
    for (const [resource, { isPlaced }] of this.standings) {
      if (isPlaced && resource.keepingAlive > 0) return true;
    }
    return false;
  }

  /**
   * Two busy resources may never be free at the same moment. So an attempt that was overtaken at a resource keeps its
   * place there through a wait elsewhere, if that wait is known to be no longer than it has waited there already.
   */
  waitAt(resource: Resource, ms: number, time: number): void {
    const next = this.standingAt(resource);
    if (this.waitingAt) this.waitingAt.msWaited += time - this.waitingSince;
    if (this.waitingAt !== next) next.timesWaited++;
    this.waitingAt = next;
    this.waitingSince = time;

    for (const [other, standing] of this.standings) {
      const wasOvertaken = standing.timesWaited > 1;
      const keepsPlace = standing === next || (wasOvertaken && ms <= standing.msWaited);
      if (keepsPlace) this.takePlace(other);
      else this.givePlaceUp(other);
    }
  }

  takePlace(resource: Resource): void {
    const standing = this.standingAt(resource);
    if (standing.isPlaced) return;
    standing.isPlaced = true;
    resource.addTurn(standing);
  }

  leave(): void {
    for (const resource of this.standings.keys()) this.givePlaceUp(resource);
  }

  standingAt(resource: Resource): Standing {
    const known = this.standings.get(resource);
    if (known !== undefined) return known;
    const standing = {
      line: this.line,
      rank: this.needs.find((need) => need.resource === resource)?.rank ?? 0,
      arrival: resource.alternatesLines ? this.arrivalAtFront : this.arrival,
      index: 0,
      isPlaced: false,
      timesWaited: 0,
      msWaited: 0,
    };
    this.standings.set(resource, standing);
    return standing;
  }

  private givePlaceUp(resource: Resource): void {
    const standing = this.standingAt(resource);
    if (!standing.isPlaced) return;
    standing.isPlaced = false;
    resource.removeTurn(standing);
    resource.wake();
  }
}
