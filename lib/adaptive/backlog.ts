// The attempts that run and those that wait. They start in order, but for one thing: each method, and each depth of
// nesting, is sure of an equal share of the limit, or calls that await others could fill it and wait for ever.
import { Queue, type Place } from '../gate/queue.js';

// Functions can be given names without end, so idle lanes are dropped past this many.
const MAX_IDLE_LANES = 100;

interface Entry<T> {
  readonly item: T;
  readonly order: number;
}

/** The attempts of one method, or of one depth. */
export class Lane<T> {
  running = 0;
  readonly waiting: Queue<Entry<T>> = new Queue();

  get isIdle(): boolean {
    return this.running + this.waiting.size === 0;
  }
}

export type BacklogPlace<T> = Place<Entry<T>>;

export class Backlog<T> {
  running = 0;
  waiting = 0;
  private readonly lanes = new Map<unknown, Lane<T>>();
  private arrivals = 0;

  laneOf(key: unknown): Lane<T> {
    const { lanes } = this;
    let lane = lanes.get(key);
    if (lane !== undefined) return lane;
    if (lanes.size >= MAX_IDLE_LANES) for (const [id, { isIdle }] of lanes) if (isIdle) lanes.delete(id);
    lanes.set(key, (lane = new Lane()));
    return lane;
  }

  add(lane: Lane<T>, item: T): BacklogPlace<T> {
    this.waiting++;
    return lane.waiting.add({ item, order: this.arrivals++ });
  }

  remove(place: BacklogPlace<T>): void {
    this.waiting--;
    Queue.leave(place);
  }

  countRunning(lane: Lane<T>, change: 1 | -1): void {
    this.running += change;
    lane.running += change;
  }

  /** The attempt that has waited longest, or least, of those that `limit` has room for. */
  next(limit: number, newestFirst = false): T | undefined {
    const busy = [...this.lanes.values()].filter((lane) => !lane.isIdle);
    const share = this.running < limit ? Infinity : limit / busy.length;
    let next;
    for (const { running, waiting } of busy) {
      const entry = newestFirst ? waiting.last : waiting.first;
      if (entry === undefined || running >= share) continue;
      if (next === undefined || (newestFirst ? entry.order > next.order : entry.order < next.order))
        next = entry;
    }
    return next?.item;
  }
}
