// The methods of a class mostly ask the same of their circuit. A digest leaves out the repeats, so that settling the
// circuit's settings takes no longer for a class with hundreds of methods.
import type { AnyFunction } from '../../checks.js';
import type { Logger, LogTarget } from '../../observe/log.js';
import { matchersIn } from './judge.js';
import type { CircuitValues, Matchers } from './options.js';
import { identityOf } from './rule.js';
import { LEVELS, type Declaration } from './settings.js';

/** The declarations that ask the same. The first is kept since errors name it, and the latest since it wins. */
interface Alike {
  readonly signature: readonly unknown[];
  /** Unset while there is only the first. */
  latest: Declaration | undefined;
}

function signatureOf({ trip, resetAfter, probes, maxKeys, store, ...rest }: CircuitValues = {}): unknown[] {
  const givenMatchers = Object.keys(matchersIn(rest)).join();
  return [trip && identityOf(trip), resetAfter?.identity, probes, maxKeys, store, givenMatchers];
}

/** Takes declarations one by one, and gives a short list that leads to the same settings. */
export class Digest {
  private readonly kinds: Alike[] = [];
  /** In the order of adding. */
  private readonly kept = new Set<Declaration>();
  private readonly listeners = new Set<AnyFunction>();
  private readonly logs = new Map<Logger, LogTarget>();
  private matchers: Matchers | undefined = undefined;
  private where = '';

  add({ where, values, matchers, listeners = [], logs = [] }: Declaration): void {
    this.where = where;
    this.matchers = matchers ?? this.matchers;
    for (const listener of listeners) this.listeners.add(listener);
    for (const target of logs) this.addLog(target);
    this.addValues({ where, values });
  }

  get declarations(): Declaration[] {
    const { where, matchers } = this;
    return [...this.kept, { where, matchers, listeners: [...this.listeners], logs: [...this.logs.values()] }];
  }

  /** A logger gets each line once, at the level that it was first given with. */
  private addLog({ logger: loggers, logLevel }: LogTarget): void {
    for (const logger of loggers) {
      if (!this.logs.has(logger)) this.logs.set(logger, { logger: [logger], logLevel });
    }
  }

  private addValues(declaration: Declaration): void {
    const signature = LEVELS.flatMap((level) => signatureOf(declaration.values?.[level]));
    const kind = this.kinds.find((other) =>
      other.signature.every((part, index) => part === signature[index]),
    );
    this.kept.add(declaration);
    if (kind === undefined) {
      this.kinds.push({ signature, latest: undefined });
      return;
    }
    if (kind.latest) this.kept.delete(kind.latest);
    kind.latest = declaration;
  }
}
