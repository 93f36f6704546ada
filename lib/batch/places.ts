// The `concurrency` of a job. An item holds a place while it is under way, unless it is set aside for a dead host.
import type { Sleep } from '../time/sleep.js';
import { HOUSEKEEPING, Timer } from '../time/timer.js';

// An item that is set aside stays in memory. While there are this many, the job reads no new item.
const MAX_SET_ASIDE = 10_000;

// The items that hold the places may all be waiting for an item that was set aside, as for a shared `robots.txt`.
// So after this many ms in which no place comes free, one item comes back without a free place.
const LONGEST_WAIT_FOR_PLACE = 10_000;

export interface PlaceHolder {
  isSetAside: boolean;
}

export class Places {
  taken = 0;
  private setAsideCount = 0;
  /** The waits of the items that want a place again, oldest first. These items go ahead of new items. */
  private readonly returning = new Set<Sleep>();
  private deadlockTimer: Timer | undefined = undefined;

  constructor(
    private readonly limit: number,
    /** Hears that there may be a place for a new item. */
    private readonly onRoom: () => void,
  ) {}

  /** How many new items may begin. */
  get free(): number {
    return this.setAsideCount >= MAX_SET_ASIDE ? 0 : this.limit - this.taken;
  }

  /** A new item begins. */
  enter(): void {
    this.taken++;
  }

  /** An item has ended. */
  leave(item: PlaceHolder): void {
    if (item.isSetAside) {
      item.isSetAside = false;
      this.setAsideCount--;
    } else {
      this.taken--;
    }
    this.offerPlaces();
  }

  setAside(item: PlaceHolder): void {
    if (item.isSetAside) return;
    item.isSetAside = true;
    this.setAsideCount++;
    this.taken--;
    this.offerPlaces();
  }

  /** Ends `wait` when there is a place for `item`. If something else ends the wait first, the item goes on even so. */
  bringBack(item: PlaceHolder, wait: Sleep): void {
    this.returning.add(wait);
    wait.onEnd(() => {
      this.returning.delete(wait);
      this.takePlaceAgain(item);
      this.deadlockTimer?.cancel();
      this.deadlockTimer = undefined;
      this.watchForDeadlock();
    });
    this.offerPlaces();
    this.watchForDeadlock();
  }

  private takePlaceAgain(item: PlaceHolder): void {
    // Another call of the same item may have brought the item back, or the item may have ended.
    if (!item.isSetAside) return;
    item.isSetAside = false;
    this.setAsideCount--;
    this.taken++;
  }

  private offerPlaces(): void {
    while (this.taken < this.limit && this.returning.size > 0) this.endOldestWait();
    this.onRoom();
  }

  private watchForDeadlock(): void {
    if (this.returning.size === 0) return;
    this.deadlockTimer ??= new Timer(LONGEST_WAIT_FOR_PLACE, () => this.endOldestWait(), HOUSEKEEPING);
  }

  private endOldestWait(): void {
    const [oldest] = this.returning;
    oldest?.end();
  }
}
