// Where the first attempt of a line stands. It wants one resource at a time, and leaves the others to whoever can use them.
import type { Need } from './gate.js';
import type { Resource, Turn } from './resource.js';

interface Standing extends Turn {
  isPlaced: boolean;
  /** How often it has had to wait there, and for how long in all. */
  waits: number;
  waited: number;
}

export class Turns {
  private readonly standings = new Map<Resource, Standing>();
  private latest: Standing | undefined = undefined;
  private since = 0;

  /** Its places are fixed, so it is ahead of all that came later whenever it returns to a resource. */
  constructor(
    private readonly line: Turn['line'],
    private readonly needs: readonly Need[],
    private readonly arrival: number,
    private readonly firstSince: number,
  ) {}

  /** Whether a call that keeps the process alive waits for one of the same resources. */
  get holdsUpRefs(): boolean {
    for (const [{ refs }, { isPlaced }] of this.standings) if (isPlaced && refs > 0) return true;
    return false;
  }

  isNextAt(resource: Resource): boolean {
    return resource.isNext(this.line.isBackground, this.standingAt(resource));
  }

  /**
   * Two busy resources may never be free at the same moment. So an attempt that was overtaken at one keeps its place
   * there through a wait of known length, if that is no longer than it has waited there already.
   */
  waitAt(resource: Resource, ms: number, time: number): void {
    const next = this.standingAt(resource);
    if (this.latest) this.latest.waited += time - this.since;
    if (this.latest !== next) next.waits++;
    [this.latest, this.since] = [next, time];
    for (const [other, standing] of this.standings)
      this.place(other, standing === next || (standing.waits > 1 && ms <= standing.waited));
  }

  place(resource: Resource, isPlaced: boolean): void {
    const standing = this.standingAt(resource);
    if (standing.isPlaced === isPlaced) return;
    standing.isPlaced = isPlaced;
    if (isPlaced) return resource.add(standing);
    resource.remove(standing);
    resource.wake();
  }

  leave(): void {
    for (const resource of this.standings.keys()) this.place(resource, false);
  }

  private standingAt(resource: Resource): Standing {
    let standing = this.standings.get(resource);
    if (standing !== undefined) return standing;
    const rank = this.needs.find((need) => need.resource === resource)?.rank ?? 0;
    const arrival = resource.alternates ? this.firstSince : this.arrival;
    standing = { line: this.line, rank, arrival, index: 0, isPlaced: false, waits: 0, waited: 0 };
    this.standings.set(resource, standing);
    return standing;
  }
}
