import { ConfigError } from '../errors.js';
import { describeValue } from '../text.js';
import type { Breaker } from './breaker.js';
import { Design } from './design.js';
import { Group } from './group.js';

const MAX_NAMES = 100_000;

const groups = new Map<string, Group>();

export function namedGroup(name: string): Group {
  let group = groups.get(name);
  if (group === undefined) {
    if (groups.size >= MAX_NAMES) {
      throw new ConfigError(
        `Circuit ${describeValue(name)}: there are already ${MAX_NAMES} named circuits; use key for one per host or tenant.`,
      );
    }
    groups.set(name, (group = new Group(new Design(name))));
  }
  return group;
}

export function namedBreakers(): Breaker[] {
  return [...groups.values()].flatMap((group) => group.breakers());
}

export function refuseUnnamedStore(where: string): never {
  throw new ConfigError(`${where}: store needs a name, by which other processes know the circuit; add name.`);
}
