import { Heap, precedes, type Ranked } from './heap.js';

/** How many background attempts may wait for one resource. */
export const MAX_BACKGROUND = 1_000_000;
// While both kinds wait, one start in this many is a background attempt's.
const BACKGROUND_EVERY = 10;

/** The place of a line's first attempt among those that want a resource. */
export interface Turn extends Ranked {
  readonly line: {
    readonly isBackground: boolean;
    wake(): void;
    /** Sets its timer again, since who depends on that has changed. */
    rearm(): void;
  };
}

let ids = 0;

/** Something that attempts wait for, such as a bulkhead's slots or one key's quota. It says whose turn it is. */
export class Resource {
  readonly id = ++ids;
  waiting = 0;
  /** How many of those are background attempts. */
  background = 0;
  /** How many of them keep the process alive. */
  refs = 0;
  /** What they cost together. */
  backlog = 0;
  /** Set if lines take turns, so that a long one does not hold up the others. Otherwise the oldest attempt is next. */
  alternates = false;
  /** The lines that need this resource first, by all that they need. */
  lines: Map<string, unknown> | undefined = undefined;
  /** Made at the first wait, since there is a resource for each key. */
  private turns: readonly [foreground: Heap<Turn>, background: Heap<Turn>] | undefined = undefined;
  private startsPastBackground = 0;

  /** Set if the attempt that came last should go next. */
  takesNewest?(): boolean;

  /** Whether an attempt goes before all that wait. A newcomer has no `turn`. */
  isNext(isBackground: boolean, turn?: Turn): boolean {
    const { next } = this;
    if (next === undefined || next === turn) return true;
    if (next.line.isBackground === isBackground) return turn !== undefined && precedes(turn, next);
    return isBackground === this.isBackgroundDue;
  }

  add(turn: Turn): void {
    (this.turns ??= [new Heap(), new Heap()])[turn.line.isBackground ? 1 : 0].add(turn);
  }

  remove(turn: Turn): void {
    this.turns?.[turn.line.isBackground ? 1 : 0].remove(turn);
  }

  count(attempts: number, cost: number, refs: number, isBackground: boolean): void {
    const wasHeld = this.refs > 0;
    this.waiting += attempts;
    this.refs += refs;
    if (isBackground) this.background += attempts;
    this.backlog = this.waiting === 0 ? 0 : this.backlog + cost;
    if (wasHeld !== this.refs > 0) this.next?.line.rearm();
  }

  /** An attempt that needed this resource has started. */
  countStart(isBackground: boolean): void {
    if (this.turns === undefined) return;
    this.startsPastBackground = isBackground || !this.turns[1].first ? 0 : this.startsPastBackground + 1;
    this.wake();
  }

  /** There may be room for the next. */
  wake(): void {
    this.next?.line.wake();
  }

  wakeAll(): void {
    for (const { items } of this.turns ?? []) for (const { line } of items) line.wake();
  }

  private get isBackgroundDue(): boolean {
    return this.startsPastBackground + 1 >= BACKGROUND_EVERY;
  }

  private get next(): Turn | undefined {
    if (this.turns === undefined) return undefined;
    const [{ first: foreground }, { first: background }] = this.turns;
    return this.isBackgroundDue ? (background ?? foreground) : (foreground ?? background);
  }
}
