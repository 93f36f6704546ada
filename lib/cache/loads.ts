import { KeyMap } from '../util/key-map.js';
import { onWorkerd } from '../time/timer.js';
import type { Load } from './load.js';

// A key has more loads only if the options of their callers all differ. The oldest load then takes no newcomers.
const MAX_LISTED = 16;
// On workerd, a load stops for good when its request has answered.
const MAX_KEYS_ON_WORKERD = 10_000;

/** The loads of one key that are under way. */
export interface KeyLoads {
  /** The loads that may be joined or waited for, the latest first. */
  listed: Load[];
  count: number;
  /** The highest `order` among the loads that have brought a value. */
  newestOrder: number;
}

/** The loads of one method of one instance. */
export class Loads {
  private readonly byKey = new KeyMap<KeyLoads>();

  of(key: string): readonly Load[] {
    return this.byKey.peek(key)?.listed ?? [];
  }

  add(key: string, load: Load): KeyLoads {
    const loads = this.byKey.peek(key) ?? { listed: [], count: 0, newestOrder: 0 };
    this.byKey.set(key, loads, onWorkerd() ? MAX_KEYS_ON_WORKERD : Infinity);
    loads.count++;
    // On workerd, one request may not wait for another's work.
    if (!onWorkerd()) loads.listed = [load, ...loads.listed.slice(0, MAX_LISTED - 1)];
    return loads;
  }

  remove(key: string, load: Load, loads: KeyLoads): void {
    loads.listed = loads.listed.filter((other) => other !== load);
    loads.count--;
    if (loads.count === 0 && this.byKey.peek(key) === loads) this.byKey.delete(key);
  }
}
