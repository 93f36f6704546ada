import type { GatedCall } from './gated-call.js';
import { Heap, precedes, type Ranked } from '../../util/heap.js';
import { WaitingCount } from './priority.js';

// While attempts of both priorities wait, one start in this many goes to a background attempt, so that none starves.
const BACKGROUND_EVERY = 10;

/** What an attempt would take of one resource. */
export interface Need {
  readonly resource: Resource;
  readonly cost: number;
  /** A lower rank goes first. Attempts of the same rank go in the order in which they came. */
  readonly rank?: number;
}

/** What a permit may know of the line that its attempt waits in, or is about to join. */
export interface LineView {
  readonly size: number;
  /** Whether the attempts of the line are counted among those that wait for `resource`. */
  waitsFor(resource: Resource): boolean;
  /** What the attempts of the line would take of `resource` together. */
  backlogAt(resource: Resource): number;
  /** What each attempt of the line would take of `resource`, in order. */
  costsAt(resource: Resource): number[];
  /** Has the first attempt of the line checked again. */
  wake(): void;
  /** The time, with the waits that `skipWaits()` has passed over. */
  now(): number;
  /** Only for `Resource`: where the first attempt of the line stands among those that want `resource`. */
  turnAt(resource: Resource): Turn | undefined;
}

/** The place of a line's first attempt among those that want a resource. */
export interface Turn extends Ranked {
  readonly line: {
    readonly isBackground: boolean;
    wake(): void;
    /** Decides again whether the line's timer keeps the process alive. */
    refreshAlarm(): void;
  };
}

/** Attempts that have begun to wait for a resource. The numbers are negative for attempts that wait no longer. */
export interface WaitingChange {
  readonly attempts: number;
  readonly cost: number;
  /** How many of the attempts keep the process alive. */
  readonly keepingAlive: number;
  readonly isBackground: boolean;
}

let lastId = 0;

/** Something that attempts wait for, such as a bulkhead's slots or one key's quota. A resource says whose turn it is. */
export class Resource {
  readonly id = ++lastId;
  readonly waiting = new WaitingCount();
  /** How many of the waiting attempts keep the process alive. */
  keepingAlive = 0;
  /** What the waiting attempts cost together. */
  backlog = 0;
  /** Set if lines take turns, so that a long line does not hold up the others. Otherwise the oldest attempt is next. */
  alternatesLines = false;
  /** The lines whose first need is this resource, by the ids of all that they need. */
  lines: Map<string, unknown> | undefined = undefined;
  /** Made at the first wait, since there may be a resource for each of many keys. */
  private turns: { readonly foreground: Heap<Turn>; readonly background: Heap<Turn> } | undefined = undefined;
  private startsSinceBackground = 0;

  /** A resource with this method may have a line serve its newest attempt next, and not its oldest. */
  takesNewest?(): boolean;

  /** Whether any line has a place here. */
  get isWanted(): boolean {
    return this.nextTurn !== undefined;
  }

  /** Whether an attempt of `call` goes before all others that wait. A newcomer has no `line`. */
  isNext(call: GatedCall, line?: LineView): boolean {
    const turn = line?.turnAt(this);
    const { nextTurn } = this;
    if (nextTurn === undefined || nextTurn === turn) return true;
    const isBackground = turn ? turn.line.isBackground : call.isBackground;
    if (nextTurn.line.isBackground !== isBackground) return isBackground === this.isBackgroundDue;
    return turn !== undefined && precedes(turn, nextTurn);
  }

  addTurn(turn: Turn): void {
    this.heapFor(turn).add(turn);
  }

  removeTurn(turn: Turn): void {
    this.heapFor(turn).remove(turn);
  }

  countWaiting(change: WaitingChange): void {
    const keptAlive = this.keepingAlive > 0;
    this.waiting.add(change.attempts, change);
    this.keepingAlive += change.keepingAlive;
    // An empty backlog is set to exactly 0, so that rounding errors do not pile up.
    this.backlog = this.waiting.total === 0 ? 0 : this.backlog + change.cost;
    const keepsAlive = this.keepingAlive > 0;
    if (keptAlive !== keepsAlive) this.nextTurn?.line.refreshAlarm();
  }

  /** An attempt of `call` has taken from this resource, so the turn passes on. */
  countStart(call: GatedCall): void {
    if (this.turns === undefined) return;
    const hasPassedBackground = !call.isBackground && this.turns.background.first !== undefined;
    this.startsSinceBackground = hasPassedBackground ? this.startsSinceBackground + 1 : 0;
    this.wake();
  }

  /** There may be room for the attempt whose turn it is. */
  wake(): void {
    this.nextTurn?.line.wake();
  }

  /** Has the first attempt of every line checked again, since some may now have to be refused. */
  wakeAll(): void {
    if (this.turns === undefined) return;
    const { foreground, background } = this.turns;
    for (const { line } of [...foreground.items, ...background.items]) line.wake();
  }

  private heapFor({ line }: Turn): Heap<Turn> {
    this.turns ??= { foreground: new Heap(), background: new Heap() };
    return line.isBackground ? this.turns.background : this.turns.foreground;
  }

  private get isBackgroundDue(): boolean {
    return this.startsSinceBackground + 1 >= BACKGROUND_EVERY;
  }

  private get nextTurn(): Turn | undefined {
    if (this.turns === undefined) return undefined;
    const foreground = this.turns.foreground.first;
    const background = this.turns.background.first;
    return this.isBackgroundDue ? (background ?? foreground) : (foreground ?? background);
  }
}
