import { Queue, type Place } from '../load/queue.js';
import { Breaker, type Home } from './breaker.js';
import type { Design } from './design.js';

/** Breakers by key, in order of last use. */
class KeyedBreakers {
  private readonly places = new Map<string, Place<Breaker>>();
  private readonly closed = new Queue<Breaker>();
  private readonly tripped = new Queue<Breaker>();
  private readonly isolated = new Queue<Breaker>();

  get(key: string, home: Home): Breaker {
    const known = this.places.get(key)?.item;
    while (!known && this.places.size >= home.design.blueprint.maxKeys) this.dropOne();
    const breaker = known ?? new Breaker(home, key);
    this.file(key, breaker);
    if (!known) breaker.connect();
    return breaker;
  }

  all(): Breaker[] {
    return Array.from(this.places.values(), (place) => place.item);
  }

  refile(breaker: Breaker): void {
    const { key } = breaker;
    // A call in flight may still report to a breaker that was dropped.
    if (key !== undefined && this.places.get(key)?.item === breaker) this.file(key, breaker);
  }

  private file(key: string, breaker: Breaker): void {
    const state = breaker.lastState;
    const queue = state === 'closed' ? this.closed : state === 'isolated' ? this.isolated : this.tripped;
    Queue.leave(this.places.get(key));
    this.places.set(key, queue.add(breaker));
  }

  private dropOne(): void {
    const breaker = this.closed.first ?? this.tripped.first ?? this.isolated.first;
    const key = breaker?.key ?? '';
    Queue.leave(this.places.get(key));
    this.places.delete(key);
    breaker?.disconnect();
  }
}

/** The breakers of one design in one scope: a plain one, and one for each key. All are made on first use. */
export class Group implements Home {
  private plain: Breaker | undefined = undefined;
  private keyed: KeyedBreakers | undefined = undefined;

  constructor(public design: Design) {}

  breaker(key?: string): Breaker {
    if (key !== undefined) return (this.keyed ??= new KeyedBreakers()).get(key, this);
    if (this.plain === undefined) (this.plain = new Breaker(this)).connect();
    return this.plain;
  }

  breakers(): Breaker[] {
    return [...(this.plain ? [this.plain] : []), ...(this.keyed?.all() ?? [])];
  }

  stateChanged(breaker: Breaker): void {
    this.keyed?.refile(breaker);
  }
}
